"""The columns of `compare`, from the tables of regions and the lists of their surfaces.

Each label's distances are found in its own bounding box. Only tables go to the host.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import array_api_compat as compat
import numpy as np

from gpumorph.core.conversion import to_host
from gpumorph.core.dtypes import DType
from gpumorph.core.images import cast, namespace
from gpumorph.core.types import Array
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.engines.portable import tables
from gpumorph.operators.shared.coordinates import split_places
from gpumorph.operators.shared.tables import no_rows
from gpumorph.plans.distance import Distance
from gpumorph.plans.tables import AREA, IMAGE, LABEL, NamedTable, Statistic, Table

_WHOLE = np.dtype(np.int64)
_REAL = np.dtype(np.float64)
PERCENTILE = 0.95
_DISTANCES = ("hausdorff", "hausdorff_95", "mean_surface_distance")


@dataclass(frozen=True)
class Agreement:
    """A `search` on the last axes of images of these `lengths`, whose distances are in `unit`."""

    search: Distance
    lengths: tuple[int, ...]
    unit: float
    tolerance: float | None
    labels: DType

    @property
    def kinds(self) -> dict[str, DType]:
        names = ["dice", "iou", *_DISTANCES, *([] if self.tolerance is None else ["surface_dice"])]
        return {"image": _WHOLE, "label": self.labels} | dict.fromkeys(names, _REAL)

    def finish(self, engine: Engine, *given: Table) -> NamedTable:
        """`given` are the regions of each image and of what they share, and then both surfaces."""
        *regions, first_surface, second_surface = given
        like = regions[0][IMAGE]
        rows = _merged(regions)
        a, b, shared = (rows[Statistic.AREA.of(k)] for k in range(3))
        if not len(a):
            return no_rows(self.kinds, like)
        found = {"image": rows[IMAGE], "label": rows[LABEL], "dice": 2 * shared / (a + b)}
        found |= {"iou": shared / (a + b - shared), "surface_dice": np.zeros(len(a))}
        found |= {name: np.full(len(a), math.inf) for name in _DISTANCES}

        is_in_both = (a > 0) & (b > 0)
        if is_in_both.any():
            surfaces = [
                self._in_boxes(surface, rows, areas > 0, is_in_both)
                for surface, areas in ((first_surface, a), (second_surface, b))
            ]
            boxes = np.column_stack(self._extents(rows))[is_in_both].tolist()
            for name, values in self._figures(engine, boxes, *surfaces).items():
                found[name][is_in_both] = values
        return {
            name: _upload(found[name].astype(dtype), like) for name, dtype in self.kinds.items()
        }

    def _extents(self, rows: Any) -> list[np.ndarray]:
        axes = range(len(self.lengths))
        return [rows[Statistic.STOP.of(k)] - rows[Statistic.START.of(k)] for k in axes]

    def _in_boxes(
        self, surface: Table, rows: Any, is_own: np.ndarray, is_wanted: np.ndarray
    ) -> list[Array]:
        """For each wanted row, the flat indices of its surface within its box."""
        places, labels = surface.values()
        xp = namespace(places)
        images = places // math.prod(self.lengths)
        order = tables.order_by(images, labels)
        firsts = tables.firsts_of(xp.take(images, order), xp.take(labels, order))
        coordinates = split_places(xp.take(places, order), self.lengths)[1:]

        def spread(column: np.ndarray) -> Array:
            return tables.repeat_over(_upload(column[is_own], places), firsts, places.shape[0])

        local = xp.zeros_like(places)
        for k, extent in enumerate(self._extents(rows)):
            local = local * spread(extent) + coordinates[k] - spread(rows[Statistic.START.of(k)])
        bounds = [*to_host(firsts, "a table").tolist(), places.shape[0]]
        return [local[bounds[n] : bounds[n + 1]] for n in np.flatnonzero(is_wanted[is_own])]

    def _figures(
        self, engine: Engine, boxes: list[list[int]], firsts: list[Array], seconds: list[Array]
    ) -> dict[str, np.ndarray]:
        """The columns of the surface distances, for the labels that both images have."""
        xp = namespace(firsts[0])

        # Search for both surfaces at once, as a batch of two, and read each at the other.
        costs = []
        for box, a, b in zip(boxes, firsts, seconds, strict=True):
            size = math.prod(box)
            places = xp.concat([b, a + size])
            blank = xp.zeros(2 * size, dtype=xp.bool, device=compat.device(a))
            marks = tables.with_values(blank, places, xp.ones_like(places, dtype=xp.bool))
            found = xp.reshape(
                operations.distance(engine, xp.reshape(marks, (2, *box)), self.search), (-1,)
            )
            costs += [xp.sort(xp.take(found, x)) for x in (a, b + size)]
        distances = xp.sqrt(cast(xp.concat(costs), _REAL)) * self.unit

        # Each label has two sorted stretches of the distances.
        counts = np.array([x.shape[0] for x in costs])
        starts = np.cumsum(counts) - counts

        def at(indices: np.ndarray) -> np.ndarray:
            return to_host(xp.take(distances, _upload(starts + indices, distances)), "a table")

        def mean_of(values: Array) -> np.ndarray:
            sums = operations.segmented_reduce(
                engine, values, _upload(starts[::2], distances), "add", _REAL
            )
            return np.asarray(to_host(sums, "a table") / (counts[::2] + counts[1::2]))

        fraction, whole = np.modf(PERCENTILE * (counts - 1))
        low, high = (at(np.minimum(whole.astype(int) + n, counts - 1)) for n in (0, 1))
        figures = {
            "hausdorff": at(counts - 1).reshape(-1, 2).max(axis=1),
            "hausdorff_95": (low + (high - low) * fraction).reshape(-1, 2).max(axis=1),
            "mean_surface_distance": mean_of(distances),
        }
        if self.tolerance is not None:
            figures["surface_dice"] = mean_of(cast(distances <= self.tolerance, _REAL))
        return figures


def _merged(regions: list[Table]) -> Any:
    """One table in host memory, in which the k-th of `regions` has its AREA of k."""
    parts = []
    for number, table in enumerate(regions):
        rows = Table({column: to_host(values, "a table") for column, values in table.items()})
        areas = rows.pop(AREA)
        parts.append(Table(rows | {Statistic.AREA.of(k): areas * (k == number) for k in range(3)}))
    return tables.merge(parts)


def _upload(column: np.ndarray, like: Array) -> Array:
    xp = namespace(like)
    return xp.asarray(np.ascontiguousarray(column), device=compat.device(like))
