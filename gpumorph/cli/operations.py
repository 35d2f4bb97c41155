"""The operators that the command offers, and how its options become a call."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import gpumorph as gm
from gpumorph.arrays.options import stored
from gpumorph.public.types import Array

SHAPES = ("disk", "square", "diamond", "cross", "line")
SHAPE_ALIASES = {"ball": "disk", "box": "square"}
_SHAPED = ("shape", "radius", "angle")
_BASIC = (*_SHAPED, "iterations", "mode", "cval", "volume")
_FUZZY = (*_BASIC, "fuzzy", "objects")
_GEODESIC = ("connectivity", "volume")


class Operation(NamedTuple):
    """The `options` that an operator takes beyond the common ones, and the kind of its `result`."""

    options: tuple[str, ...]
    result: str = "levels"


def _each(names: str, operation: Operation) -> dict[str, Operation]:
    return dict.fromkeys(names.split(), operation)


OPERATIONS = {
    **_each(
        "erosion dilation opening closing gradient white_tophat black_tophat", Operation(_FUZZY)
    ),
    **_each("inner_boundary outer_boundary", Operation(_BASIC)),
    "smoothing": Operation((*_SHAPED, "mode", "cval", "volume")),
    "alternating_sequential_filter": Operation((*_SHAPED, "first", "mode", "cval", "volume")),
    "texture_segmentation": Operation((*_SHAPED, "gap", "boundary", "volume")),
    **_each(
        "opening_by_reconstruction closing_by_reconstruction "
        "white_tophat_by_reconstruction black_tophat_by_reconstruction",
        Operation((*_SHAPED, "iterations", *_GEODESIC)),
    ),
    **_each("fill_holes clear_border", Operation(_GEODESIC)),
    **_each("suppress_maxima suppress_minima", Operation(("height", *_GEODESIC))),
    **_each("regional_maxima regional_minima", Operation(_GEODESIC, "mask")),
    "hit_or_miss": Operation(("pattern",), "mask"),
    **_each("thinning thickening", Operation(("thinning", "max_iterations"), "mask")),
    **_each("skeleton restore_from_skeleton", Operation((*_SHAPED, "volume"), "mask")),
    "skeleton_subsets": Operation((*_SHAPED, "volume"), "numbers"),
    **_each("endpoints branch_points", Operation((), "mask")),
    "pruning": Operation(("length",), "mask"),
    **_each("convex_hull convex_deficiency", Operation(("hull",), "mask")),
    "label": Operation(_GEODESIC, "numbers"),
    **_each("remove_small_objects remove_small_holes", Operation(("min_size", *_GEODESIC), "mask")),
}


@dataclass(frozen=True)
class Settings:
    """An operator and the values of its options. Calling it runs the operator on a batch."""

    operator: str
    binary: bool = False
    grey: bool = False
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
        self.footprint(self.radius)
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
        faces = self.operator in ("fill_holes", "remove_small_holes")
        default = {2: (8, 4), 3: (26, 6)}[self.ndim][faces]
        return {"connectivity": self.connectivity or default}

    def __call__(self, batch: Array) -> Array:
        name, takes = self.operator, OPERATIONS[self.operator].options
        keywords: dict[str, Any] = self.neighbours() if "connectivity" in takes else {}
        for option in ("iterations", "mode", "cval", "first", "max_iterations"):
            keywords |= {option: getattr(self, option)} if option in takes else {}
        keywords |= {"method": self.method} if self.method else {}
        if self.cval is not None and batch.dtype == bool:
            keywords["cval"] = self.cval != 0
        if self.fuzzy:
            return self._fuzzy(batch, keywords)
        operator: Callable[..., Any] = getattr(gm, name)
        result = operator(batch, *self._arguments(takes), **keywords)
        return result[self.boundary] if isinstance(result, tuple) else result

    def _arguments(self, takes: tuple[str, ...]) -> list[Any]:
        if "first" in takes:
            return [
                [
                    self.footprint(min(n + 1, self.radius))
                    for n in range(math.ceil(self.radius) or 1)
                ]
            ]
        if "pattern" in takes:
            return list(self.template())
        sizes = [getattr(self, option) for option in ("radius", "gap") if option in takes]
        numbers = [getattr(self, o) for o in ("height", "length", "min_size") if o in takes]
        return [*map(self.footprint, sizes), *numbers]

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
