"""The rank filters."""

from __future__ import annotations

from typing import Any

from gpumorph.compat.ndimage.filtering import Filter
from gpumorph.compat.peers import SCIPY
from gpumorph.core import options
from gpumorph.core.errors import ArgumentRuntimeError
from gpumorph.core.types import Array


@SCIPY.drop_in
def median_filter(
    input: Any,
    size: Any = None,
    footprint: Any = None,
    output: Any = None,
    mode: Any = "reflect",
    cval: float = 0.0,
    origin: Any = 0,
    *,
    axes: Any = None,
) -> Array:
    """As `scipy.ndimage.median_filter`, except that a NaN in a window always gives NaN.

    Returns
    -------
    Array
        The filtered image.

    See Also
    --------
    gpumorph.median_filter

    Examples
    --------
    >>> median_filter(np.array([2, 9, 2, 5, 5, 5, 2]), 3)
    array([2, 2, 5, 5, 5, 5, 2])
    """
    f = Filter(input, size, footprint, None, mode, cval, origin, axes)
    return f.deliver_to(f.rank(f.count // 2, output), output)


@SCIPY.drop_in
def rank_filter(
    input: Any,
    rank: int,
    size: Any = None,
    footprint: Any = None,
    output: Any = None,
    mode: Any = "reflect",
    cval: float = 0.0,
    origin: Any = 0,
    *,
    axes: Any = None,
) -> Array:
    """As `scipy.ndimage.rank_filter`, except that a NaN in a window always gives NaN.

    Parameters
    ----------
    rank
        The index among the sorted values, which counts from the end if it is negative.

    Returns
    -------
    Array
        The filtered image.

    See Also
    --------
    gpumorph.percentile_filter

    Examples
    --------
    >>> rank_filter(np.array([2, 9, 2, 5, 5, 5, 2]), -2, 4)
    array([9, 2, 5, 5, 5, 5, 5])
    """
    f = Filter(input, size, footprint, None, mode, cval, origin, axes)
    if not -f.count <= options.integer(rank, "rank") < f.count:
        raise ArgumentRuntimeError(f"rank {rank} is not within a footprint of {f.count} cells")
    return f.deliver_to(f.rank(int(rank) % f.count, output), output)


@SCIPY.drop_in
def percentile_filter(
    input: Any,
    percentile: float,
    size: Any = None,
    footprint: Any = None,
    output: Any = None,
    mode: Any = "reflect",
    cval: float = 0.0,
    origin: Any = 0,
    *,
    axes: Any = None,
) -> Array:
    """As `scipy.ndimage.percentile_filter`, except that a NaN in a window always gives NaN.

    Parameters
    ----------
    percentile
        From 0 to 100. A negative one counts back from 100.

    Returns
    -------
    Array
        The filtered image.

    See Also
    --------
    gpumorph.percentile_filter

    Examples
    --------
    >>> percentile_filter(np.array([2, 9, 2, 5, 5, 5, 2]), 40, 3)
    array([2, 2, 5, 5, 5, 5, 2])
    """
    f = Filter(input, size, footprint, None, mode, cval, origin, axes)
    if not -100 <= options.number(percentile, "percentile") <= 100:
        raise ArgumentRuntimeError(f"percentile must be from -100 to 100, got {percentile}")
    share = percentile + 100.0 if percentile < 0 else percentile
    return f.deliver_to(f.rank(min(int(f.count * share / 100.0), f.count - 1), output), output)
