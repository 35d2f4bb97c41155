"""The last step of every operator: hand a checked call to an engine, or explain it."""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import array_api_compat as compat
import numpy as np

from gpumorph.arrays.frameworks import borrow, give_back, is_traced
from gpumorph.arrays.images import Array, Image, as_image, check_out, device_scope, library_dtype
from gpumorph.engines.interface import Engine, Job
from gpumorph.engines.selection import select_engine, wants_portable

_explaining: ContextVar[bool] = ContextVar("gpumorph_explaining", default=False)


class _Explanation(BaseException):
    """Carries the text out of an operator that is about to start work."""


def execute(job: Job, image: Image, *others: Array, out: Array | None) -> Array:
    """Run `job` on `image` and any `others` like it."""
    array = image.array
    if out is not None:
        check_out(out, image, job.dtype)
    if image.xp is not np:
        return _execute_foreign(job, image, others, out)
    engine = _select_or_explain(job, image)
    if not array.size:
        dtype = array.dtype if job.dtype == image.dtype else job.dtype
        return np.empty(array.shape, dtype) if out is None else out
    if job.check is not None:
        job.check(array, *others)
    result = engine.run(job, (array, *others), out)
    if not array.dtype.isnative and out is None and job.dtype == image.dtype and not job.summary:
        return result.byteswap(inplace=True).view(array.dtype)
    return result


def _execute_foreign(job: Job, image: Image, others: tuple[Array, ...], out: Array | None) -> Array:
    array, xp = image.array, image.xp
    arrays, empty = (array, *others), 0 in array.shape
    if not empty and not wants_portable() and (lent := borrow(arrays + (out,) * (out is not None))):
        lent_out = None if out is None else lent.pop()
        with device_scope(lent[0]):
            return give_back(execute(job, as_image(lent[0]), *lent[1:], out=lent_out), array, out)

    engine = _select_or_explain(job, image)
    with device_scope(array):
        if empty:
            return xp.zeros_like(array, dtype=library_dtype(xp, job.dtype)) if out is None else out
        unread = compat.is_dask_array(array) or any(map(is_traced, arrays))
        if job.check is not None and not unread:
            job.check(*arrays)
        return engine.run(job, arrays, out)


def _select_or_explain(job: Job, image: Image) -> Engine:
    engine = select_engine(image.array)
    if _explaining.get():
        steps = [f"{number}. {plan}" for number, plan in enumerate(job.plans, 1)]
        heading = [
            f"engine: {engine.name}",
            f"image: {image.dtype}, shape {tuple(image.array.shape)}, image axes {job.axes}",
        ]
        raise _Explanation("\n".join(heading + steps))
    return engine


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
