"""The table of objects, and writing CSV files."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import gpumorph as gm
from gpumorph.cli.text import cell
from gpumorph.io.atomic import atomically

Columns = dict[str, np.ndarray]


def measure_objects(
    objects: np.ndarray, intensity: np.ndarray | None = None, *, ndim: int, first_image: int
) -> Columns:
    """The objects of a mask are its components."""
    axes = tuple(range(-ndim, 0))
    if objects.dtype == bool:
        objects = gm.label(objects, connectivity=3**ndim - 1, axes=axes)[0]
    table = gm.regions.measure(objects, intensity, axes=axes)
    return table | {"image": table["image"] + first_image}


def object_rows(files: Iterable[tuple[Path, list[Columns]]], ndim: int) -> Iterator[Iterable[Any]]:
    """The heading, and then a row for each object."""
    nothing = np.zeros((0,) * ndim, np.uint8)
    with gm.use_engine("portable"):
        heading = ["file", *measure_objects(nothing, nothing, ndim=ndim, first_image=0)]
    yield heading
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
