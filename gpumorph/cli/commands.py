"""The subcommands."""

from __future__ import annotations

import inspect
import shlex
from collections.abc import Callable, Iterable
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import click

import gpumorph as gm
from gpumorph import selfcheck
from gpumorph.cli import sizes, threshold, transform
from gpumorph.cli.grouping import Commands, unknown
from gpumorph.cli.parameters import FILE, READING, WRITING, option_of
from gpumorph.cli.settings import InputOptions, Settings
from gpumorph.cli.spacing import check_count
from gpumorph.cli.steps import Steps
from gpumorph.cli.subcommands import SUBCOMMANDS, Subcommand
from gpumorph.engines.cuda.availability import choose_device

_INPUTS = click.Argument(["inputs"], nargs=-1, required=True, metavar="FILE|FOLDER|GLOB...")
_SUMMARIES = {
    "threshold_otsu": "Keep what is above each image's level by Otsu's method.",
    "threshold_triangle": "Keep what is above each image's level by the triangle method.",
    "threshold_sauvola": "Keep what is above each pixel's level by Sauvola's method.",
}
_RUN = """Read each file once, take several steps on it, and write it once.

\b
gpumorph run cells/ -o labels/ --table objects.csv --step "threshold --level otsu" \\
  --step "opening --radius 2" --step fill_holes --step split_objects

--volume and --spacing apply to every step that has them, and --binary and --labels to the first.
"""


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(gm.__version__)
def gpumorph() -> None:
    """Mathematical morphology on PNG, TIFF, NIfTI, NPY, JPEG and other image files.

    \b
    gpumorph erosion in.png -o out.png --shape disk --radius 2
    gpumorph white_tophat scans/ -o cleaned/ --radius 15 --preview sheet.png
    gpumorph run cells/ -o labels/ --step threshold --step label --table cells.csv
    """


def _add(
    name: str,
    text: str,
    run: Callable[..., None],
    arguments: list[click.Argument],
    options: Iterable[str],
) -> None:
    subcommand = SUBCOMMANDS.get(name, Subcommand(()))

    def callback(**values: Any) -> None:
        settings = _take_settings(name, values)
        each = [settings]
        if name == "run":
            each = _parse_steps(values.pop("steps"), settings, values)
        properties = values.pop("properties", None) or ()
        steps = Steps(tuple(each), settings.spacing, settings.volume, properties)
        steps.check()
        reading = InputOptions(*(values.pop(field.name) for field in fields(InputOptions)))
        if reading.grey and reading.indices:
            raise ValueError("--grey takes a palette's colours; it cannot go with --indices")
        if values.get("device") == "cuda":
            choose_device("cuda")
        run(steps=steps, reading=reading, **values)

    parameters: list[click.Parameter] = [
        *arguments,
        *(option_of(subcommand, each) for each in options),
    ]
    gpumorph.add_command(click.Command(name, callback=callback, params=parameters, help=text))


def _take_settings(name: str, values: dict[str, Any]) -> Settings:
    """The step's own options, which are taken out of `values`."""
    known = {
        field.name: values.pop(field.name) for field in fields(Settings) if field.name in values
    }
    takes = SUBCOMMANDS[name].options if name in SUBCOMMANDS else ()
    others = {option: values.pop(option) for option in takes if option in values}
    return Settings(name, **known, others=others)


def _parse_steps(texts: Iterable[str], common: Settings, values: dict[str, Any]) -> list[Settings]:
    """The first step's ways of reading are added to `values`."""
    steps: list[Settings] = []
    for text in texts:
        word, *words = shlex.split(text) or [""]
        if (name := word.replace("-", "_")) not in SUBCOMMANDS:
            raise click.UsageError(unknown("step", word, list(SUBCOMMANDS)))
        takes = [*SUBCOMMANDS[name].options, *(READING[:1] if steps else ["labels", *READING[:-1]])]
        command = click.Command(name, params=[option_of(SUBCOMMANDS[name], each) for each in takes])
        try:
            given = command.make_context(name, words).params
        except click.UsageError as error:
            raise click.UsageError(f"--step {text!r}: {error.format_message()}") from None
        step = _take_settings(name, given)
        values |= {k: v for k, v in given.items() if v or (v is False and values[k] is None)}
        binary = step.binary or (common.binary and not steps)
        volume = step.volume or (common.volume and "volume" in takes)
        step = replace(step, binary=binary, volume=volume)
        check_count(step.spacing, step.ndim)
        spacing = step.spacing or (common.spacing if step.measures_lengths else None)
        steps.append(
            replace(step, spacing=spacing, labels=step.labels or (common.labels and not steps))
        )
    return steps


def _writing(run: Callable[..., None], **values: Any) -> None:
    given = {name: values.pop(name) for name in transform.Writing._fields if name in values}
    run(writing=transform.Writing(**given), **values)


def _granulometry(plot: Path | None, **values: Any) -> None:
    table = values.pop("sizes")
    sizes.measure(table=table, plot=plot or table.with_suffix(".png"), **values)


def _explore(image: Path, steps: Steps, reading: InputOptions, output: Path | None) -> None:
    from gpumorph.cli.explore import explore

    explore(image, Settings("opening", steps.first.binary, radius=2), reading, output)


def _add_step(name: str, subcommand: Subcommand) -> None:
    function = getattr(threshold, name) if subcommand.main is None else subcommand.main.function
    summary = (inspect.getdoc(function) or "").partition("\n")[0].replace("`", "")
    options = ["output", *subcommand.options]
    if subcommand.result in ("mask", "numbers") or subcommand.on_labels:
        options += ["table", "properties", "spacing"]
    options += ["labels", *READING, *WRITING]
    _add(name, _SUMMARIES.get(name, summary), _TRANSFORM, [_INPUTS], dict.fromkeys(options))


_TRANSFORM = partial(_writing, transform.transform)
_add(
    "run",
    _RUN,
    _TRANSFORM,
    [_INPUTS],
    ["output", "steps", "table", "properties", "volume", "spacing", "labels", *READING, *WRITING],
)
for _name, _subcommand in SUBCOMMANDS.items():
    _add_step(_name, _subcommand)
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
    [
        "sizes",
        "plot",
        "shape",
        "max_radius",
        "angle",
        "spacing",
        "volume",
        *READING,
        "device",
        "overwrite",
    ],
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
