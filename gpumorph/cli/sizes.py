"""The granulometry command: a table and a plot of particle sizes."""

from __future__ import annotations

import csv
import io
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

import gpumorph as gm
from gpumorph.cli import paths
from gpumorph.cli.figures import new_figure, save_figure
from gpumorph.cli.files.atomic import atomically, refuse_existing
from gpumorph.cli.files.limits import Reading
from gpumorph.cli.operations import Settings
from gpumorph.cli.pipeline import Report, compute_files
from gpumorph.cli.text import cell, printable

# Beyond this many files, a legend would hide the curves.
MAX_LEGEND = 10


def measure(
    inputs: Sequence[str],
    settings: Settings,
    reading: Reading,
    table: Path,
    plot: Path,
    overwrite: bool,
    device: str,
) -> None:
    """Open each file by radii 1 to `settings.radius`. Its pages and channels are added up."""
    found = paths.find(inputs)
    taken = [os.path.realpath(path) for path in (*found.files, table, plot)]
    for path in (table, plot):
        if taken.count(os.path.realpath(path)) > 1:
            raise ValueError(f"{path} is also an input, or the other output; choose another name")
        if not overwrite:
            refuse_existing(path)
    footprints = [settings.footprint(radius + 1) for radius in range(int(settings.radius))]

    def volumes(batch: np.ndarray) -> np.ndarray:
        return gm.granulometry(batch, footprints).volumes

    report, curves = Report(len(found.files), found.faults), {}
    for group in compute_files(list(found.files), volumes, settings, reading, device, report):
        for done in group:
            curves[done.source] = np.vstack([part.astype(object) for part in done.results]).sum(0)
            report.count("measured")
    for path, write in ((table, _write_table), (plot, _write_plot)) if curves else ():
        try:
            write(curves, path, overwrite)
        except OSError as error:
            report.fail(path, error)
    report.close("measured", found.ignored)


def _write_table(curves: dict[Path, np.ndarray], path: Path, overwrite: bool) -> None:
    text = io.StringIO()
    rows = csv.writer(text)
    rows.writerow(["file", "radius", "volume", "spectrum"])
    for source, volumes in curves.items():
        drops = [0, *(volumes[:-1] - volumes[1:])]
        rows.writerows(
            [cell(source), r, *pair] for r, pair in enumerate(zip(volumes, drops, strict=True))
        )
    with atomically(path, overwrite) as file:
        file.write(text.getvalue().encode("utf-8"))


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
        for text in axes.legend(
            lines, [f" {printable(source.name)}" for source in curves]
        ).get_texts():
            text.set_parse_math(False)
    save_figure(figure, path, overwrite)
