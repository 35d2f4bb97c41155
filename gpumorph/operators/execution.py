"""The last step of every operator: hand a checked call to an engine, or explain it."""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import array_api_compat as compat
import numpy as np

from gpumorph.arrays import Array, Image, check_out, device_scope, library_dtype
from gpumorph.engines.interface import Job
from gpumorph.engines.selection import select_engine

_explaining: ContextVar[bool] = ContextVar("gpumorph_explaining", default=False)


class _Explanation(BaseException):
    """Carries the text out of an operator that is about to start work."""


def execute(job: Job, image: Image, *others: Array, out: Array | None) -> Array:
    """Run `job` on `image` and any `others` like it."""
    array = image.array
    if out is not None:
        check_out(out, image, job.dtype)
    engine = select_engine(array)
    if _explaining.get():
        steps = [f"{number}. {plan}" for number, plan in enumerate(job.plans, 1)]
        heading = [
            f"engine: {engine.name}",
            f"image: {image.dtype}, shape {tuple(array.shape)}, image axes {job.axes}",
        ]
        raise _Explanation("\n".join(heading + steps))
    with device_scope(array):
        if 0 not in array.shape:
            if job.check is not None:
                job.check(array, *others)
            result = engine.run(job, (array, *others), out)
        elif out is None:
            dtype = library_dtype(image.xp, job.dtype)
            result = image.xp.empty(array.shape, dtype=dtype, device=compat.device(array))
        else:
            result = out
    swapped = image.xp is np and not array.dtype.isnative
    if swapped and out is None and job.dtype == image.dtype and not job.summary:
        return result.byteswap(inplace=True).view(array.dtype)
    return result


def planning_shape(image: Image) -> tuple[int, ...]:
    """The shape to plan for. An empty image is planned too, so that its arguments are checked."""
    shape = tuple(image.array.shape)
    return shape if 0 not in shape else tuple(max(n, 1) for n in shape)


def explain(operator: Callable[..., Any], image: Any, *args: Any, **kwargs: Any) -> str:
    """The engine and the plan that ``operator(image, *args, **kwargs)`` would use, as text.

    The arguments are checked as usual, but no result is computed and `out` is not written.
    The text is for people; its wording may change.

    >>> print(gm.explain(gm.opening, np.zeros((8, 64, 64), np.uint8), gm.disk(5)))
    engine: cpu
    image: uint8, shape (8, 64, 64), image axes (-2, -1)
    1. flat minimum of uint8: 81 cells in 11x11 on axes (-2, -1), as 11 chords; outside: 255
    2. flat maximum of uint8: 81 cells in 11x11 on axes (-2, -1), as 11 chords; outside: 0
    """
    if callable(operator):
        token = _explaining.set(True)
        try:
            operator(image, *args, **kwargs)
        except _Explanation as explanation:
            return str(explanation)
        finally:
            _explaining.reset(token)
    raise TypeError(f"operator must be a gpumorph operator, such as erosion; got {operator!r}")
