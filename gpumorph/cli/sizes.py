"""The granulometry command: a table and a plot of particle sizes."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import gpumorph as gm
from gpumorph import io
from gpumorph.cli import paths, planes
from gpumorph.cli.figures import new_figure, save_figure
from gpumorph.cli.fonts import legible
from gpumorph.cli.pipeline import Computer, each_file, portable_seconds
from gpumorph.cli.report import reporting
from gpumorph.cli.settings import InputOptions, Settings
from gpumorph.cli.steps import Steps
from gpumorph.cli.tables import write_csv
from gpumorph.cli.text import cell
from gpumorph.core.nodata import nodata_mask_of
from gpumorph.core.types import Array, Device
from gpumorph.io.atomic import refuse_existing
from gpumorph.io.image_file import NODATA

# The table has a row for each radius.
MAX_RADIUS = 100_000
# Nanoseconds a pixel, for each radius squared, on the portable engine.
_COST = 1
# Beyond this many files, a legend would hide the curves.
MAX_LEGEND = 10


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
    if steps.first.radius > MAX_RADIUS:
        raise ValueError(f"--max-radius is at most {MAX_RADIUS:,}")
    work = partial(_measure_file, steps, reading, Computer(device, len(found.files)))
    with reporting(found, "measured") as report:
        curves = {}
        for source, volumes in each_file(work, list(found.files), report):
            curves[source] = volumes
            report.count("measured")
        for path, write in ((table, _write_table), (plot, _write_plot)) if curves else ():
            try:
                write(curves, path, overwrite)
            except OSError as error:
                report.fail(path, error)


def _measure_file(
    steps: Steps, reading: InputOptions, computer: Computer, source: Path
) -> np.ndarray:
    step, total = steps.first, np.zeros(int(steps.first.radius) + 1, object)
    with io.opened(source, reading) as given:
        image_file = planes.prepare(given, reading, steps)
        seconds = portable_seconds(image_file, _COST * step.radius**step.ndim)
        for blocks in (planes.Blocks(stack, step.ndim) for stack in image_file):
            volumes = partial(_volumes, step, blocks.stack.extras.get(NODATA))
            for start in blocks.starts:
                sums = computer(volumes, blocks.to_batch(blocks.read(start)), seconds)
                sums = sums.astype(object).sum(axis=0)
                total += np.pad(sums, (0, len(total) - len(sums)), "edge")
    return total


def _volumes(step: Settings, nodata: float | None, batch: Array) -> Array:
    nodata_mask, batch = nodata_mask_of(batch, nodata), batch != 0 if step.binary else batch
    return gm.granulometry(
        batch, step.series(batch.shape), axes=step.axes, nodata=nodata_mask
    ).volumes


def _write_table(curves: dict[Path, np.ndarray], path: Path, overwrite: bool) -> None:
    def rows() -> Iterator[list[Any]]:
        yield ["file", "radius", "volume", "spectrum"]
        for source, volumes in curves.items():
            pairs = zip(volumes, [0, *(volumes[:-1] - volumes[1:])], strict=True)
            yield from ([cell(source), radius, *pair] for radius, pair in enumerate(pairs))

    write_csv(rows(), path, overwrite)


def _write_plot(curves: dict[Path, np.ndarray], path: Path, overwrite: bool) -> None:
    figure = new_figure(8, 4.5)
    axes = figure.subplots()
    lines = [
        axes.plot(range(1, len(v)), 100 * (v[:-1] - v[1:]) / (v[0] or 1), marker=".")[0]
        for v in curves.values()
    ]
    axes.set(
        xlabel="radius of the opening, in pixels", ylabel="% of the image's sum that it removes"
    )
    axes.locator_params("x", integer=True)
    if len(curves) <= MAX_LEGEND:
        texts = axes.legend(lines, [" "] * len(lines)).get_texts()
        for text, source in zip(texts, curves, strict=True):
            text.set(**legible(f" {source.name}"))
    save_figure(figure, path, overwrite)
