"""Particle sizes, from how much of an image each of a series of openings removes."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from gpumorph.core import dtypes
from gpumorph.core.dtypes import DType
from gpumorph.core.images import device_scope, namespace
from gpumorph.core.nodata import as_image_with_nodata
from gpumorph.core.tracing import refuse_capture
from gpumorph.core.types import Array, Axes, FootprintLike, ImageLike, NoData
from gpumorph.dispatch.call import execute
from gpumorph.dispatch.entry import public
from gpumorph.engines.base import Engine
from gpumorph.engines.portable.engine import PortableEngine
from gpumorph.footprints.footprint import as_footprints
from gpumorph.operators.shared.filters import plan_basic
from gpumorph.operators.shared.recipes import OPENING, check_setting
from gpumorph.plans.job import Job, Kind


class Granulometry(NamedTuple):
    """What `granulometry` returns. Both have the batch's shape, and one more axis at the end."""

    volumes: Array
    spectrum: Array


@public()
def granulometry(
    image: ImageLike,
    footprints: Iterable[FootprintLike],
    *,
    axes: Axes = None,
    nodata: NoData = None,
) -> Granulometry:
    """Measure bright particles by opening the image with larger and larger footprints.

    Returns
    -------
    volumes
        Each image's sum, and then the sum of each opening. Sums of integers are exact, in int64.
        Floats, and integers so large that int64 might overflow, are summed in float64.
    spectrum
        The drops between those. It peaks at the first footprint too large for a kind of particle.

    Examples
    --------
    >>> gm.granulometry([0, 1, 0, 1, 1, 1, 0], [gm.box(2), gm.box(3), gm.box(4)])
    Granulometry(volumes=array([4, 3, 3, 0]), spectrum=array([1, 0, 3]))
    """
    (checked, missing), sequence = as_image_with_nodata(image, nodata), as_footprints(footprints)
    setting = check_setting(
        checked, sequence[0].ndim, "footprint", 1, "ignore", None, axes, missing
    )
    openings = [plan_basic(OPENING, footprint, setting) for footprint in sequence]

    def compute(engine: Engine, levels: Array, out: None) -> tuple[Array, Array]:
        dtype = _sum_type(levels, setting.dtype, setting.axes)
        opened = (engine.run(job, [levels], None) for job in openings)
        sums = [engine.total(x, setting.axes, dtype) for x in itertools.chain([levels], opened)]
        return _with_drops(sums)

    plans = [plan for job in openings for plan in job.plans]
    check = next((job.check for job in openings if job.check), None)
    job = Job(compute, setting.dtype, setting.axes, plans, Kind.SUMMARY, check)
    result = execute(job, checked, out=None, missing=missing)
    if not isinstance(result, tuple):  # The image is blank, and so is each of its openings.
        with device_scope(result):
            dtype = _sum_type(result, setting.dtype, setting.axes)
            nothing = PortableEngine().total(result, setting.axes, dtype)
            result = _with_drops([nothing] * (len(openings) + 1))
    return Granulometry(*result)


def _with_drops(sums: list[Array]) -> tuple[Array, Array]:
    volumes = namespace(sums[0]).stack(sums, axis=-1)
    return volumes, volumes[..., :-1] - volumes[..., 1:]


def _sum_type(levels: Array, dtype: DType, axes: tuple[int, ...]) -> DType:
    """int64, if that holds every sum and every difference of two. Values are read only in doubt."""
    if dtype.kind == "f":
        return np.dtype(np.float64)
    xp, pixels = namespace(levels), math.prod(levels.shape[axis] for axis in axes)
    low, high = dtypes.limits(dtype)
    if 0 not in levels.shape and (high - low) * pixels >= 2**63:
        refuse_capture(levels)
        low, high = min(int(xp.min(levels)), 0), max(int(xp.max(levels)), 0)
        if (high - low) * pixels >= 2**63:
            return np.dtype(np.float64)
    return np.dtype(np.int64)
