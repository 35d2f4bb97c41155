"""Particle sizes, from how much of an image each of a series of openings removes."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from gpumorph.arrays import dtypes
from gpumorph.arrays.dtypes import DType
from gpumorph.arrays.elementwise import clean_copy
from gpumorph.arrays.images import Array, as_image, device_scope, library_dtype, namespace
from gpumorph.arrays.options import Axes
from gpumorph.engines.interface import Engine, Job
from gpumorph.footprints.footprint import as_footprints
from gpumorph.jobs.execution import execute
from gpumorph.jobs.extent import extent
from gpumorph.jobs.recipes import OPENING, check_setting
from gpumorph.operators.basic import plan_basic


class Granulometry(NamedTuple):
    """What `granulometry` returns. Both have the batch's shape, and one more axis at the end."""

    volumes: Array
    spectrum: Array


def granulometry(image: Any, footprints: Iterable[Any], *, axes: Axes = None) -> Granulometry:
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
    checked, sequence = as_image(image), as_footprints(footprints)
    setting = check_setting(checked, sequence[0].ndim, "footprint", 1, "ignore", None, axes)
    openings = [plan_basic(OPENING, footprint, setting) for footprint in sequence]
    checks = [job.check for job in openings if job.check is not None]

    def measure(levels: Array, opened: Iterable[Array]) -> tuple[Array, Array]:
        xp = namespace(levels)
        total = library_dtype(xp, _sum_type(levels, setting.dtype, setting.axes))
        sums = [_volume(levels, setting.axes, total)]
        sums += [_volume(opening, setting.axes, total) for opening in opened]
        volumes = xp.stack(sums, axis=-1)
        return volumes, volumes[..., :-1] - volumes[..., 1:]

    def compute(engine: Engine, levels: Array, out: None) -> tuple[Array, Array]:
        return measure(levels, (engine.run(job, [levels], None) for job in openings))

    plans = [plan for job in openings for plan in job.plans]
    check = checks[0] if checks else None
    job = Job(compute, setting.dtype, setting.axes, plans, check=check, summary=True)
    result = execute(job, checked, out=None)
    if not isinstance(result, tuple):  # The image is empty, and so is each of its openings.
        with device_scope(result):
            result = measure(result, [result] * len(openings))
    return Granulometry(*result)


def _volume(levels: Array, axes: tuple[int, ...], total: Any) -> Array:
    xp = namespace(levels)
    if levels.dtype == xp.bool:
        levels = xp.astype(clean_copy(levels), xp.uint8)
    return xp.sum(levels, axis=axes, dtype=total)


def _sum_type(levels: Array, dtype: DType, axes: tuple[int, ...]) -> DType:
    """int64, if that holds every sum and every difference of two. Values are read only in doubt."""
    if dtype.kind == "f":
        return np.dtype(np.float64)
    pixels = math.prod(levels.shape[axis] for axis in axes)
    low, high = dtypes.limits(dtype)
    if 0 not in levels.shape and (high - low) * pixels >= 2**63:
        low, high = map(int, extent(levels))
        low, high = min(low, 0), max(high, 0)
        if (high - low) * pixels >= 2**63:
            return np.dtype(np.float64)
    return np.dtype(np.int64)
