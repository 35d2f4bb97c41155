"""The last step of every operator: hand a checked call to an engine."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gpumorph.core.images import (
    Image,
    WidenedImage,
    as_image,
    check_out,
    device_scope,
    library_dtype,
)
from gpumorph.core.nodata import MissingPixels, mask_again
from gpumorph.core.tracing import is_traced
from gpumorph.core.types import Array
from gpumorph.core.warnings import warn
from gpumorph.dispatch import explain
from gpumorph.dispatch.selection import select_engine, wants_portable
from gpumorph.engines.masked import round_gaps
from gpumorph.interop.dlpack import borrow, needs_gradients
from gpumorph.plans.job import Job, Kind


def execute(
    job: Job,
    image: Image,
    *others: Array,
    out: Array | None,
    missing: MissingPixels | None = None,
    another_kind: bool = False,
) -> Array:
    """Run `job` on `image` and any `others` of its shape.

    Unless the result is of `another_kind` than the image, it is stored as that is, and any
    `missing` pixels come back unchanged; otherwise they are 0. An empty image gives one blank
    array, even for a summary.
    """
    if missing is not None:
        return _execute_round_gaps(job, image, others, out, missing, another_kind)
    alike = job.dtype == image.dtype and job.kind is not Kind.SUMMARY and not another_kind
    if alike and isinstance(image, WidenedImage):
        return _execute_widened(job, image, others, out)
    if out is not None:
        check_out(out, image, job.dtype)
    result, given = _run(job, image, others, out), image.array.dtype
    if alike and out is None and not getattr(given, "isnative", True):
        return result.byteswap(inplace=True).view(given) if image.xp is np else result.astype(given)
    return result


def _run(job: Job, image: Image, others: Sequence[Array], out: Array | None) -> Array:
    array, xp = image.array, image.xp
    arrays, empty = (array, *others), 0 in array.shape
    if xp is not np and not empty and not wants_portable():
        if loan := borrow(arrays, out):
            return loan.call(job, _run_on)
        if out is None and needs_gradients(arrays):
            from gpumorph.interop.autograd import run_with_gradients

            return run_with_gradients(job, arrays, _run_on)

    engine, notes = select_engine(array), explain.notes.get()
    if notes is not None:
        notes.append(explain.describe(job, image, engine.name))
    with device_scope(array):
        if empty or notes is not None:
            return xp.zeros_like(array, dtype=library_dtype(xp, job.dtype)) if out is None else out
        readable = job.check is not None and not any(map(is_traced, arrays))
        if job.check is not None and readable and (warning := engine.inspect(job.check, arrays)):
            warn(warning)
        return engine.run(job, arrays, out)


def _run_on(job: Job, arrays: Sequence[Array], out: Array | None) -> Array:
    return _run(job, as_image(arrays[0]), arrays[1:], out)


def _execute_widened(
    job: Job, image: WidenedImage, others: Sequence[Array], out: Array | None
) -> Array:
    if out is not None:
        check_out(out, image, job.dtype, narrow=True)
    result = image.narrow(_run(job, image, others, None))
    if out is not None and explain.notes.get() is None:
        with device_scope(out):
            out[...] = result
    return result if out is None else out


def _execute_round_gaps(
    job: Job,
    image: Image,
    others: tuple[Array, ...],
    out: Array | None,
    missing: MissingPixels,
    another_kind: bool,
) -> Array:
    if missing.masked and out is not None:
        raise TypeError(
            "out cannot hold the mask of a masked image; pass None, and copy the result"
        )
    flags = () if missing.flags is None else (missing.flags,)
    job = round_gaps(job, missing, restores=not another_kind)
    result = execute(job, image, *others, *flags, out=out, another_kind=another_kind)
    return result if job.kind is Kind.SUMMARY else mask_again(result, missing)
