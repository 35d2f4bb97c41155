"""Particle sizes, from how much of an image each of a series of openings removes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from typing import Any, Generic, NamedTuple, TypeVar, overload

import array_api_compat as compat
import numpy as np

from gpumorph.core import dtypes
from gpumorph.core.dtypes import DType
from gpumorph.core.elementwise import holds_outside
from gpumorph.core.facts import Gives, Work
from gpumorph.core.images import ImageInfo, device_scope, library_dtype, namespace
from gpumorph.core.overloads import Foreign, NumPyArray, NumPyInput
from gpumorph.core.tracing import is_traced, refuse_capture
from gpumorph.core.types import Array, Axes, FootprintLike, ImageLike, NoData
from gpumorph.dispatch.call import call
from gpumorph.dispatch.entry import public
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.engines.portable.engine import PortableEngine
from gpumorph.footprints.footprint import as_footprints
from gpumorph.operators.shared.filters import plan_recipe
from gpumorph.operators.shared.recipes import Recipe, check_setting
from gpumorph.plans.job import Job, Kind

_A = TypeVar("_A")


class Granulometry(NamedTuple, Generic[_A]):
    """What `granulometry` returns. Both have the batch's shape, and one more axis at the end."""

    volumes: _A
    spectrum: _A


@overload
def granulometry(
    image: NumPyInput,
    footprints: Iterable[FootprintLike],
    *,
    axes: Axes = None,
    nodata: NoData = None,
) -> Granulometry[NumPyArray]: ...
@overload
def granulometry(
    image: Foreign, footprints: Iterable[FootprintLike], *, axes: Axes = None, nodata: NoData = None
) -> Granulometry[Foreign]: ...
@overload
def granulometry(
    image: ImageLike,
    footprints: Iterable[FootprintLike],
    *,
    axes: Axes = None,
    nodata: NoData = None,
) -> Granulometry[Any]: ...
@public(Gives.CURVES, work=Work.BOUNDED)
def granulometry(
    image: ImageLike,
    footprints: Iterable[FootprintLike],
    *,
    axes: Axes = None,
    nodata: NoData = None,
) -> Granulometry[Any]:
    """Measure bright particles by opening the image with larger and larger footprints.

    Returns
    -------
    volumes : Array
        Each image's sum, and then the sum of each opening. Sums of integers are exact, in int64.
        Floats, and integers so large that int64 might overflow, are summed in float64.
    spectrum : Array
        The drops between those. It peaks at the first footprint too large for a kind of particle.

    See Also
    --------
    opening, gpumorph.regions.measure

    References
    ----------
    G. Matheron, "Random Sets and Integral Geometry", Wiley, 1975.

    P. Maragos, "Pattern spectrum and multiscale shape representation", IEEE Transactions on Pattern
    Analysis and Machine Intelligence 11, 1989.

    Examples
    --------
    >>> gm.granulometry([0, 1, 0, 1, 1, 1, 0], [gm.box(2), gm.box(3), gm.box(4)])
    Granulometry(volumes=array([4, 3, 3, 0]), spectrum=array([1, 0, 3]))
    """
    return call(_plan, image, footprints, axes, nodata=nodata)


def _plan(image: ImageInfo, footprints: Any, axes: Axes) -> Job:
    sequence = as_footprints(footprints)
    setting = check_setting(image, sequence[0].ndim, "footprint", axes)
    openings = [plan_recipe(Recipe.OPENING, footprint, setting) for footprint in sequence]

    def compute(engine: Engine, levels: Array, out: None) -> tuple[Array, ...]:
        dtype = _sum_type(levels, image.dtype, setting.axes)
        images = itertools.chain([levels], (engine.run(job, [levels], None) for job in openings))
        return _with_drops(
            [operations.reduce(engine, each, "sum", setting.axes, dtype) for each in images]
        )

    def present(result: Any) -> Granulometry[Any]:
        if isinstance(result, tuple):
            return _stacked(result, len(openings))
        with device_scope(result):  # No engine has run, so the image and its openings are blank.
            dtype = _sum_type(result, image.dtype, setting.axes)
            zeros = operations.reduce(PortableEngine(), result, "sum", setting.axes, dtype)
            return _stacked(_with_drops([zeros] * (len(openings) + 1)), len(openings))

    plans = [plan for job in openings for plan in job.plans]
    check = next((job.check for job in openings if job.check), None)
    return Job(compute, image.dtype, setting.axes, plans, Kind.SUMMARY, check, present=present)


def _with_drops(sums: list[Array]) -> tuple[Array, ...]:
    """NumPy's sums of a whole array are scalars, which other libraries cannot take."""
    drops = [before - after for before, after in itertools.pairwise(sums)]
    return tuple(np.asarray(x) if isinstance(x, np.generic) else x for x in (*sums, *drops))


def _stacked(sums_and_drops: tuple[Array, ...], openings: int) -> Granulometry[Any]:
    xp = namespace(sums_and_drops[0])
    with device_scope(sums_and_drops[0]):
        volumes = xp.stack(sums_and_drops[:-openings], axis=-1)
        return Granulometry(volumes, xp.stack(sums_and_drops[-openings:], axis=-1))


def _sum_type(levels: Array, dtype: DType, axes: tuple[int, ...]) -> DType:
    """int64, if that holds every sum and every difference of two. Values are read only in doubt."""
    if dtype.kind == "f":
        return np.dtype(np.float64)
    xp = namespace(levels)
    pixels = math.prod(levels.shape[axis] for axis in axes)
    low, high = dtypes.limits(dtype)
    is_narrow = compat.is_jax_array(levels) and library_dtype(xp, np.dtype(np.int64)).itemsize < 8
    if is_narrow and is_traced(levels) and (high - low) * pixels >= 2**31:
        raise OverflowError("the sums may need int64; turn on JAX's jax_enable_x64")
    if 0 not in levels.shape and (high - low) * pixels >= 2**63:
        refuse_capture(levels)
        safe = (2**62 - 1) // pixels
        if not holds_outside(levels, max(-safe, low), min(safe, high)):
            return np.dtype(np.int64)
        low = min(int(xp.min(levels)), 0)
        high = max(int(xp.max(levels)), 0)
        if (high - low) * pixels >= 2**63:
            return np.dtype(np.float64)
    return np.dtype(np.int64)
