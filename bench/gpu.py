"""The cuda engine against CuPy's filters and cuCIM, timed with CUDA events."""

from __future__ import annotations

import importlib
import statistics
from collections.abc import Callable
from functools import partial
from typing import Any

import cupy
import numpy as np
from cupyx.scipy import ndimage

import gpumorph as gm
from bench import timing
from bench.workloads import Row, Work, labels_of
from gpumorph.core import dtypes

Function = Callable[..., Any]
_FILTERS = {
    gm.erosion: "grey_erosion",
    gm.dilation: "grey_dilation",
    gm.opening: "grey_opening",
    gm.gradient: "morphological_gradient",
    gm.white_tophat: "white_tophat",
}
# CuPy reads every cell for every pixel, so a larger footprint would take it minutes.
MOST_CELLS = 201**2


def _cucim(module: str) -> Any:
    try:
        return importlib.import_module(f"cucim.skimage.{module}")
    except ImportError:
        return None


def _filter_peers(work: Work) -> dict[str, Function]:
    """A batch goes in one call, with a footprint of length 1 on its axis."""
    image, footprint, name = work.images[0], work.arguments[0], work.operator.__name__
    shape = (1,) * (image.ndim - footprint.ndim) + footprint.shape
    cells = cupy.asarray(footprint.mask.reshape(shape))
    grey, erodes = getattr(ndimage, _FILTERS[work.operator]), work.operator is gm.erosion
    if image.dtype == bool:
        binary = getattr(ndimage, f"binary_{name}")
        return {"CuPy": partial(binary, structure=cells, border_value=int(erodes))}
    if footprint.heights is not None:
        heights = cupy.asarray(footprint.heights.reshape(shape).astype(image.dtype))
        border = {"mode": "constant", "cval": np.inf}
        return {"CuPy": partial(grey, footprint=cells, structure=heights, **border)}
    if erodes and not np.array_equal(footprint.mask, footprint.mask[::-1]):
        top = dtypes.limits(image.dtype)[1]
        return {"CuPy": partial(grey, footprint=cells, mode="constant", cval=top)}
    # For a symmetric convex footprint, a reflected border adds no new value, as in "ignore".
    window = {"size": shape} if footprint.mask.all() else {"footprint": cells}
    peers: dict[str, Function] = {"CuPy": partial(grey, **window)}
    if (morphology := _cucim("morphology")) and hasattr(morphology, name):
        peers["cuCIM"] = partial(getattr(morphology, name), footprint=window.get("size", cells))
    return peers


def peers_of(work: Work) -> dict[str, Function]:
    """Each GPU library's best call for `work`, as a function of device images."""
    if work.operator in _FILTERS and work.arguments[0].mask.size <= MOST_CELLS:
        return _filter_peers(work)
    morphology = _cucim("morphology")
    if work.operator is gm.reconstruction and morphology:
        return {"cuCIM": morphology.reconstruction}
    if work.operator is gm.thinning and morphology:
        return {"cuCIM": morphology.thin}
    if work.operator is gm.fill_holes:
        return {"CuPy": ndimage.binary_fill_holes}
    if work.operator is labels_of:
        return {"CuPy": lambda image: ndimage.label(image, np.ones((3, 3)))[0]}
    return {}


def is_simulated() -> bool:
    """Whether the current device is simgpu's, whose times say nothing about a GPU."""
    return cupy.cuda.runtime.getDeviceProperties(cupy.cuda.Device().id)["name"] == b"simgpu"


def _event_seconds(call: Callable[[], Any]) -> float:
    start, end = cupy.cuda.Event(), cupy.cuda.Event()
    start.record()
    call()
    end.record()
    end.synchronize()
    return cupy.cuda.get_elapsed_time(start, end) / 1e3


def _is_same(a: Any, b: Any) -> bool:
    """Images are equal, but the floats of a table may have been added in another order."""
    if not isinstance(a, dict):
        return np.array_equal(a, b)
    return all(a[k].shape == b[k].shape and np.allclose(a[k], b[k], rtol=1e-6) for k in a)


def measure(row: Row, budget: float) -> dict[str, Any]:
    """Median ms for us and each peer: on resident images, and with both transfers.

    A peer that raises, or whose result differs, is left out and named in "failed_peers". On a
    simulated device every call still runs, but the times are dropped.
    """
    work = row.prepare()
    expected, images = work.ours(), [cupy.asarray(image) for image in work.images]

    def ours(*given: Any) -> Any:
        return work.operator(*given, *work.arguments)

    def round_trip(function: Function) -> Any:
        result = function(*map(cupy.asarray, work.images))
        return {k: v.get() for k, v in result.items()} if isinstance(result, dict) else result.get()

    if not _is_same(expected, round_trip(ours)):
        raise timing.WrongResultError("on the GPU, our result differs from the cpu engine's")
    functions: dict[str, Function] = {"ours": ours}
    failures = {}
    for name, peer in peers_of(work).items():
        try:
            if not work.agrees(expected, round_trip(peer)):
                raise timing.WrongResultError("its result differs from the cpu engine's")
            functions[name] = peer
        except Exception as error:
            failures[name] = timing.describe(error)

    result: dict[str, Any] = {
        "name": row.name,
        "checked": list(functions),
        "failed_peers": failures,
    }
    for kind, calls in (
        ("resident", {name: partial(f, *images) for name, f in functions.items()}),
        ("with_transfers", {name: partial(round_trip, f) for name, f in functions.items()}),
    ):
        times = timing.race(calls, budget / 2, _event_seconds)
        if not is_simulated():
            result[kind] = {name: 1e3 * statistics.median(each) for name, each in times.items()}
    return result
