"""The plan of an image that marks the image border."""

from __future__ import annotations

from dataclasses import dataclass

from gpumorph.core.dtypes import DType, Number
from gpumorph.plans.minmax import MinMax


@dataclass(frozen=True, eq=False)
class BorderImage:
    """An image of `dtype` that holds `edge` on its `faces`, and `inside` everywhere else.

    A face is an axis, and 0 or -1 for one of its ends. Where pixels are missing, their neighbours
    count as border too, and `beside` is the dilation that finds those.
    """

    dtype: DType
    faces: tuple[tuple[int, int], ...]
    inside: Number
    edge: Number
    beside: MinMax | None = None


def faces_of(axes: tuple[int, ...]) -> tuple[tuple[int, int], ...]:
    """Both faces of each of `axes`."""
    return tuple((axis, end) for axis in axes for end in (0, -1))
