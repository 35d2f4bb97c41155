"""The plan of Sauvola's levels."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Sauvola:
    """`sides` has the window's odd side along each image axis. The image is mirrored."""

    sides: dict[int, int]
    k: float
    r: float

    @property
    def halo(self) -> dict[int, int]:
        return {axis: side // 2 for axis, side in self.sides.items()}

    def __str__(self) -> str:
        size = "x".join(map(str, self.sides.values()))
        return f"means and deviations in a box of {size} on axes {tuple(self.sides)}"
