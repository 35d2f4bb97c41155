"""Every kernel against the cpu engine, over the shapes of launch that real images produce.

A shape has one or two long axes, of up to a few thousand, and is thin along the rest. So the sweep
is cheap, and still meets partial warps and tiles, and many blocks along each axis.
"""

import re
import zlib
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import cupy
import numpy as np
import pytest
from scipy import ndimage

import gpumorph as gm
from gpumorph.dispatch.selection import use_kernels
from simgpu import activity
from tests.backends import assert_same, on_cpu
from tests.processes import ROOT

pytestmark = pytest.mark.thorough

LONGEST = 4200
MOST_PIXELS = 60_000
RANDOM_SHAPES = 8
# Sides that lie beside the multiples of a warp, a word and a tile.
EDGES = [side + step for side in (32, 64, 128, 256, 512, 1024, 2048) for step in (-1, 0, 1)]


def shapes(name, ndim):
    """A single pixel, the longest line along each axis, and seeded shapes between those."""
    rng = np.random.default_rng(zlib.crc32(name.encode()))
    yield (1,) * ndim
    for axis in range(ndim):
        sides = rng.integers(1, 4, ndim)
        sides[axis] = LONGEST - rng.integers(1000)
        yield tuple(sides.tolist())
    for number in range(RANDOM_SHAPES):
        sides = np.ones(ndim, int)
        for axis in rng.permutation(ndim):
            room = min(MOST_PIXELS // sides.prod(), LONGEST)
            side = rng.choice(EDGES) if number % 2 else room ** rng.random()
            sides[axis] = min(side, room)
        yield (2, *sides.tolist()) if number % 4 == 3 else tuple(sides.tolist())
    if ndim == 3:  # Planes of several words and many rows, whose threads fill no whole warp.
        yield from [(5, 100, 200), (4, 60, 300)]


def picture(shape, scene):
    """Levels from 0 to 255: blobs, one flat region with a few holes, or a path that winds."""
    rng = np.random.default_rng(sum(shape))
    if scene == 0:
        noise = ndimage.gaussian_filter(rng.standard_normal(shape), 1.5, mode="wrap")
        return (128 + 60 * noise / (noise.std() + 1e-9)).clip(0, 255).astype(np.uint8)
    if scene == 1:
        return np.where(rng.random(shape) < 0.001, 0, 200).astype(np.uint8)
    path = np.zeros(shape, np.uint8)
    path[..., ::4, :] = 200
    path[..., -1] = np.where(np.arange(shape[-2]) % 8 < 5, 200, 0)
    path[..., 0] = np.where((np.arange(shape[-2]) + 4) % 8 < 5, 200, 0)
    return path


def as_kind(levels, kind):
    if kind == "bool":
        return levels > 127
    if kind == "labels":
        return (ndimage.label(levels > 127)[0] % 97 + (levels > 127)).astype(np.int32)
    return levels.astype(kind) * (1 if kind == "uint8" else 99)


class Work(NamedTuple):
    """``call(image, axes=...)`` launches `kernels`, on an image of this `kind`."""

    kernels: str
    kind: str
    call: Callable
    ndims: tuple = (2, 3)
    forced: tuple = ()


def filtering(kernels, kind, operator, footprint, forced, **options):
    call = partial(operator, footprint=footprint, **options)
    return Work(kernels, kind, call, (footprint.ndim,), (forced,))


def reconstruct(image, axes):
    return gm.reconstruction(gm.erosion(image, gm.box((1, 9))), image, axes=axes)


def propagate(labels, axes):
    seeds = labels * gm.peaks(labels, axes=axes)
    return gm.regions.propagate(seeds, labels != 0, max_distance=300, axes=axes)


def measure(labels, axes, dtype=None, properties=()):
    levels = None if dtype is None else (labels % 5).astype(dtype)
    table = gm.regions.measure(labels, levels, properties=properties, axes=axes)
    whole = ["image", "label", "area", "intensity_sum", *properties]
    return tuple(table[name] for name in whole if name in table)


def thin_with_bars(volume, axes):
    """A bar along each side of the planes makes their first and their last words work."""
    volume = volume.copy()
    volume[..., 2:12] = True
    return gm.thinning(volume, method="lee", max_iterations=3, axes=axes)


WORKS = {
    "rolling": filtering("minmax_rolling", "uint8", gm.gradient, gm.disk(2), "rolling"),
    "rolling, fused": filtering("minmax_rolling", "uint8", gm.opening, gm.box((3, 3)), "rolling"),
    "rolling, volumes": filtering("minmax_rolling", "float32", gm.erosion, gm.ball(1), "rolling"),
    "rolling, nodata": filtering(
        "minmax_rolling", "uint16", gm.erosion, gm.disk(1), "rolling", nodata=0
    ),
    "staged": filtering("minmax_staged", "uint8", gm.dilation, gm.disk(7), "staged"),
    "staged, volumes": filtering("minmax_staged", "uint16", gm.erosion, gm.ball(2), "staged"),
    "chords": filtering("minmax_chords", "int16", gm.erosion, gm.disk(4), "chords", mode="reflect"),
    "chords, volumes": filtering("minmax_chords", "uint8", gm.dilation, gm.ball(2), "chords"),
    "packed": Work("minmax_packed", "bool", partial(gm.erosion, footprint=gm.disk(6)), (2,)),
    "lines": Work(
        "minmax_along minmax_down", "uint8", partial(gm.opening, footprint=gm.box((37, 41))), (2,)
    ),
    "far": Work("minmax_far", "uint8", partial(gm.erosion, footprint=gm.box((2101, 1))), (2,)),
    "median, network": filtering(
        "rank_by_network", "uint8", gm.median_filter, gm.disk(1), "network"
    ),
    "median, volumes": filtering(
        "rank_by_network", "uint16", gm.median_filter, gm.ball(1), "network"
    ),
    "median, bits": filtering(
        "rank_by_bit_planes", "uint16", gm.median_filter, gm.disk(4), "bit planes"
    ),
    "majority": filtering(
        "rank_by_counting", "labels", gm.regions.majority, gm.disk(2), "counting"
    ),
    "reconstruction": Work("reconstruct_round", "uint8", reconstruct),
    "paths": Work("shorten_round link_paths", "labels", propagate),
    "thickness": Work("pool_squares search_balls", "bool", gm.local_thickness),
    "holes": Work("read_roots", "bool", gm.fill_holes),
    "tables, as data": Work("apply_lut", "bool", partial(gm.thinning, max_iterations=9), (2,)),
    "tables, compiled": Work(
        "apply_lut", "bool", partial(gm.thinning, max_iterations=9), (2,), ("compiled",)
    ),
    "centre lines": Work("remove_candidates", "bool", thin_with_bars, (3,)),
    "labels": Work("unite_trees", "bool", gm.label),
    "labels of classes": Work("unite_trees", "labels", gm.regions.label),
    "sizes": Work("add_sizes", "bool", partial(gm.remove_small_objects, min_size=30)),
    "largest": Work("mark_largest", "bool", partial(gm.keep_largest, count=3)),
    "distances": Work("find_nearest", "bool", gm.distance_transform),
    "nearest labels": Work("find_nearest", "labels", partial(gm.regions.expand, distance=5)),
    "distances in regions": Work("limit_costs", "labels", gm.regions.distance_transform),
    "watershed": Work("link_pixels relax_round", "uint8", gm.watershed),
    "area": Work("unite_pieces weigh_pieces", "uint8", partial(gm.area_opening, min_size=20)),
    "Otsu, bytes": Work("count_bins find_cuts", "uint8", gm.threshold_otsu),
    "Otsu, words": Work("find_extremes count_bins", "uint16", gm.threshold_otsu),
    "table": Work("find_regions add_strips", "labels", partial(measure, dtype="int16")),
    "table of floats": Work("reduce_segments", "labels", partial(measure, dtype="float32")),
    "painting": Work("paint_regions", "labels", gm.regions.fill_holes),
    "neighbours": Work(
        "compare_neighbours", "labels", partial(measure, properties=["euler_number"])
    ),
    "hulls": Work("measure_hulls", "labels", partial(measure, properties=["area_convex"]), (2,)),
}


def fetch(result):
    return tuple(map(fetch, result)) if isinstance(result, tuple) else result.get()


def all_kernels():
    sources = "".join(path.read_text("utf-8") for path in ROOT.glob("kernels/*/*.cu"))
    names = re.findall(r"__global__ void(?: __launch_bounds__\(.*?\))?\s+(\w+)\(", sources)
    assert len(names) == sources.count("__global__")
    return set(names)


@pytest.mark.parametrize("name", WORKS)
def test_every_shape_of_launch(translated, name):
    work = WORKS[name]
    for ndim in work.ndims:
        axes = tuple(range(-ndim, 0))
        for number, shape in enumerate(shapes(name, ndim)):
            image = as_kind(picture(shape, scene=max(0, number % 4 - 1)), work.kind)
            expected = on_cpu(work.call, image, axes=axes)
            with use_kernels(*work.forced):
                result = work.call(cupy.asarray(image), axes=axes)
            try:
                assert_same(fetch(result), expected)
            except AssertionError as error:
                error.add_note(f"on an image of shape {shape}")
                raise


def test_the_sweep_reaches_every_kernel(simulated, translated):
    launched = set()
    for work in WORKS.values():
        ndim = work.ndims[0]
        shape = (2200, 16) if work.kernels == "minmax_far" else (5, 48, 64)[-ndim:]
        image = cupy.asarray(as_kind(picture(shape, scene=0), work.kind))
        with activity.record() as recorded, use_kernels(*work.forced):
            work.call(image, axes=tuple(range(-ndim, 0)))
        names = {launch.name for launch in recorded.launches}
        assert set(work.kernels.split()) <= names
        launched |= names
    assert launched >= all_kernels() > {"minmax_rolling", "pack_bits"}
