"""One step of a command: an operator, the values of its options, and the call that they make."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import gpumorph as gm
from gpumorph.cli import threshold
from gpumorph.cli.operations import ON_LABELS, OPERATIONS, SHAPE_ALIASES, Operation
from gpumorph.core.images import namespace
from gpumorph.core.options import stored
from gpumorph.core.types import Array
from gpumorph.io.options import Reading

# A series of footprints with more cells than the first would take gigabytes. It is still taken if
# the image cuts it short to the second, which takes a moment.
MAX_SERIES_CELLS, SHORT_SERIES_CELLS = 2**30, 2**23
_KEYWORDS = (
    *("iterations", "mode", "cval", "first", "max_iterations"),
    *("metric", "spacing", "signed", "depth"),
)


@dataclass(frozen=True)
class InputOptions(Reading):
    """How the command takes a file. With `indices` None, it warns where it has to guess."""

    grey: bool = False
    indices: bool | None = None


@dataclass(frozen=True)
class Settings:
    """An operator and the values of its options. Calling it runs the operator on a batch."""

    operator: str
    binary: bool = False
    volume: bool = False
    shape: str = "disk"
    radius: float = 1
    angle: float = 0
    iterations: int = 1
    mode: str = "ignore"
    cval: float | None = None
    fuzzy: str | None = None
    objects: str = "bright"
    connectivity: int | None = None
    first: str = "opening"
    gap: float = 0
    boundary: bool = False
    height: float = 0
    pattern: str = "1"
    method: str | None = None
    max_iterations: int | None = None
    length: int = 0
    min_size: int = 0
    level: float | None = None
    metric: str = "euclidean"
    spacing: tuple[float, ...] | None = None
    signed: bool = False
    depth: float = 1
    white: int | None = None

    @property
    def operation(self) -> Operation:
        return OPERATIONS.get(self.operator, Operation(("connectivity",)))

    @property
    def axes(self) -> tuple[int, ...]:
        return (-3, -2, -1)[-self.ndim :]

    @property
    def ndim(self) -> int:
        return 3 if self.volume else 2

    def check(self) -> None:
        """Refuse options that are wrong whatever the image."""
        if self.fuzzy and self.binary:
            raise ValueError("--fuzzy works on grey levels; it cannot go with --binary")
        if self.cval is not None and self.mode != "constant":
            raise ValueError("--cval needs --mode constant")
        if self.connectivity and (self.connectivity in (4, 8)) == self.volume:
            raise ValueError("--connectivity is 4 or 8 in planes, and 6, 18 or 26 with --volume")
        if self.spacing and len(self.spacing) != self.ndim:
            raise ValueError("--spacing has 2 numbers for planes, and 3 with --volume")
        is_series = self.operator in ("granulometry", "alternating_sequential_filter")
        self.footprint(self.radius % 1 + 1 if is_series else self.radius)
        self.template()

    def footprint(self, radius: float) -> gm.Footprint:
        shape = SHAPE_ALIASES.get(self.shape, self.shape)
        if shape == "disk":
            return (gm.ball if self.volume else gm.disk)(radius)
        if not float(radius).is_integer():
            raise ValueError(f"a {shape} needs a whole radius, got {radius}")
        side = 2 * int(radius) + 1
        if shape == "line":
            cells = gm.line(side, self.angle).mask
            return gm.Footprint(cells[None] if self.volume else cells)
        if shape == "square":
            return gm.box((side,) * self.ndim)
        return (gm.diamond if shape == "diamond" else gm.cross)(int(radius), ndim=self.ndim)

    def series(self, shape: tuple[int, ...]) -> Iterator[gm.Footprint]:
        """Footprints of radius 1, 2, ... `radius`, or until one spans a batch of this `shape`."""
        sides, name = shape[-self.ndim :], SHAPE_ALIASES.get(self.shape, self.shape)
        # Thin shapes never come to cover the image.
        reaches = {"disk": math.hypot(*sides), "square": max(sides), "diamond": sum(sides)}
        count = math.ceil(min(self.radius, reaches.get(name, math.inf))) or 1
        asked, cut = (
            (2 * n + 1) ** self.ndim * n / (self.ndim + 1) for n in (min(self.radius, 1e9), count)
        )
        if asked > MAX_SERIES_CELLS and cut > SHORT_SERIES_CELLS:
            raise ValueError(
                f"a footprint for each radius up to {self.radius:g} is too many; choose fewer"
            )
        return (self.footprint(min(n + 1, self.radius)) for n in range(count))

    def template(self) -> tuple[np.ndarray, np.ndarray]:
        rows = self.pattern.split("/")
        if len(set(map(len, rows))) > 1 or set("".join(rows)) - {"."} not in (
            {"0"},
            {"1"},
            {"0", "1"},
        ):
            raise ValueError(f"--pattern must be like 000/.1./111, got {self.pattern!r}")
        cells = np.array([list(row) for row in rows])
        return cells == "1", cells == "0"

    def neighbours(self) -> dict[str, int]:
        """The keyword for the connectivity, whose default in a volume matches that in a plane."""
        faces = self.operator in ("fill_holes", "remove_small_holes", "watershed")
        default = 2 * self.ndim if faces else 3**self.ndim - 1
        return {"connectivity": self.connectivity or default}

    def __call__(
        self, batch: Array, nodata_mask: Array | None = None, are_labels: bool = False
    ) -> Array:
        """The result, which means nothing in the `nodata_mask`."""
        if self.operator == "threshold":
            return threshold.threshold(
                batch, self.level, self.objects == "dark", self.ndim, nodata_mask
            )
        if self.operator == "invert":
            return threshold.invert(batch, self.white)
        takes = self.operation.options
        keywords: dict[str, Any] = self.neighbours() if "connectivity" in takes else {}
        keywords |= {option: getattr(self, option) for option in _KEYWORDS if option in takes}
        keywords |= {"axes": self.axes} | ({"method": self.method} if self.method else {})
        if self.cval is not None and batch.dtype == bool:
            keywords["cval"] = self.cval != 0
        if are_labels and self.operator in ON_LABELS:
            return self._on_labels(batch, keywords)
        operator: Callable[..., Any] = getattr(gm, self.operator)
        if nodata_mask is not None and (self.fuzzy or self.operator == "watershed"):
            if self.fuzzy and bool(namespace(nodata_mask).any(nodata_mask)):
                raise ValueError("it has missing pixels, which --fuzzy cannot leave out")
            keywords |= {} if self.fuzzy else {"mask": ~nodata_mask}
        elif nodata_mask is not None and self.operation.reads_shapes:
            batch = threshold.blank(batch, nodata_mask)
        elif nodata_mask is not None:
            keywords["nodata"] = nodata_mask
        if self.fuzzy:
            return self._fuzzy(batch, keywords)
        result = operator(batch, *self._arguments(takes, batch.shape), **keywords)
        return result[self.boundary] if isinstance(result, tuple) else result

    def _arguments(self, takes: tuple[str, ...], shape: tuple[int, ...]) -> list[Any]:
        if "first" in takes:
            return [list(self.series(shape))]
        if "pattern" in takes:
            return list(self.template())
        sizes = [getattr(self, option) for option in ("radius", "gap") if option in takes]
        numbers = [getattr(self, o) for o in ("height", "length", "min_size") if o in takes]
        return [*map(self.footprint, sizes), *numbers]

    def check_on_labels(self) -> None:
        """Refuse a step that would take labels for grey levels."""
        if self.binary or (self.operator not in ON_LABELS and self.operation.reads_shapes):
            return
        plain = (self.iterations, self.mode, self.fuzzy) == (1, "ignore", None)
        is_round = SHAPE_ALIASES.get(self.shape, self.shape) == "disk"
        if self.operator == "threshold" or (
            self.operator in ON_LABELS and plain and (is_round or self.operator != "dilation")
        ):
            return
        raise ValueError(
            f"this {self.operator} would take labels for grey levels; put it before the labelling, "
            "or give it --binary"
        )

    def _on_labels(self, labels: Array, keywords: dict[str, Any]) -> Array:
        operator, options = getattr(gm.regions, ON_LABELS[self.operator]), {"axes": self.axes}
        if self.operator in ("label", "fill_holes"):
            options["connectivity"] = keywords["connectivity"]
        is_distance = self.operator == "dilation"
        arguments = [self.radius] if is_distance else self._arguments(self.operation.options, ())
        result = operator(labels, *arguments, **options)
        return result[0] if isinstance(result, tuple) else result

    def _fuzzy(self, batch: Array, keywords: dict[str, Any]) -> Array:
        # float32 holds 16-bit levels exactly.
        work = np.float32 if batch.dtype.itemsize <= 2 or batch.dtype == np.float32 else np.float64

        def fuzzify(levels: Array) -> Array:
            return gm.fuzzy.fuzzify(levels, objects=self.objects, dtype=work)

        if self.mode == "constant":
            level = stored(keywords["cval"] or 0, "cval", batch.dtype)
            keywords["cval"] = fuzzify(np.array([level], batch.dtype))[0]
        operator = getattr(gm.fuzzy, self.operator)
        result = operator(fuzzify(batch), self._element(), logic=self.fuzzy, **keywords)
        # A difference is an amount, which is shown bright whichever the objects are.
        is_amount = self.operator in ("gradient", "white_tophat", "black_tophat")
        objects = "bright" if is_amount else self.objects
        return gm.fuzzy.defuzzify(result, batch.dtype, objects=objects)

    def _element(self) -> Any:
        if SHAPE_ALIASES.get(self.shape, self.shape) != "disk" or not self.radius:
            return self.footprint(self.radius)
        if not self.volume:
            return gm.fuzzy.disk(self.radius)
        side = 2 * math.ceil(self.radius - 0.5) + 1
        return gm.fuzzy.from_shape(
            lambda z, y, x: z * z + y * y + x * x <= self.radius**2, (side,) * 3
        )
