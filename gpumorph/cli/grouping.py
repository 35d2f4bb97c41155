"""The command's front: its list of subcommands, its suggestions, and its errors."""

from __future__ import annotations

import difflib
from typing import Any

import click

from gpumorph.cli.subcommands import SUBCOMMANDS
from gpumorph.cli.text import printable, with_advice
from gpumorph.engines.cuda.availability import CudaUnavailableError

# What other libraries call our operators, where the spelling alone would not lead to them.
_OTHER_NAMES = {
    **{"erode": "erosion", "dilate": "dilation", "open": "opening", "close": "closing"},
    **{"tophat": "white_tophat", "blackhat": "black_tophat", "thin": "thinning"},
    **{"edt": "distance_transform", "otsu": "threshold", "count": "label"},
}


class Commands(click.Group):
    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return super().get_command(ctx, cmd_name.replace("-", "_"))

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        if not (ctx.resilient_parsing or args[0].startswith("-") or self.get_command(ctx, args[0])):
            ctx.fail(unknown("command", args[0], list(self.commands)))
        return super().resolve_command(ctx, args)

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        groups = {"Several steps in one go": ["run"]}
        for name, subcommand in SUBCOMMANDS.items():
            groups.setdefault(subcommand.group, []).append(name)
        groups[SUBCOMMANDS["fill_holes"].group].append("reconstruction")
        listed = {name for names in groups.values() for name in names}
        groups["Measure and look"] = [name for name in self.commands if name not in listed]
        for title, names in groups.items():
            with formatter.section(title):
                summaries = ((self.commands[name].help or "").partition("\n")[0] for name in names)
                formatter.write_dl(list(zip(names, summaries, strict=True)), col_max=22)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except click.ClickException as error:
            vars(error)["message"] = printable(error.message)  # It may quote a file's name.
            raise
        except (ValueError, OSError, MemoryError, CudaUnavailableError) as error:
            raise click.UsageError(printable(with_advice(error)) or "out of memory") from error


def unknown(kind: str, name: str, known: list[str]) -> str:
    """The message for a `name` that is not among those `known`."""
    word = name.lower().replace("-", "_")
    near = (
        [_OTHER_NAMES[word]] if word in _OTHER_NAMES else difflib.get_close_matches(word, known, 2)
    )
    suggestion = f" Did you mean {' or '.join(near)}?" if near else ""
    return f"No such {kind} {name!r}.{suggestion}"
