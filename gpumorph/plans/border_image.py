"""The plan of an image that marks the image border."""

from __future__ import annotations

from dataclasses import dataclass

from gpumorph.core.dtypes import DType, Number
from gpumorph.plans.minmax import MinMax


@dataclass(frozen=True, eq=False)
class BorderImage:
    """An image of `dtype` that is `edge` on its `faces`, and `inside` elsewhere.

    A face is an axis, and 0 or -1 for its end. `beside` dilates missing pixels to their neighbours,
    which are then on the frame too.
    """

    dtype: DType
    faces: tuple[tuple[int, int], ...]
    inside: Number
    edge: Number
    beside: MinMax | None = None


def faces_of(axes: tuple[int, ...]) -> tuple[tuple[int, int], ...]:
    """Both faces of each of `axes`."""
    return tuple((axis, end) for axis in axes for end in (0, -1))
