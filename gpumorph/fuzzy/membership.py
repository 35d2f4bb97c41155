"""Checks that an image holds memberships."""

from __future__ import annotations

from gpumorph.core.dtypes import Number
from gpumorph.core.elementwise import holds_outside
from gpumorph.core.errors import ArgumentTypeError, ArgumentValueError
from gpumorph.core.images import ImageInfo, namespace
from gpumorph.core.types import Array

_ADVICE = "convert grey levels with gpumorph.fuzzy.fuzzify"


def require_floats(image: ImageInfo) -> None:
    """Refuse a `membership` argument of another dtype."""
    if image.dtype.kind != "f":
        raise ArgumentTypeError(
            f"membership has dtype {image.dtype}, but must be floats; {_ADVICE}"
        )


def check_memberships(array: Array) -> None:
    """Refuse a non-empty array with a value outside [0, 1], or NaN."""
    check_within(array, 1, "membership", _ADVICE)


def check_within(array: Array, top: Number, name: str, advice: str) -> None:
    """Refuse a non-empty array with a value outside [0, top]. This waits for the device once."""
    if holds_outside(array, 0, top):
        xp = namespace(array)
        low = xp.min(array)
        high = xp.max(array)
        raise ArgumentValueError(
            f"{name} must lie in [0, {top}], but runs from {float(low)} to {float(high)}; {advice}"
        )
