"""The table of objects, and writing CSV files."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import gpumorph as gm
from gpumorph.cli.spacing import HEADER, axes_of, sides_of
from gpumorph.cli.steps import Steps
from gpumorph.cli.text import cell
from gpumorph.io.atomic import atomically

Columns = dict[str, np.ndarray]


def measure_objects(
    objects: np.ndarray,
    intensity: np.ndarray | None = None,
    lines: np.ndarray | None = None,
    *,
    steps: Steps,
    first_image: int,
) -> Columns:
    """The objects of a mask are its components. Their axes are any Z, and then Y and X.

    If they are the branches of `lines`, the table has the columns of those too.
    """
    axes = axes_of(steps.object_ndim, steps.first.is_transposed)
    if objects.dtype == bool:
        objects = gm.label(objects, axes=axes)[0]
    spacing = sides_of(steps.spacing, steps.object_ndim)
    properties = () if intensity is None else steps.properties
    table = gm.regions.measure(
        objects, intensity, properties=properties, spacing=spacing, axes=axes
    )
    if lines is not None:
        table |= gm.measure_branches(lines, spacing=spacing, axes=axes)
    table["image"] = table["image"] + first_image
    return (
        table
        if steps.unit is None
        else table | {"unit": np.full(len(table["image"]), cell(steps.unit))}
    )


def heading_of(steps: Steps) -> list[str]:
    if steps.spacing == HEADER:
        steps = replace(steps, spacing=(1,), unit="")
    nothing = np.zeros((0,) * steps.object_ndim, np.uint8)
    with gm.use_engine("portable"):
        lines = nothing if steps.ends_with_branches else None
        return ["file", *measure_objects(nothing, nothing, lines, steps=steps, first_image=0)]


def is_earlier_table(path: Path, steps: Steps, sources: Iterable[Path]) -> bool:
    """Whether a run of these steps on these files would write again all that `path` holds."""
    names = set(map(cell, sources))
    try:
        with path.open(encoding="utf-8", newline="") as file:
            rows = csv.reader(file)
            return next(rows, None) == heading_of(steps) and all(
                row and row[0] in names for row in rows
            )
    except (OSError, UnicodeError, csv.Error):
        return False


def object_rows(
    files: Iterable[tuple[Path, list[Columns]]], steps: Steps
) -> Iterator[Iterable[Any]]:
    """The heading, and then a row for each object."""
    yield heading_of(steps)
    for source, tables in files:
        name = cell(source)
        for table in tables:
            columns = (x.astype("u1") if x.dtype == bool else x for x in table.values())
            yield from ((name, *row) for row in zip(*(x.tolist() for x in columns), strict=True))


def write_csv(rows: Iterable[Iterable[Any]], path: Path, overwrite: bool) -> None:
    with atomically(path, overwrite) as file:
        text = io.TextIOWrapper(file, "utf-8", newline="")
        csv.writer(text).writerows(rows)
        text.detach()
