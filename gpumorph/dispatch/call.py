"""The one path of every call: its signature finds or makes a prepared call, which then runs."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from enum import Enum, auto
from functools import partial
from operator import methodcaller
from types import MappingProxyType
from typing import Any, NamedTuple

import array_api_compat as compat
import numpy as np

from gpumorph.core.cache import cache
from gpumorph.core.declarations import check_labelled_arrays
from gpumorph.core.errors import ArgumentTypeError
from gpumorph.core.forking import loading
from gpumorph.core.images import (
    Image,
    ImageInfo,
    WidenedImage,
    as_image,
    check_out,
    check_placement,
    device_scope,
    library_dtype,
    namespace,
    to_bfloat16,
)
from gpumorph.core.nodata import MissingPixels, find_missing, mask_again, unmasked
from gpumorph.core.tracing import is_traced
from gpumorph.core.types import Array
from gpumorph.core.warnings import Warned, recording_warnings, warn
from gpumorph.dispatch.explain import add_explanation, is_explaining
from gpumorph.dispatch.selection import requested, select_engine
from gpumorph.dispatch.signatures import NoSignatureError, by_value, is_plain_array, signature_of
from gpumorph.engines import operations
from gpumorph.engines.base import Engine, Prepared, Run
from gpumorph.engines.masked import masked_job
from gpumorph.interop.dlpack import as_own_kind, borrow, host_views, needs_gradients
from gpumorph.plans.job import Check, Job

Planner = Callable[..., Job]
"""``planner(image, *options, **others)`` checks the options, and returns the job.

It gets an `ImageInfo` for each array, and its result must depend on nothing but its arguments.
"""


class _NoData(Enum):
    """What may stand in the place of a `nodata` value."""

    NOT_TAKEN = auto()
    """The operator has no such parameter, and so refuses masked arrays."""
    LAST_ARRAY = auto()
    """The last of the arrays is a mask of the missing pixels."""


NOT_TAKEN = _NoData.NOT_TAKEN
_SCALARS = frozenset({_NoData, type(None), int, float})
_NO_OTHERS: Mapping[str, Any] = MappingProxyType({})


class PreparedCall(NamedTuple):
    """`run` computes `job`. The `warnings` of planning are given again at each call."""

    job: Job
    run: Run
    warnings: Sequence[Warned]


def call(
    planner: Planner,
    image: Any,
    *options: Any,
    name: str = "image",
    others: Mapping[str, Any] = _NO_OTHERS,
    nodata: Any = NOT_TAKEN,
    out: Any = None,
) -> Any:
    """Run an operator on the caller's own arguments.

    `name` is what the caller knows `image` by. `others` are more arrays of its shape, by name, and
    the job gets them in that order. If the operator takes `nodata`, any of them may be masked.
    """
    given = arrays = (image, *others.values())
    kind = Image
    is_masked = False
    names = (name, *others)
    if not (type(nodata) in _SCALARS and all(map(is_plain_array, given))):
        arrays, kind, nodata, is_masked = _convert(names, given, nodata, out)

    key = _signature((planner, kind, names), (*options, nodata), arrays, out)
    prepared = cache.get(key) or _keep(
        key, _prepare(planner, kind, names, arrays, options, nodata, out)
    )
    for message, category, when in prepared.warnings:
        if when is None or any(map(when, host_views(arrays[: len(names)]))):
            warn(message, category)
    result = prepared.run(arrays, out)
    return mask_again(result, *given) if is_masked and prepared.job.gives_image else result


def run_job(job: Job, arrays: Sequence[Array], out: Array | None) -> Any:
    """Run a job that is already planned, such as one on memory that is borrowed from PyTorch."""
    key = _signature((job,), (), arrays, out)
    run = cache.get(key) or _keep(key, _prepare_job(job, arrays, out))
    return run(arrays, out)


def _convert(
    names: Sequence[str], given: Sequence[Any], nodata: Any, out: Any
) -> tuple[tuple[Array, ...], type[Image], Any, bool]:
    """Turn lists, masked arrays and the like into arrays that have a signature.

    Returns those, the first one's kind, what `nodata` has become, and whether any was masked.
    """
    takes_masks = nodata is not NOT_TAKEN
    check_labelled_arrays({**dict(zip(names, given, strict=True)), "nodata": nodata})
    images = _as_images(names, list(map(unmasked, given)) if takes_masks else given)
    arrays = tuple(image.array for image in images)
    kind = type(images[0])
    if not takes_masks:
        return arrays, kind, nodata, False
    missing, is_masked = find_missing(images[0], nodata, *given)
    if is_masked and out is not None:
        raise ArgumentTypeError(
            "out cannot hold the mask of a masked image; pass None, and copy the result"
        )
    if missing is not None and missing.mask is not None:
        return (*arrays, missing.mask), kind, _NoData.LAST_ARRAY, is_masked
    return arrays, kind, missing and missing.value, is_masked


def _as_images(names: Sequence[str], given: Sequence[Any]) -> list[Image]:
    images = [as_image(given[0], names[0])]
    for name, other in zip(names[1:], given[1:], strict=False):
        images.append(as_image(other, name))
        check_placement(images[-1], name, images[0], names[0])
    return images


def _signature(
    what: Hashable, options: tuple[Any, ...], arrays: Sequence[Array], out: Any
) -> Hashable | None:
    """The call's key in the cache, or None if it has none."""
    if is_explaining():
        return None
    try:
        target = None if out is None else signature_of(out)
        return what, by_value(options), requested.get(), target, *map(signature_of, arrays)
    except NoSignatureError:
        return None


def _identity(what: Hashable, options: tuple[Any, ...]) -> Hashable | None:
    """All that decides a call's result beside its arrays, or None if that cannot be told."""
    try:
        return what, by_value(options), requested.get().engine, *sorted(requested.get().kernels)
    except NoSignatureError:
        return None


def _keep(key: Hashable | None, prepared: Any) -> Any:
    return prepared if key is None else cache.put(key, prepared)


@loading()
def _prepare(
    planner: Planner,
    kind: type[Image],
    names: Sequence[str],
    arrays: Sequence[Array],
    options: Sequence[Any],
    nodata: Any,
    out: Any,
) -> PreparedCall:
    """Check and plan a call. Nothing that this returns refers to the caller's arrays."""
    # Plan the job, with any missing pixels.
    first, *others = _as_images(names, arrays)
    image = kind(*first)
    missing = None
    if nodata is _NoData.LAST_ARRAY:
        missing = MissingPixels()
    elif nodata is not NOT_TAKEN:
        missing = find_missing(first, nodata)[0]
    with recording_warnings() as warnings:
        described = dict(zip(names[1:], map(ImageInfo.of, others), strict=True))
        job = planner(ImageInfo.of(image, missing is not None), *options, **described)
    if missing is not None:
        job = masked_job(job, missing.value)

    # Prepare it, and wrap it in the conversions that its result needs.
    is_stored_alike = job.gives_image and job.keeps_values and job.dtype == image.dtype
    is_bfloat16 = is_stored_alike and isinstance(image, WidenedImage)
    if out is not None:
        check_out(out, image, job.dtype, is_bfloat16)
    run = _prepare_job(job, arrays, None if is_bfloat16 else out)
    if is_bfloat16:
        run = partial(_in_bfloat16, run)
    elif is_stored_alike and out is None and not getattr(image.array.dtype, "isnative", True):
        run = partial(_in_byte_order, run)
    if compat.is_dask_array(image.array):
        from gpumorph.engines.dask.inputs import on_declared_chunks

        identity = _identity((planner, kind, *names), (*options, nodata))
        run = partial(on_declared_chunks, run, identity)
    if job.present is not None:
        run = partial(_presented, job.present, run)
    return PreparedCall(job, run, warnings)


def _prepare_job(job: Job, arrays: Sequence[Array], out: Array | None) -> Run:
    array = arrays[0]
    is_framework = compat.is_torch_array(array) or compat.is_jax_array(array)
    if is_framework and 0 not in array.shape and requested.get().engine != "portable":
        return partial(_run_for_framework, job)
    return _prepare_on_engine(job, arrays, out)


@loading()
def _prepare_on_engine(job: Job, arrays: Sequence[Array], out: Array | None) -> Run:
    engine = select_engine(arrays[0])
    if 0 in arrays[0].shape:
        run, kernels = Prepared(partial(_blank, job), list)
    else:
        run, kernels = engine.prepare(job, arrays, out)
        if job.check is not None:
            run = partial(_checked, engine, job.check, run)
    if is_explaining():
        add_explanation(job, arrays[0], engine, kernels())
        run = partial(_blank, job)
    return run if isinstance(arrays[0], np.ndarray) else partial(_on_its_device, run)


def _run_for_framework(job: Job, arrays: Sequence[Array], out: Array | None) -> Any:
    """Whether memory can be borrowed depends on tracing and gradients, so it is asked each time."""
    first = arrays[0]
    if compat.is_torch_array(first) and not job.keeps_values:
        # Masks, labels and distances have no gradient.
        arrays = list(map(methodcaller("detach"), arrays))
    if borrowed := borrow(arrays, out):
        result = borrowed.call(job, run_job)
    elif out is None and needs_gradients(arrays):
        from gpumorph.interop.autograd import run_with_gradients

        result = run_with_gradients(job, arrays, run_job)
    else:
        return _prepare_on_engine(job, arrays, out)(arrays, out)
    return as_own_kind(result, first) if out is None and compat.is_torch_array(first) else result


def _blank(job: Job, arrays: Sequence[Array], out: Array | None) -> Array:
    xp = namespace(arrays[0])
    return xp.zeros_like(arrays[0], dtype=library_dtype(xp, job.dtype)) if out is None else out


def _checked(
    engine: Engine, check: Check, run: Run, arrays: Sequence[Array], out: Array | None
) -> Any:
    if any(map(is_traced, arrays)):  # Their values cannot be read.
        return run(arrays, out)
    return run([operations.check_values(engine, check, arrays), *arrays[1:]], out)


def _on_its_device(run: Run, arrays: Sequence[Array], out: Array | None) -> Any:
    with device_scope(arrays[0]):
        return run(arrays, out)


def _in_bfloat16(run: Run, arrays: Sequence[Array], out: Any) -> Array:
    result = to_bfloat16(run(arrays, None))
    if out is not None and not is_explaining():
        with device_scope(out):
            out[...] = result
    return result if out is None else out


def _in_byte_order(run: Run, arrays: Sequence[Array], out: None) -> Array:
    result = run(arrays, out)
    dtype = arrays[0].dtype
    if isinstance(result, np.ndarray):
        return result.byteswap(inplace=True).view(dtype)
    return result.astype(dtype)


def _presented(
    present: Callable[[Any], Any], run: Run, arrays: Sequence[Array], out: Array | None
) -> Any:
    return present(run(arrays, out))
