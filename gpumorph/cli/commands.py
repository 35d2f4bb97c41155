"""The subcommands."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable
from dataclasses import fields
from functools import partial
from pathlib import Path
from typing import Any

import click

import gpumorph as gm
from gpumorph import selfcheck
from gpumorph.cli import sizes, transform
from gpumorph.cli.files.limits import Reading
from gpumorph.cli.operations import OPERATIONS, Settings
from gpumorph.cli.parameters import FILE, OPTIONS, READING, WRITING
from gpumorph.cli.text import printable
from gpumorph.engines.cuda.availability import CudaUnavailableError, require_cupy

_INPUTS = click.Argument(["inputs"], nargs=-1, required=True, metavar="FILE|FOLDER|GLOB...")


class _Group(click.Group):
    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return super().get_command(ctx, cmd_name.replace("-", "_"))

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except click.ClickException as error:
            vars(error)["message"] = printable(error.message)  # It may quote a file's name.
            raise
        except (ValueError, OSError, CudaUnavailableError) as error:
            raise click.UsageError(printable(error)) from error


@click.group(cls=_Group, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(gm.__version__)
def gpumorph() -> None:
    """Mathematical morphology on image files: PNG, TIFF, BMP, JPEG and NPY.

    \b
    gpumorph erosion in.png -o out.png --shape disk --radius 2
    gpumorph white_tophat scans/ -o cleaned/ --radius 15 --preview sheet.png
    """


def _add(
    name: str,
    text: str,
    run: Callable[..., None],
    arguments: list[click.Argument],
    options: Iterable[str],
) -> None:
    def callback(**values: Any) -> None:
        settings = Settings(
            name, **{f.name: values.pop(f.name) for f in fields(Settings) if f.name in values}
        )
        settings.check()
        if values.get("device") == "cuda":
            require_cupy()
        reading = Reading(values.pop("max_pixels"), values.pop("channels_last"))
        run(settings=settings, reading=reading, **values)

    parameters: list[click.Parameter] = [*arguments, *(OPTIONS[option] for option in options)]
    gpumorph.add_command(click.Command(name, callback=callback, params=parameters, help=text))


def _writing(run: Callable[..., None], **values: Any) -> None:
    run(writing=transform.Writing(*map(values.pop, transform.Writing._fields)), **values)


def _granulometry(table: Path, plot: Path | None, **values: Any) -> None:
    sizes.measure(table=table, plot=plot or table.with_suffix(".png"), **values)


def _explore(image: Path, settings: Settings, reading: Reading, output: Path | None) -> None:
    from gpumorph.cli.explore import explore

    first = Settings("opening", settings.binary, settings.grey, radius=2)
    explore(image, first, reading, output)


for _name, _operation in OPERATIONS.items():
    _summary = (inspect.getdoc(getattr(gm, _name)) or "").partition("\n")[0]
    _add(
        _name,
        _summary.partition(" Parameters")[0].partition(" See ")[0].replace("`", ""),
        partial(_writing, transform.transform),
        [_INPUTS],
        ["output", *_operation.options, *READING, *WRITING],
    )
_add(
    "reconstruction",
    "Spread MARKER within MASK until nothing changes.",
    partial(_writing, transform.reconstruct),
    [click.Argument([name], type=FILE) for name in ("marker", "mask")],
    ["output", "direction", "connectivity", "volume", *READING, *WRITING],
)
_add(
    "granulometry",
    "Measure the sizes of bright particles; write a CSV and a plot.",
    _granulometry,
    [_INPUTS],
    ["table", "plot", "shape", "max_radius", "angle", "volume", *READING, "device", "overwrite"],
)
_add(
    "explore",
    "Try operators on IMAGE in a window.",
    _explore,
    [click.Argument(["image"], type=FILE)],
    ["save_as", *READING],
)


@gpumorph.command("selfcheck")
def _selfcheck() -> None:
    """Compare every engine on this machine with the portable one."""
    raise click.exceptions.Exit(selfcheck.main())
