"""One step of a command: an operator, the values of its options, and the call that they make."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

import gpumorph as gm
from gpumorph.cli import threshold
from gpumorph.cli.operations import (
    ON_CLASSES,
    ON_LABELS,
    OPERATIONS,
    SHAPE_ALIASES,
    THRESHOLDS,
    Operation,
)
from gpumorph.cli.shapes import Shape
from gpumorph.cli.spacing import HEADER, Spacing, axes_of, sides_of
from gpumorph.core.images import namespace
from gpumorph.core.options import Default, stored
from gpumorph.core.types import Array
from gpumorph.io.options import Reading
from gpumorph.operators.watershed import ONE_PIXEL

_KEYWORDS = (
    "iterations",
    "mode",
    "cval",
    "first",
    "max_iterations",
    "metric",
    "signed",
    "depth",
    "count",
)


@dataclass(frozen=True)
class InputOptions(Reading):
    """How the command takes a file. With `indices` None, it warns where it has to guess."""

    grey: bool = False
    indices: bool | None = None


@dataclass(frozen=True)
class Settings:
    """An operator and the values of its options. Calling it runs the operator on a batch.

    `white` and `is_transposed` describe the file, as in `Stack`.
    """

    operator: str
    binary: bool = False
    labels: bool = False
    volume: bool = False
    shape: str = "disk"
    radius: float = ONE_PIXEL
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
    count: int = 1
    wrap: str | None = None
    level: float | None = None
    metric: str = "euclidean"
    spacing: Spacing = None
    signed: bool = False
    depth: float = ONE_PIXEL
    white: int | None = None
    is_transposed: bool = False

    @property
    def operation(self) -> Operation:
        return OPERATIONS.get(self.operator, Operation(("connectivity", "volume")))

    @property
    def axes(self) -> tuple[int, ...]:
        """The axes of any Z, of Y and of X, for a step to which their order matters."""
        has_directions = self.measures_lengths or "pattern" in self.operation.options
        return axes_of(self.ndim, self.is_transposed and has_directions)

    @property
    def measures_lengths(self) -> bool:
        """Whether the step has a radius or a distance, and so takes --spacing."""
        return "spacing" in self.operation.options or self.operator == "granulometry"

    @property
    def sides(self) -> tuple[float, ...] | None:
        """The spacing along each axis. Any that is to come from a header has been read."""
        return sides_of(self.spacing, self.ndim)

    @property
    def reach(self) -> float:
        """The radius in the unit of the spacing. A default counts in pixels."""
        is_default = isinstance(self.radius, Default)
        return self.radius * min(self.sides or [1]) if is_default else self.radius

    @property
    def kind(self) -> Shape:
        return Shape(SHAPE_ALIASES.get(self.shape, self.shape), self.ndim, self.angle, self.sides)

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
        if self.method in ("guo-hall", "golay", "lee") and (self.method == "lee") != self.volume:
            raise ValueError("--method lee goes with --volume, and the other methods without it")
        if "z" in (self.wrap or "") and not self.volume:
            raise ValueError("--wrap z needs --volume")
        if self.binary and self.labels:
            raise ValueError("--binary would merge the regions that --labels keeps apart")
        if self.spacing != HEADER:
            is_series = self.operator in ("granulometry", "alternating_sequential_filter")
            if not is_series:
                self.footprint(self.reach)
            elif self.spacing is None:
                self.footprint(self.radius % 1 + 1)
        self.template()

    def ignored_options(self) -> Iterator[str]:
        """A message for each option that was given, but has no effect."""
        if self.angle and self.shape != "line":
            yield "--angle has no effect without --shape line"
        if self.objects != "bright" and "fuzzy" in self.operation.options and not self.fuzzy:
            yield "--objects has no effect without --fuzzy"
        if self.shape == "ball" and not self.volume:
            yield "without --volume, a ball is a disk in each plane"
        if self.volume and self.shape == "line":
            yield "a line lies within each plane, even with --volume"

    def footprint(self, radius: float) -> gm.Footprint:
        return self.kind.footprint(radius)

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
        """The keyword for any connectivity that was given."""
        return {} if self.connectivity is None else {"connectivity": self.connectivity}

    def __call__(
        self, batch: Array, nodata_mask: Array | None = None, are_labels: bool = False
    ) -> Array:
        """The result, which means nothing in the `nodata_mask`."""
        if self.operator in THRESHOLDS:
            return threshold.threshold(
                batch, self.level, self.objects == "dark", self.ndim, nodata_mask
            )
        if self.operator == "invert":
            return threshold.invert(batch, self.white)
        takes = self.operation.options
        keywords: dict[str, Any] = self.neighbours() if "connectivity" in takes else {}
        keywords |= {option: getattr(self, option) for option in _KEYWORDS if option in takes}
        keywords |= {"axes": self.axes} | ({"method": self.method} if self.method else {})
        if "spacing" in takes and "radius" not in takes:
            keywords["spacing"] = self.sides
        if "outside" in takes:
            keywords["mode"] = self.mode
        if self.wrap:
            places = dict(zip("zyx", axes_of(3, self.is_transposed), strict=True))
            keywords["wrap_axes"] = [places[letter] for letter in self.wrap]
        if self.cval is not None and batch.dtype == bool:
            keywords["cval"] = self.cval != 0
        if (are_labels and self.operator in ON_LABELS) or self.operator in ON_CLASSES:
            return self._on_labels(batch, nodata_mask, keywords)
        operator: Callable[..., Any] = getattr(gm, self.operator)
        if nodata_mask is not None and (self.fuzzy or self.operator == "watershed"):
            if self.fuzzy and bool(namespace(nodata_mask).any(nodata_mask)):
                raise ValueError("it has missing pixels, which --fuzzy cannot leave out")
            keywords |= {} if self.fuzzy else {"mask": ~nodata_mask}
        elif nodata_mask is not None and "nodata" not in inspect.signature(operator).parameters:
            batch = threshold.blank(batch, nodata_mask)
        elif nodata_mask is not None:
            keywords["nodata"] = nodata_mask
        if self.fuzzy:
            return self._fuzzy(batch, keywords)
        result = operator(batch, *self._arguments(takes, batch.shape), **keywords)
        return result[self.boundary] if isinstance(result, tuple) else result

    def _arguments(self, takes: tuple[str, ...], shape: tuple[int, ...]) -> list[Any]:
        if "first" in takes:
            return [list(self.kind.series(self.reach, shape))]
        if "pattern" in takes:
            return list(self.template())
        sizes = [x for option, x in (("radius", self.reach), ("gap", self.gap)) if option in takes]
        numbers = [getattr(self, o) for o in ("height", "length", "min_size") if o in takes]
        return [*map(self.footprint, sizes), *numbers]

    def check_on_labels(self) -> None:
        """Refuse a step that would take labels for grey levels."""
        if self.binary or (self.operator not in ON_LABELS and self.operation.reads_shapes):
            return
        if self.operator == "distance_transform":
            if self.signed or self.metric != "euclidean":
                raise ValueError(
                    "the distances of labels are Euclidean and unsigned; give this step --binary"
                )
            return
        if self.wrap and self.operator != "label":
            raise ValueError(f"{self.operator} cannot --wrap labels; give it --binary")
        plain = (self.iterations, self.mode, self.fuzzy) == (1, "ignore", None)
        is_round = SHAPE_ALIASES.get(self.shape, self.shape) == "disk"
        if self.operator in THRESHOLDS or (
            self.operator in ON_LABELS and plain and (is_round or self.operator != "dilation")
        ):
            return
        raise ValueError(
            f"this {self.operator} would take labels for grey levels; put it before the labelling, "
            "or give it --binary"
        )

    def _on_labels(
        self, labels: Array, nodata_mask: Array | None, keywords: dict[str, Any]
    ) -> Array:
        operator = getattr(gm.regions, ON_LABELS[self.operator])
        takes = inspect.signature(operator).parameters
        given = keywords | {"spacing": self.sides, "nodata": nodata_mask}
        if nodata_mask is not None and "nodata" not in takes:
            labels = threshold.blank(labels, nodata_mask)
        is_distance = self.operator == "dilation"
        arguments = [self.reach] if is_distance else self._arguments(self.operation.options, ())
        result = operator(labels, *arguments, **{k: v for k, v in given.items() if k in takes})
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
        result = operator(
            fuzzify(batch), self.kind.element(self.reach), logic=self.fuzzy, **keywords
        )
        # A difference is an amount, which is shown bright whichever the objects are.
        is_amount = self.operator in ("gradient", "white_tophat", "black_tophat")
        objects = "bright" if is_amount else self.objects
        return gm.fuzzy.defuzzify(result, batch.dtype, objects=objects)
