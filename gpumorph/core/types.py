"""The names of the types in public signatures."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal, Protocol, TypeAlias

from numpy.typing import ArrayLike


class Shaped(Protocol):
    """An array of any library, a `Footprint` or a fuzzy `Element`."""

    @property
    def shape(self) -> Any: ...


Array: TypeAlias = Any
"""An array of any array-API library. The standard has no static type for one."""

ImageLike: TypeAlias = Shaped | ArrayLike
"""An array of any array-API library, a nested list or a Pillow image."""

FootprintLike: TypeAlias = Shaped | ArrayLike
"""A `Footprint`, or an array or nested list whose non-zero cells are the members."""

ElementLike: TypeAlias = Shaped | ArrayLike
"""A fuzzy `Element`, an array of memberships, or a flat `Footprint`."""

Connectivity: TypeAlias = int | FootprintLike
"""A count of neighbours (2, 4, 8, 6, 18 or 26), or a footprint of them."""

Mode: TypeAlias = Literal["ignore", "nearest", "replicate", "constant", "reflect", "mirror", "wrap"]
Logic: TypeAlias = Literal["product", "lukasiewicz", "godel"]
Device: TypeAlias = Literal["auto", "cpu", "cuda"]
Metric: TypeAlias = Literal["euclidean", "taxicab", "chessboard"]
Axes: TypeAlias = int | tuple[int, ...] | list[int] | None
Cval: TypeAlias = float | tuple[float, float] | None
Spacing: TypeAlias = float | Sequence[float] | None

NoData: TypeAlias = float | Shaped | None
"""The value of missing pixels, or a bool array that is True on them."""
