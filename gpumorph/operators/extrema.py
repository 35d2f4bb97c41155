"""Regional maxima and minima, and the suppression of shallow ones."""

from __future__ import annotations

from typing import Any

from gpumorph.arrays import dtypes, options
from gpumorph.arrays.dtypes import DType, Number
from gpumorph.arrays.elementwise import difference
from gpumorph.arrays.images import Array, as_image, cast, namespace, scalar_like
from gpumorph.arrays.options import Axes
from gpumorph.engines.interface import Engine, Job
from gpumorph.footprints.connectivity import as_mutual_neighbourhood
from gpumorph.jobs.binary import BOOL
from gpumorph.jobs.execution import execute
from gpumorph.operators.geodesic import plan_spreading, refuse_nan
from gpumorph.planning.plans import Finish, plan_finish


def suppress_maxima(
    image: Any, h: float, *, connectivity: Any = 8, axes: Axes = None, out: Array | None = None
) -> Array:
    """The h-maxima transform: the reconstruction of the image from image - h.

    Peaks that rise `h` or less above their surroundings vanish, and the others sink by `h`, which
    is 0 or more, and whole for an integer image. Other parameters are as for `reconstruction`.

    >>> gm.suppress_maxima([0, 3, 2, 9, 2], 2, connectivity=2)
    array([0, 2, 2, 7, 2])
    """
    return _suppress(image, h, True, connectivity, axes, out)


def suppress_minima(
    image: Any, h: float, *, connectivity: Any = 8, axes: Axes = None, out: Array | None = None
) -> Array:
    """The h-minima transform, which is the dual of `suppress_maxima`.

    >>> gm.suppress_minima([9, 6, 7, 0, 7], 2, connectivity=2)
    array([9, 7, 7, 2, 7])
    """
    return _suppress(image, h, False, connectivity, axes, out)


def regional_maxima(
    image: Any, *, connectivity: Any = 8, axes: Axes = None, out: Array | None = None
) -> Array:
    """True on each plateau that has no higher neighbour, and so on all of a constant image.

    `connectivity` and `axes` are as for `label`; `out` is a bool array of the image's shape.

    >>> gm.regional_maxima([1, 3, 3, 2, 2, 4], connectivity=2).astype(int)
    array([0, 1, 1, 0, 0, 1])
    """
    return _extrema(image, True, connectivity, axes, out)


def regional_minima(
    image: Any, *, connectivity: Any = 8, axes: Axes = None, out: Array | None = None
) -> Array:
    """True on each plateau that has no lower neighbour. Parameters are as for `regional_maxima`.

    >>> gm.regional_minima([1, 3, 3, 2, 2, 4], connectivity=2).astype(int)
    array([1, 0, 0, 1, 1, 0])
    """
    return _extrema(image, False, connectivity, axes, out)


def _suppress(
    value: Any, h: Any, maximum: bool, connectivity: Any, axes: Axes, out: Array | None
) -> Array:
    image, depth = as_image(value), options.finite(h, "h")
    dtype = image.dtype
    if depth < 0 or (dtype.kind != "f" and depth != int(depth)):
        kind = "a number" if dtype.kind == "f" else f"a whole number, for an image of {dtype},"
        raise ValueError(f"h must be {kind} of 0 or more; got {h!r}")
    if dtype.kind == "f":
        options.stored(depth, "h", dtypes.arithmetic_float(dtype))
    plan, spanned = plan_spreading(image, connectivity, axes, maximum)

    def compute(engine: Engine, levels: Array, out: Array | None) -> Array:
        return engine.reconstruct(move(levels, depth, maximum, dtype), levels, plan, out)

    return execute(Job(compute, dtype, spanned, [plan], check=refuse_nan), image, out=out)


def move(levels: Array, depth: Number, down: bool, dtype: DType) -> Array:
    """`levels` less or plus `depth`, saturating."""
    xp, (bottom, top) = namespace(levels), dtypes.limits(dtype)
    if dtype.kind == "f":
        wide = cast(levels, dtypes.arithmetic_float(dtype))
        return cast(wide + scalar_like(float(-depth if down else depth), wide), dtype)
    if depth >= top - bottom:
        return xp.full_like(levels, bottom if down else top)
    # In a signed type, the depth itself may take more than one step to express.
    depth = int(depth)
    while depth:
        step = min(depth, int(top))
        if down:
            levels = xp.maximum(levels, scalar_like(bottom + step, levels)) - scalar_like(
                step, levels
            )
        else:
            levels = xp.minimum(levels, scalar_like(top - step, levels)) + scalar_like(step, levels)
        depth -= step
    return levels


def _extrema(value: Any, maximum: bool, connectivity: Any, axes: Axes, out: Array | None) -> Array:
    image, neighbourhood = as_image(value), as_mutual_neighbourhood(connectivity)
    plan, spanned = plan_spreading(image, neighbourhood, axes, maximum)
    flood, _ = plan_spreading(image._replace(dtype=BOOL), neighbourhood, axes, True)

    def compute(engine: Engine, levels: Array, out: Array | None) -> Array:
        xp, weakest = namespace(levels), scalar_like(plan.step.fill, levels)
        beaten = engine.slide(levels, plan_finish(plan.step, Finish.DIFFERS), None, levels)
        # Pixels with a stronger neighbour rebuild every plateau but the extrema.
        unreached = engine.reconstruct(xp.where(beaten, levels, weakest), levels, plan) != levels
        # That cannot tell plateaus of the weakest value apart, so those are flooded as shapes.
        lowland = levels == weakest
        sheltered = difference(lowland, engine.reconstruct(beaten, lowland, flood), BOOL)
        return xp.logical_or(unreached, sheltered)

    job = Job(compute, BOOL, spanned, [plan.step, plan, flood], check=refuse_nan)
    return execute(job, image, out=out)
