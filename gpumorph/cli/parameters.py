"""The command's options, by name."""

from __future__ import annotations

import inspect
import math
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal, get_args, get_origin, get_type_hints

import click

from gpumorph.cli.figures import FIGURE_SUFFIXES, PREVIEW_ROWS
from gpumorph.cli.spacing import spacing
from gpumorph.cli.subcommands import SHAPE_ALIASES, SHAPES, Subcommand
from gpumorph.cli.text import printable
from gpumorph.cli.threshold import DEFAULT_WINDOW
from gpumorph.core.docstrings import description_of
from gpumorph.core.options import MODES, Default
from gpumorph.fuzzy.logics import LOGICS
from gpumorph.io import FORMATS
from gpumorph.io.options import DEFAULT_MAX_PIXELS
from gpumorph.plans.distance import METRICS

FILE = click.Path(dir_okay=False, path_type=Path)


def number(text: str) -> float:
    """An int if it is written as one, since a float would round 64-bit levels."""
    try:
        return int(text)
    except ValueError:
        return float(text)


def level(text: str) -> float | str:
    if text.lower() in ("otsu", "triangle", "sauvola"):
        return text.lower()
    if math.isnan(value := number(text)):
        raise ValueError("NaN is no level")
    return value


def axis_letters(text: str) -> str:
    if not text or set(letters := text.lower().replace(",", "")) - set("zyx"):
        raise ValueError(f"{text!r} is not made of the letters z, y and x")
    return letters


def names(text: str) -> tuple[str, ...]:
    return tuple(text.replace(",", " ").split())


def _in_pixels(context: click.Context, option: click.Parameter, value: float) -> float:
    """A default counts in pixels, whatever the unit of --spacing."""
    source = context.get_parameter_source(option.name or "")
    return Default(value) if source is click.core.ParameterSource.DEFAULT else value


def _figure_path(_: Any, __: Any, path: Path | None) -> Path | None:
    if path and path.suffix.lower() not in FIGURE_SUFFIXES:
        raise click.BadParameter(f"{printable(path)} must end in {', '.join(FIGURE_SUFFIXES)}")
    return path


def _option(names: str, text: str, **details: Any) -> click.Option:
    shown: bool | str = "default" in details
    if details.get("callback") is _in_pixels:
        shown = f"{details['default']} in pixels, whatever --spacing"
    return click.Option(names.split(), help=text, show_default=shown, **details)


def _choice(names: str, text: str, choices: Iterable[Any], **details: Any) -> click.Option:
    return _option(names, text, type=click.Choice(list(choices), case_sensitive=False), **details)


def _flag(names: str, text: str) -> click.Option:
    return _option(names, text, is_flag=True)


def _either(names: str, text: str) -> click.Option:
    """A flag that is None unless it, or its opposite, is given."""
    return click.Option([names], help=text, default=None)


def _whole(names: str, text: str, least: int, **details: Any) -> click.Option:
    return _option(names, text, type=click.IntRange(least), **details)


_SIZE = click.FloatRange(0)
OPTIONS = {
    "output": _option(
        "-o --output", "A file, or a folder for several.", required=True, metavar="PATH"
    ),
    "sizes": _option("-o --output sizes", "The CSV file.", required=True, type=FILE),
    "plot": _option(
        "--plot", "Default: the CSV's name, as .png.", type=FILE, callback=_figure_path
    ),
    "save_as": _option("-o --output", "The name that Save uses.", type=FILE),
    "shape": _choice("--shape", "The footprint.", [*SHAPES, *SHAPE_ALIASES], default="disk"),
    "radius": _option(
        "--radius", "The footprint's radius.", type=_SIZE, default=1, callback=_in_pixels
    ),
    "max_radius": _option(
        "--max-radius --radius radius",
        "The largest radius.",
        type=click.FloatRange(0, min_open=True),
        default=20,
        callback=_in_pixels,
    ),
    "angle": _option("--angle", "A line's angle, in degrees.", type=float, default=0),
    "iterations": _whole("--iterations", "Times to erode and to dilate.", 1, default=1),
    "mode": _choice("--mode", "What lies outside the image.", MODES, default="ignore"),
    "cval": _option("--cval", "The outside level in mode constant; default 0.", type=number),
    "fuzzy": _choice("--fuzzy", "Use fuzzy morphology, in this logic.", LOGICS),
    "objects": _choice(
        "--objects", "What --fuzzy takes for objects.", ["bright", "dark"], default="bright"
    ),
    "connectivity": _choice(
        "--connectivity", "Default: 8 or 26; for holes 4 or 6.", [4, 8, 6, 18, 26]
    ),
    "first": _choice(
        "--first", "How each smoothing begins.", ["opening", "closing"], default="opening"
    ),
    "gap": _option(
        "--gap", "A radius beyond the gaps between large blobs.", type=_SIZE, required=True
    ),
    "boundary": _flag("--boundary", "Write the boundary, and not the regions."),
    "height": _option("--height --h height", "The h of the transform.", type=number, required=True),
    "pattern": _option("--pattern", "Rows of 1, 0 and '.', such as 000/.1./111.", required=True),
    "thinning": _choice(
        "--method", "Default: guo-hall, or lee with --volume.", ["guo-hall", "golay", "lee"]
    ),
    "direction": _choice(
        "--method", "How the marker spreads.", ["dilation", "erosion"], default="dilation"
    ),
    "max_iterations": _whole("--max-iterations", "Default: until nothing changes.", 1),
    "length": _option("--length", "The longest spur to remove.", type=number, required=True),
    "window": _whole("--window", "The odd side of Sauvola's window.", 1, default=DEFAULT_WINDOW),
    "k": _option("--k", "How far Sauvola's level lies below the mean. Default: 0.2.", type=float),
    "r": _option("--r", "Sauvola's greatest deviation. Default: half the range.", type=float),
    "bits": _choice("--bits", "Write a mask with 1 bit, as PNG or Group 4 TIFF.", [1]),
    "min_size": _whole("--min-size", "The fewest pixels that stay.", 0, required=True),
    "count": _whole("--count", "How many of the largest stay.", 0, default=1),
    "wrap": _option("--wrap", "Axes whose two faces touch, such as x or zyx.", type=axis_letters),
    "properties": _option(
        "--properties", "More columns for --table, with commas between.", type=names
    ),
    "level": _option(
        "--level",
        "A number; otsu or triangle for each image's own; or sauvola for each pixel's.",
        type=level,
        default="otsu",
    ),
    "foreground": _choice(
        "--objects",
        "Keep what is above the level, or the rest.",
        ["bright", "dark"],
        default="bright",
    ),
    "metric": _choice("--metric", "The kind of distance.", METRICS, default="euclidean"),
    "spacing": _option(
        "--spacing",
        "A pixel's sides as Y,X or Z,Y,X, or the word header. "
        "Lengths that you give, and tables, are then in their unit.",
        type=spacing,
    ),
    "signed": _flag("--signed", "Give the background negative distances."),
    "depth": _option("--depth", "Necks this shallow do not split. Default: one pixel.", type=_SIZE),
    "steps": _option(
        "--step steps", "A subcommand with its options, in quotes.", multiple=True, required=True
    ),
    "table": _option("--table", "Write a CSV file with a row for each object.", type=FILE),
    "volume": _flag("--volume", "Join a file's depth or plain pages into volumes."),
    "binary": _flag("--binary", "Take non-zero as foreground; write 0 and 255."),
    "labels": _flag("--labels", "Take the input as labels, and act on each region."),
    "grey": _flag("--grey --gray grey", "Convert colour to grey (BT.601)."),
    "channels_last": _either(
        "--channels-last/--no-channels-last", "Take an NPY array's last axis as colour."
    ),
    "indices": _either("--indices/--colours", "Work on a palette's indices, and keep it."),
    "max_pixels": _whole("--max-pixels", "Refuse larger files.", 1, default=DEFAULT_MAX_PIXELS),
    "device": _choice("--device", "Where to compute.", ["auto", "cpu", "cuda"], default="auto"),
    "format": _choice("--format", "For a folder. Default: each input's.", [s[1:] for s in FORMATS]),
    "compression": _option(
        "--compression", "From none to smallest. Default: a fast one.", type=click.IntRange(0, 9)
    ),
    "overwrite": _flag("--overwrite", "Replace existing files."),
    "skip_existing": _flag("--skip-existing", "Leave existing files, to resume a run."),
    "preview": _option(
        "--preview",
        f"Draw the first {PREVIEW_ROWS} files before and after.",
        type=FILE,
        callback=_figure_path,
    ),
}
READING = ("binary", "grey", "indices", "channels_last", "max_pixels")
WRITING = ("device", "format", "bits", "compression", "overwrite", "skip_existing", "preview")


def option_of(subcommand: Subcommand, name: str) -> click.Option:
    """The option of this `name`. One that is not in `OPTIONS` follows the operator's parameter."""
    facts = subcommand.main
    if facts is None or name not in facts.parameters:
        return OPTIONS[name]
    parameter = facts.parameters[name]
    is_own_mode = name == "mode" and "cval" not in facts.parameters
    if name in OPTIONS and not is_own_mode:
        return OPTIONS[name]
    kind = get_type_hints(inspect.unwrap(facts.function))[name]
    choices = get_args(kind) if get_origin(kind) is Literal else ()
    if name == "method" and not choices:
        return OPTIONS["thinning"]

    flag = "--" + name.replace("_", "-")
    text = description_of(facts.function, name)
    details: dict[str, Any] = {"required": True}
    if parameter.default is not parameter.empty:
        details = {"default": parameter.default}
    if choices:
        return _choice(flag, text, choices, **details)
    if kind is bool:
        return _flag(flag, text)
    if int in (kind, *get_args(kind)) or float in (kind, *get_args(kind)):
        return _option(flag, text, type=number, **details)
    raise TypeError(f"the command has no option for {name} of {facts.function.__name__}")
