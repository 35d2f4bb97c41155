"""The granulometry command: a table and a plot of particle sizes."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import gpumorph as gm
from gpumorph import io
from gpumorph.cli import doubts, paths, planes
from gpumorph.cli.figures import new_figure, save_figure
from gpumorph.cli.fonts import legible
from gpumorph.cli.pipeline import Computer, each_file, portable_seconds
from gpumorph.cli.report import reporting
from gpumorph.cli.settings import InputOptions, Settings
from gpumorph.cli.spacing import HEADER
from gpumorph.cli.steps import Steps
from gpumorph.cli.tables import write_csv
from gpumorph.cli.text import cell
from gpumorph.core.types import Array, Device
from gpumorph.core.warnings import warn
from gpumorph.io.atomic import refuse_existing

# The table has a row for each radius.
MAX_RADIUS = 100_000
# Nanoseconds a pixel, for each radius squared, on the portable engine.
_COST = 1
# Beyond this many files, a legend would hide the curves.
MAX_LEGEND = 10


class Curve(NamedTuple):
    """The sum of a file's opening by each of `radii`. `unit` is theirs, if the header gave it."""

    radii: list[float]
    volumes: np.ndarray
    unit: str | None


def measure(
    inputs: Sequence[str],
    steps: Steps,
    reading: InputOptions,
    table: Path,
    plot: Path,
    overwrite: bool,
    device: Device,
) -> None:
    """Open each file by radii 1 to the one step's. Its pages and channels are added up."""
    found = paths.find(inputs)
    taken = [os.path.realpath(path) for path in (*found.files, table, plot)]
    for path in (table, plot):
        if taken.count(os.path.realpath(path)) > 1:
            raise ValueError(f"{path} is also an input, or the other output; choose another name")
        if not overwrite:
            refuse_existing(path)
    if steps.spacing != HEADER:
        _radii(steps.first)
    work = partial(_measure_file, steps, reading, Computer(device, len(found.files)))
    with reporting(found, "measured") as report:
        for message in steps.ignored_options(makes_table=False):
            warn(message)
        curves = {}
        for source, curve in each_file(work, list(found.files), report):
            curves[source] = curve
            report.count("measured")
        for path, write in ((table, _write_table), (plot, _write_plot)) if curves else ():
            try:
                write(curves, path, overwrite)
            except OSError as error:
                report.fail(path, error)


def _radii(step: Settings) -> list[float]:
    pixels = step.reach / min(step.sides or [1])
    if pixels > MAX_RADIUS:
        raise ValueError(f"--max-radius is at most {MAX_RADIUS:,} pixels")
    radii = step.kind.radii(step.reach)
    if len(radii) < 2 or (step.spacing is None and pixels % 1):
        raise ValueError(
            "--max-radius must be at least a pixel, and without --spacing a whole number"
        )
    return radii


def _measure_file(steps: Steps, reading: InputOptions, computer: Computer, source: Path) -> Curve:
    curves = []
    with io.opened(source, reading) as given:
        image_file = planes.prepare(given, reading, steps)
        for stack in image_file:
            doubts.check_header(stack, steps, makes_table=False)
            fitted = steps.for_stack(stack)
            radii = _radii(fitted.first)
            blocks = planes.Blocks(stack, steps.ndim)
            seconds = portable_seconds(image_file, _COST * (len(radii) - 1) ** steps.ndim)
            volumes = partial(_volumes, fitted.first, radii[-1])
            total = np.zeros(len(radii), object)
            for pages in map(blocks.read, blocks.starts):
                sums = computer(volumes, blocks.to_batch(pages), blocks.missing(pages), seconds)
                sums = sums.astype(object).sum(axis=0)
                total += np.pad(sums, (0, len(total) - len(sums)), "edge")
            curves.append(Curve(radii, total, fitted.unit))
    first = curves[0]
    if any((curve.radii, curve.unit) != (first.radii, first.unit) for curve in curves):
        raise ValueError("its series have different spacings, so their sizes cannot be added up")
    return first._replace(volumes=np.sum([curve.volumes for curve in curves], axis=0))


def _volumes(step: Settings, radius: float, batch: Array, missing: Array | None) -> Array:
    footprints = step.kind.series(radius, batch.shape)
    levels = batch != 0 if step.binary else batch
    return gm.granulometry(levels, footprints, axes=step.axes, nodata=missing).volumes


def _write_table(curves: dict[Path, Curve], path: Path, overwrite: bool) -> None:
    has_unit = any(curve.unit is not None for curve in curves.values())

    def rows() -> Iterator[list[Any]]:
        yield ["file", "radius", "volume", "spectrum", *(["unit"] if has_unit else [])]
        for source, (radii, volumes, unit) in curves.items():
            for radius, *sums in zip(
                radii, volumes, [0, *(volumes[:-1] - volumes[1:])], strict=True
            ):
                yield [cell(source), f"{radius:.12g}", *sums, *([cell(unit)] if has_unit else [])]

    write_csv(rows(), path, overwrite)


def _write_plot(curves: dict[Path, Curve], path: Path, overwrite: bool) -> None:
    figure = new_figure(8, 4.5)
    axes = figure.subplots()
    lines = [
        axes.plot(radii[1:], 100 * (v[:-1] - v[1:]) / (v[0] or 1), marker=".")[0]
        for radii, v, _ in curves.values()
    ]
    in_pixels = all(isinstance(curve.radii[1], int) for curve in curves.values())
    label = "radius of the opening, in " + ("pixels" if in_pixels else "the unit of the spacing")
    axes.set(xlabel=label, ylabel="% of the image's sum that it removes")
    axes.locator_params("x", integer=in_pixels)
    if len(curves) <= MAX_LEGEND:
        texts = axes.legend(lines, [" "] * len(lines)).get_texts()
        for text, source in zip(texts, curves, strict=True):
            text.set(**legible(f" {source.name}"))
    save_figure(figure, path, overwrite)
