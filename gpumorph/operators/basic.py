"""The nine basic operators, flat and non-flat, on binary and grey images."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

from gpumorph.arrays.images import Array, as_image
from gpumorph.arrays.options import Axes, Cval
from gpumorph.engines.interface import Job
from gpumorph.footprints.footprint import Footprint, as_footprint
from gpumorph.jobs import heights, recipes
from gpumorph.jobs.execution import execute
from gpumorph.jobs.recipes import Recipe, Setting, check_setting
from gpumorph.planning.plans import PLAN_CACHE_SIZE


def erosion(
    image: Any,
    footprint: Any,
    *,
    iterations: int = 1,
    mode: str = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Shrink bright shapes: the minimum of f(x + b) - h(b) over the footprint's offsets b.

    Parameters
    ----------
    image
        An array-API array, a nested list or a Pillow image. Axes that the footprint does not
        span are batch axes.
    footprint
        A `Footprint`, or an array or nested list in which non-zero cells are members.
    iterations
        How many times to apply each erosion and dilation. Stops early once nothing changes.
    mode
        What lies outside the image: "ignore", "nearest" (or "replicate"), "constant",
        "reflect", "mirror" or "wrap".
    cval
        The outside value in mode "constant" (default 0), or a pair
        ``(for_erosion, for_dilation)``.
    axes
        The axes that the footprint spans, in its order. Default: the last ones.
    out
        An array of the image's shape and dtype for the result. It may overlap the image.

    Returns
    -------
    An array of the image's kind, device, shape and dtype.

    Examples
    --------
    >>> image = np.zeros((5, 5), np.uint8)
    >>> image[1:, 1:4] = 9
    >>> gm.erosion(image, gm.square(radius=1))
    array([[0, 0, 0, 0, 0],
           [0, 0, 0, 0, 0],
           [0, 0, 9, 0, 0],
           [0, 0, 9, 0, 0],
           [0, 0, 9, 0, 0]], dtype=uint8)
    """
    return _apply(recipes.EROSION, image, footprint, iterations, mode, cval, axes, out)


def dilation(
    image: Any,
    footprint: Any,
    *,
    iterations: int = 1,
    mode: str = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Grow bright shapes: the maximum of f(x - b) + h(b). Parameters are as for `erosion`.

    The minus sign makes one bright pixel grow into the footprint, not into its reflection.

    >>> image = np.zeros((5, 5), np.uint8)
    >>> image[2, 2] = 9
    >>> gm.dilation(image, [[1, 0, 0], [1, 1, 1], [0, 0, 0]])
    array([[0, 0, 0, 0, 0],
           [0, 9, 0, 0, 0],
           [0, 9, 9, 9, 0],
           [0, 0, 0, 0, 0],
           [0, 0, 0, 0, 0]], dtype=uint8)
    """
    return _apply(recipes.DILATION, image, footprint, iterations, mode, cval, axes, out)


def opening(
    image: Any,
    footprint: Any,
    *,
    iterations: int = 1,
    mode: str = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Remove bright details that the footprint does not fit in: erosions, then dilations.

    Parameters are as for `erosion`.

    >>> gm.opening([0, 9, 0, 5, 5, 5, 0], [1, 1, 1])
    array([0, 0, 0, 5, 5, 5, 0])
    """
    return _apply(recipes.OPENING, image, footprint, iterations, mode, cval, axes, out)


def closing(
    image: Any,
    footprint: Any,
    *,
    iterations: int = 1,
    mode: str = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """Fill dark details that the footprint does not fit in: dilations, then erosions.

    Parameters are as for `erosion`.

    >>> gm.closing([9, 0, 9, 5, 5, 5, 9], [1, 1, 1])
    array([9, 9, 9, 5, 5, 5, 9])
    """
    return _apply(recipes.CLOSING, image, footprint, iterations, mode, cval, axes, out)


def gradient(
    image: Any,
    footprint: Any,
    *,
    iterations: int = 1,
    mode: str = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """The strength of edges: dilation - erosion.

    Parameters are as for `erosion`.

    >>> gm.gradient([0, 0, 5, 5, 5, 0, 0], [1, 1, 1])
    array([0, 5, 5, 0, 5, 5, 0])
    """
    return _apply(recipes.GRADIENT, image, footprint, iterations, mode, cval, axes, out)


def inner_boundary(
    image: Any,
    footprint: Any,
    *,
    iterations: int = 1,
    mode: str = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """The bright side of edges: image - erosion.

    Parameters are as for `erosion`.

    >>> gm.inner_boundary([0, 0, 5, 5, 5, 0, 0], [1, 1, 1])
    array([0, 0, 5, 0, 5, 0, 0])
    """
    return _apply(recipes.INNER_BOUNDARY, image, footprint, iterations, mode, cval, axes, out)


def outer_boundary(
    image: Any,
    footprint: Any,
    *,
    iterations: int = 1,
    mode: str = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """The dark side of edges: dilation - image.

    Parameters are as for `erosion`.

    >>> gm.outer_boundary([0, 0, 5, 5, 5, 0, 0], [1, 1, 1])
    array([0, 5, 0, 0, 0, 5, 0])
    """
    return _apply(recipes.OUTER_BOUNDARY, image, footprint, iterations, mode, cval, axes, out)


def white_tophat(
    image: Any,
    footprint: Any,
    *,
    iterations: int = 1,
    mode: str = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """The bright details that an opening removes: image - opening.

    Parameters are as for `erosion`.

    >>> gm.white_tophat([2, 9, 2, 5, 5, 5, 2], [1, 1, 1])
    array([0, 7, 0, 0, 0, 0, 0])
    """
    return _apply(recipes.WHITE_TOPHAT, image, footprint, iterations, mode, cval, axes, out)


def black_tophat(
    image: Any,
    footprint: Any,
    *,
    iterations: int = 1,
    mode: str = "ignore",
    cval: Cval = None,
    axes: Axes = None,
    out: Array | None = None,
) -> Array:
    """The dark details that a closing fills: closing - image.

    Parameters are as for `erosion`.

    >>> gm.black_tophat([9, 2, 9, 5, 5, 5, 9], [1, 1, 1])
    array([0, 7, 0, 0, 0, 0, 0])
    """
    return _apply(recipes.BLACK_TOPHAT, image, footprint, iterations, mode, cval, axes, out)


def _apply(
    recipe: Recipe,
    array: Any,
    cells: Any,
    iterations: int,
    mode: str,
    cval: Cval,
    axes: Axes,
    out: Array | None,
) -> Array:
    image, footprint = as_image(array), as_footprint(cells)
    setting = check_setting(image, footprint.ndim, "footprint", iterations, mode, cval, axes)
    return execute(plan_basic(recipe, footprint, setting), image, out=out)


@lru_cache(maxsize=PLAN_CACHE_SIZE)
def plan_basic(recipe: Recipe, footprint: Footprint, setting: Setting) -> Job:
    """The job that follows `recipe` with a crisp footprint."""
    if heights.is_flat(footprint) or setting.dtype.kind not in "iu":
        return recipes.compose(recipe, heights.algebra_for(footprint, setting.dtype), setting)
    if recipe in (recipes.EROSION, recipes.DILATION) and setting.iterations > 1:
        # These are no composites: each step saturates, as it would in separate calls.
        once = plan_basic(recipe, footprint, setting._replace(iterations=1))
        return recipes.iterate(once, setting.iterations)
    steps = len(recipe.all_steps) * setting.iterations
    job = recipes.compose(recipe, heights.algebra_for(footprint, setting.dtype, steps), setting)
    return heights.guard_wide_values(job, setting)
