"""Calls that, between them, take every path through every kernel, with the oracle's answers."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pytest
from scipy import ndimage
from skimage import filters, measure, morphology

import gpumorph as gm
from gpumorph.dispatch.selection import use_kernels
from tests import nodata_oracle, oracle, path_oracle, rank_oracle, segment_oracle, toolbox_oracle
from tests.strategies import random_image, smooth_mask


class KernelCase(NamedTuple):
    """`call(*images)` launches `kernel`, if a kernel of its own is allowed just when `compiled`."""

    kernel: str
    call: Callable
    images: tuple
    expected: Callable
    compiled: bool = False


def noise(shape, dtype="uint8"):
    """Values that drift, so that large windows differ, with a few from the dtype's whole range."""
    rng, dtype = np.random.default_rng(0), np.dtype(dtype)
    if dtype.kind == "b":
        return ((rng.random(shape) < 0.97) * rng.integers(1, 256, shape)).astype("u1").view(bool)
    walks = sum(np.abs((i * 7 + 13) % 400 - 200) // 4 for i in np.indices(shape, sparse=True))
    drift = (walks % 100 + rng.integers(0, 27, shape) - 60 * (dtype.kind != "u")).astype(dtype)
    rare = random_image(rng, shape, dtype, small=True)
    return np.where((rng.random(shape) < 0.002) & np.isfinite(rare), rare, drift)


def memberships(shape, dtype="float32"):
    """Each third of the rows has ordinary, tiny or subnormal values, and some zeros."""
    rng = np.random.default_rng(0)
    scale = np.array([1, 1e-34, 1e-41])[np.arange(shape[-2]) * 3 // shape[-2], None]
    return (rng.random(shape) * scale * (rng.random(shape) > 0.002)).astype(dtype)


def scattered(*shape, heights=False):
    """An asymmetric footprint with holes, whose origin is off its centre."""
    rng = np.random.default_rng(sum(shape))
    levels = rng.integers(-9, 9, shape) if heights else None
    return gm.Footprint(rng.random(shape) < 0.6, heights=levels, origin=[n // 3 for n in shape])


def _is_compiled(kernel):
    return kernel in ("minmax_rolling", "minmax_staged")


def basic(kernel, name, dtype, shape, footprint, **options):
    image, call = noise(shape, dtype), partial(getattr(gm, name), footprint=footprint, **options)
    clean = image.view("u1") > 0 if dtype == "bool" else image
    expected = partial(oracle.basic, name, clean, footprint, **options)
    return KernelCase(
        f"minmax_{kernel}", call, (image,), expected, _is_compiled(f"minmax_{kernel}")
    )


def fuzzy(kernel, name, logic, element, shape=(45, 52), dtype="float32"):
    image = memberships(shape, dtype)
    call = partial(getattr(gm.fuzzy, name), element=element, logic=logic, check_range=False)
    expected = partial(oracle.fuzzy, name, image, element, logic=logic)
    return KernelCase(
        f"minmax_{kernel}", call, (image,), expected, _is_compiled(f"minmax_{kernel}")
    )


def geodesic(kernel, dtype, shape, connectivity, compiled=False, iterations=None):
    mask = noise(shape, dtype)
    marker = np.where(np.random.default_rng(1).random(shape) < 0.01, mask, mask.min())
    options = {"connectivity": connectivity} | ({"iterations": iterations} if iterations else {})
    call = partial(gm.geodesic_dilation if iterations else gm.reconstruction, **options)
    expected = partial(oracle.geodesic, marker, mask, **options)
    return KernelCase(kernel, call, (marker, mask), expected, compiled)


def maxima(kernel, dtype, shape):
    image = noise(shape, dtype)
    expected = partial(morphology.local_maxima, image.astype(float))
    return KernelCase(kernel, gm.regional_maxima, (image,), expected, _is_compiled(kernel))


def thinning(shape, compiled):
    image = smooth_mask(shape)
    return KernelCase("apply_lut", gm.thinning, (image,), partial(morphology.thin, image), compiled)


def labels(shape, connectivity):
    image = np.random.default_rng(0).random(shape) < 0.55 - 0.3 * (len(shape) > 2)
    structure = np.ones((3,) * len(shape))
    return KernelCase(
        "unite_trees",
        lambda given: gm.label(given, connectivity=connectivity)[0],
        (image,),
        lambda: ndimage.label(image, structure)[0],
    )


def large_objects(shape):
    image = np.random.default_rng(0).random(shape) < 0.4
    expected = partial(morphology.remove_small_objects, image, max_size=8, connectivity=2)
    call = partial(gm.remove_small_objects, min_size=9, connectivity=8)
    return KernelCase("add_sizes", call, (image,), expected)


def largest_objects(shape):
    image = np.random.default_rng(0).random(shape) < 0.4

    def expected():
        labels, _ = ndimage.label(image)
        largest = 1 + np.argsort(-np.bincount(labels.ravel())[1:], kind="stable")[:40]
        return np.isin(labels, largest)

    call = partial(gm.keep_largest, count=40, connectivity=4)
    return KernelCase("mark_largest", call, (image,), expected)


def area(dtype, shape, connectivity, nodata=None):
    image = np.random.default_rng(0).integers(0, 20, shape).astype(dtype) * 7
    cells = toolbox_oracle.structure(len(shape), connectivity)
    call = partial(gm.area_opening, min_size=9, connectivity=connectivity, nodata=nodata)
    expected = partial(toolbox_oracle.area_opening, image, 9, cells, image == nodata)
    return KernelCase("unite_pieces", call, (image,), expected)


def centre_lines(shape):
    volume = ndimage.gaussian_filter(np.random.default_rng(0).random(shape), 1) > 0.53
    call = partial(gm.thinning, method="lee", max_iterations=1)
    return KernelCase(
        "remove_candidates", call, (volume,), partial(toolbox_oracle.thin_volume, volume, 1)
    )


def otsu(dtype, shape):
    image = np.random.default_rng(0).integers(0, 129, shape) * (1 if dtype == "uint8" else 4)
    found = np.array(filters.threshold_otsu(image.astype(dtype)), dtype)
    if "float" in dtype:  # The bins are 2 wide. Theirs is a bin's middle, and ours its top.
        found = np.nextafter(found + 1, found)
    level = partial(np.full, (1, 1), found, dtype)
    return KernelCase("count_bins", gm.threshold_otsu, (image.astype(dtype),), level)


def shape_property(kernel, name):
    image = measure.label(np.random.default_rng(0).random((20, 30)) < 0.4) % 7

    def call(labels):
        return gm.regions.measure(labels, properties=[name])[name]

    return KernelCase(
        kernel, call, (image,), lambda: measure.regionprops_table(image, None, [name])[name]
    )


def region_sums(kernel, dtype, shape):
    """Sums of integers take the hash table, and those of floats the runs."""
    image = ndimage.label(smooth_mask(shape))[0] % 5 * 1000
    levels = np.random.default_rng(0).integers(-99, 99, shape).astype(dtype)

    def call(labels, levels):
        return gm.regions.measure(labels, levels, axes=range(len(shape)))["intensity_sum"]

    def expected():
        sums = ndimage.sum_labels(levels, image, np.unique(image)[1:])
        return sums.astype(f"{levels.dtype.kind}8")

    return KernelCase(kernel, call, (image, levels), expected)


def with_nodata(kernel, name, dtype, shape, footprint, nodata, **options):
    """Without a `nodata`, the missing pixels come as a mask."""
    nodata_mask = np.random.default_rng(1).random(shape) < 0.2
    image = noise(shape, dtype)
    if nodata is not None:
        image[nodata_mask] = nodata
        nodata_mask |= image == nodata
    given = nodata_mask if nodata is None else nodata
    call = partial(getattr(gm, name), footprint=footprint, nodata=given, **options)
    expected = partial(nodata_oracle.basic, name, image, nodata_mask, footprint, **options)
    return KernelCase(kernel, call, (image,), expected, _is_compiled(kernel))


def distances(shape, **options):
    image = smooth_mask(shape)
    expected = partial(segment_oracle.distance, image, **options)
    return KernelCase("find_nearest", partial(gm.distance_transform, **options), (image,), expected)


def regions(kernel, name, dtype, *arguments):
    image = (ndimage.label(smooth_mask((20, 45)))[0] * 9).astype(dtype)
    call = {
        "label": lambda x: gm.regions.label(x)[0],
        "fill_holes": partial(gm.regions.fill_holes, connectivity=8),
    }.get(name, lambda x: getattr(gm.regions, name)(x, *arguments))
    given = arguments or [np.ones((3, 3))]
    return KernelCase(kernel, call, (image,), partial(getattr(segment_oracle, name), image, *given))


def within_regions(shape, spacing):
    image = ndimage.label(smooth_mask(shape))[0] % 3 + (np.arange(shape[1]) > 9)

    def expected():
        each = (ndimage.distance_transform_edt(image == n, spacing) for n in (1, 2, 3))
        return sum(each).astype(np.float32)

    call = partial(gm.regions.distance_transform, spacing=spacing)
    return KernelCase("limit_costs", call, (image,), expected)


def watershed(kernel, dtype, names, shape):
    image, cells = noise(shape, dtype) // 9, ndimage.generate_binary_structure(len(shape), 2)
    markers = np.arange(image.size).reshape(shape)
    markers = (markers % 100 * (markers % 131 == 0)).astype(names)
    expected = partial(segment_oracle.watershed, image, markers, np.ones(shape), cells)
    return KernelCase(kernel, partial(gm.watershed, connectivity=cells), (image, markers), expected)


def ranks(kernel, dtype, shape, footprint, percentile, mode="ignore", nodata=None):
    image = noise(shape, dtype) if percentile is not None else noise(shape, dtype) % 5
    if dtype == "float32":
        image.flat[[5, image.size // 2]] = np.nan
    missing = None if nodata is None else image == nodata
    clean = image.view("u1") > 0 if dtype == "bool" else image
    expected = partial(rank_oracle.rank_filter, clean, footprint, percentile, mode, None, missing)
    options = {"footprint": footprint, "mode": mode, "nodata": nodata}
    operator = partial(gm.percentile_filter, percentile=percentile)

    def call(image):
        with use_kernels(kernel.replace("_", " ")):
            return (gm.regions.majority if percentile is None else operator)(image, **options)

    return KernelCase(f"rank_by_{kernel}", call, (image,), expected)


def paths(kernel, shape, sides):
    rng = np.random.default_rng(0)
    seeds = (rng.integers(1, 9, shape) * (rng.random(shape) < 0.01)).astype(np.int16)
    costs = rng.choice([1e-30, 0.3, 1, 50, np.inf], shape).astype(np.float32)
    gives_labels = kernel == "link_paths"
    operator = gm.regions.propagate if gives_labels else gm.geodesic_distance
    return KernelCase(
        kernel,
        lambda seeds, costs: operator(seeds, cost=costs, spacing=sides),
        (seeds, costs),
        lambda: path_oracle.travel(seeds, costs, sides, 3)[gives_labels],
    )


def thickness(shape, sides):
    mask = smooth_mask(shape)
    call = partial(gm.local_thickness, spacing=sides)
    return KernelCase(
        "search_balls", call, (mask,), lambda: path_oracle.thickness(mask, sides).astype("f4")
    )


BOX, RGB, SOFT = gm.box((3, 3)), {"axes": (0, 1)}, gm.fuzzy.disk(2.5)
DEEP = np.random.default_rng(0).choice([0, 0.3, 0.7, 1], (6, 1, 14))
KERNEL_CASES = {
    "rolling: aligned bytes": basic("rolling", "erosion", "uint8", (2, 21, 96), gm.disk(2)),
    "rolling: pairs of rows": basic("rolling", "dilation", "int8", (40, 44), gm.box((8, 5))),
    "rolling: odd width": basic("rolling", "erosion", "bool", (19, 131), scattered(4, 6)),
    "rolling: channels": basic("rolling", "dilation", "uint8", (9, 45, 3), BOX, mode="wrap", **RGB),
    "rolling: gradient": basic("rolling", "gradient", "uint8", (20, 64), scattered(3, 4)),
    "rolling: opening": basic("rolling", "opening", "uint8", (20, 64), scattered(3, 4)),
    "rolling: closing of an odd width": basic("rolling", "closing", "bool", (19, 67), BOX),
    "rolling: top-hat": basic("rolling", "black_tophat", "float32", (9, 21, 3), BOX, **RGB),
    "rolling: halves": basic("rolling", "inner_boundary", "float16", (9, 75), BOX, mode="mirror"),
    "rolling: signed": basic("rolling", "outer_boundary", "int16", (9, 40), BOX, mode="nearest"),
    "rolling: floats": basic("rolling", "erosion", "float32", (20, 37), gm.disk(3), mode="reflect"),
    "rolling: 64 bits": basic("rolling", "gradient", "float64", (9, 20), scattered(3, 3)),
    "rolling: heights": basic(
        "rolling", "gradient", "float32", (15, 36), scattered(3, 4, heights=True)
    ),
    "rolling: whole heights": basic(
        "rolling", "dilation", "uint8", (15, 36), scattered(3, 3, heights=True)
    ),
    "rolling: division": fuzzy("rolling", "erosion", "product", SOFT),
    "rolling: product": fuzzy("rolling", "gradient", "product", gm.fuzzy.disk(1.5)),
    "rolling: Gödel": fuzzy("rolling", "gradient", "godel", gm.fuzzy.disk(1.5)),
    "rolling: clip": geodesic("minmax_rolling", "uint16", (9, 40), 4, True, iterations=2),
    "rolling: compare": maxima("minmax_rolling", "float32", (9, 40)),
    "rolling: volume": basic("rolling", "erosion", "uint8", (2, 4, 9, 32), gm.box((3, 3, 3))),
    "rolling: volume with a border": basic(
        "rolling", "gradient", "float32", (4, 6, 12), gm.cross(1, ndim=3), mode="mirror"
    ),
    "packed: wide": basic("packed", "erosion", "bool", (2, 30, 150), gm.ellipse((9, 81))),
    "packed: volume": basic("packed", "dilation", "bool", (4, 9, 40), scattered(3, 4, 5)),
    "staged: bytes": basic("staged", "dilation", "uint8", (51, 150), gm.disk(19)),
    "staged: parked": basic("staged", "erosion", "uint8", (83, 90), gm.disk(40)),
    "staged: floats": basic("staged", "inner_boundary", "float32", (30, 50), gm.disk(13)),
    "staged: ball": basic("staged", "erosion", "uint8", (2, 6, 9, 30), gm.ball(4), mode="mirror"),
    "staged: heights": basic(
        "staged", "erosion", "float64", (4, 9, 40), scattered(4, 2, 12, heights=True)
    ),
    "staged: division": fuzzy("staged", "erosion", "product", gm.fuzzy.Element(DEEP), (4, 9, 40)),
    "chords: bytes": basic("chords", "gradient", "int8", (70, 70), gm.disk(4), mode="reflect"),
    "chords: halves": basic("chords", "white_tophat", "float16", (9, 30, 2), BOX, **RGB),
    "chords: volume": basic("chords", "erosion", "float32", (5, 9, 20), gm.ball(2), mode="wrap"),
    "chords: 64 bits": basic("chords", "outer_boundary", "int64", (9, 20), scattered(4, 4)),
    **{
        f"chords: heights on {dtype}": basic(
            "chords", "gradient", dtype, (9, 20), scattered(3, 3, heights=True)
        )
        for dtype in ("uint8", "int16", "int32")
    },
    "chords: division": fuzzy("chords", "opening", "product", SOFT),
    "chords: Łukasiewicz": fuzzy("chords", "gradient", "lukasiewicz", SOFT, dtype="float64"),
    "along: bytes": basic("along", "erosion", "uint8", (5, 320), gm.box((1, 51))),
    "along: odd width": basic("along", "inner_boundary", "bool", (3, 301), gm.box((1, 18))),
    "along: channels": basic(
        "along", "dilation", "uint16", (2, 90, 3), gm.box((1, 20)), mode="reflect", **RGB
    ),
    "along: floats": basic("along", "gradient", "float32", (3, 100), gm.box((1, 33))),
    "along: 64 bits": basic("along", "erosion", "int64", (3, 99), gm.box((1, 17)), mode="wrap"),
    "down: bytes": basic("down", "dilation", "uint8", (150, 24), gm.box((40, 1))),
    "down: odd width": basic("down", "inner_boundary", "int8", (50, 9), gm.box((17, 1))),
    "down: halves": basic("down", "erosion", "float16", (50, 7), gm.box((20, 1)), mode="mirror"),
    "down: floats": basic("down", "outer_boundary", "float32", (50, 7), gm.box((20, 1))),
    "down: 64 bits": basic("down", "gradient", "float64", (50, 7), gm.box((33, 1)), mode="nearest"),
    "far": basic("far", "inner_boundary", "uint8", (2200, 8), gm.box((2050, 1))),
    **{
        f"reconstruction: {dtype}, {len(shape)} axes": geodesic(
            "reconstruct_round", dtype, shape, 3 ** len(shape) - 1
        )
        for dtype, shape in [
            ("uint8", (40, 40)),
            ("int16", (9, 9, 17)),
            ("float32", (33, 20)),
            ("int64", (3, 9, 9)),
        ]
    },
    "reconstruction: bool": geodesic("read_roots", "bool", (40, 70), 8),
    "look-up tables: compiled": thinning((60, 560), True),
    "look-up tables: as data": thinning((20, 45), False),
    "labels: planes": labels((30, 75), 8),
    "labels: volumes": labels((5, 6, 48), 26),
    "labels: aligned rows": labels((9, 48), 8)._replace(kernel="plant_trees"),
    "labels: sizes": large_objects((30, 75)),
    "labels: the largest": largest_objects((30, 75)),
    "labels: values": regions("unite_trees", "label", "int16"),
    "nodata: bytes": with_nodata("minmax_rolling", "gradient", "uint8", (9, 48), gm.disk(1), 40),
    "nodata: ragged": with_nodata(
        "minmax_rolling", "inner_boundary", "int16", (9, 37), BOX, 0, mode="wrap"
    ),
    "nodata: NaN": with_nodata(
        "minmax_rolling", "dilation", "float32", (9, 20), scattered(3, 4), np.nan
    ),
    "nodata: a value in two filters": with_nodata(
        "minmax_rolling", "opening", "uint8", (9, 37), BOX, 40
    ),
    "nodata: the general form": with_nodata(
        "minmax_chords", "closing", "float64", (2, 9, 20), BOX, None
    ),
    "nodata: masked bytes": with_nodata("minmax_rolling", "opening", "uint8", (9, 48), BOX, None),
    "nodata: masked floats": with_nodata(
        "minmax_rolling", "gradient", "float32", (2, 9, 21), BOX, None, mode="reflect"
    ),
    "distance: floats": distances((3, 1100)),
    "distance: whole costs": distances((3, 5, 40), spacing=(150, 1, 190)),
    "distance: wide whole costs": distances((3, 5, 20), spacing=(5000, 1, 2)),
    "distance: doubles": distances((3, 5, 20), spacing=(2**24, 1, 2)),
    "distance: within regions": within_regions((20, 45), (1, 300)),
    "distance: rounded": distances((9, 40), spacing=(0.5, 1.25)),
    "distance: chessboard": distances((9, 40), metric="chessboard"),
    "distance: labels": regions("find_nearest", "expand", "uint64", 3),
    "area: bytes": area("uint8", (20, 30), 8),
    "area: volumes with missing voxels": area("int16", (4, 5, 9), 26, nodata=7),
    "ranks: bytes": ranks("network", "uint8", (2, 19, 24), BOX, 50),
    "ranks: signed bytes": ranks("network", "int8", (15, 19), gm.disk(2), 50, "wrap"),
    "ranks: odd width": ranks("network", "int16", (11, 21), scattered(4, 5), 30, "reflect"),
    "ranks: volume with NaN": ranks("network", "float32", (4, 9, 16), gm.box((3, 3, 3)), 50),
    "ranks: 64 bits": ranks("network", "float64", (9, 12), gm.disk(2), 80, "constant"),
    "ranks: missing pixels": ranks("network", "uint8", (9, 20), gm.disk(2), 50, nodata=60),
    "ranks: majority": ranks("network", "int32", (9, 20), gm.disk(2), None),
    "ranks: bit planes": ranks("bit_planes", "uint16", (12, 70), scattered(5, 40), 50, "wrap"),
    "ranks: bits of floats": ranks("bit_planes", "float32", (4, 9, 37), gm.ball(2), 20),
    "ranks: bits of bool": ranks("bit_planes", "bool", (9, 37), gm.disk(3), 3, "mirror"),
    "ranks: folded": ranks("counting", "float32", (2, 5, 9), gm.box((3, 30)), 50, "reflect"),
    "ranks: counted majority": ranks("counting", "int8", (9, 20), gm.disk(4), None, nodata=0),
    "paths: planes": paths("shorten_round", (35, 40), (1, 2)),
    "paths: volumes": paths("shorten_round", (9, 4, 18), (3, 1, 1)),
    "paths: labels": paths("link_paths", (9, 40), (1, 1)),
    "thickness: planes": thickness((20, 45), (1, 1)),
    "thickness: volumes": thickness((5, 9, 20), (2, 1, 1)),
    "thickness: doubles": thickness((20, 25), (1, 2**0.5)),
    "thinning of volumes": centre_lines((5, 20, 70)),
    "histogram: bytes": otsu("uint8", (100, 100)),
    "histogram: many bins": otsu("int16", (30, 40)),
    "histogram: floats": otsu("float64", (30, 40)),
    "histogram: single floats": otsu("float32", (30, 40)),
    "histogram: extremes": otsu("uint16", (100, 100))._replace(kernel="find_extremes"),
    "histogram: cuts": otsu("uint8", (30, 40))._replace(kernel="find_cuts"),
    "neighbours": shape_property("compare_neighbours", "euler_number"),
    "hulls": shape_property("measure_hulls", "area_convex"),
    "table: holes": regions("find_regions", "fill_holes", "uint8"),
    "table: painting": regions("paint_regions", "fill_holes", "int32"),
    "table: volumes": region_sums("add_strips", "int16", (3, 70, 20)),
    "segmented reduction": region_sums("reduce_segments", "float32", (20, 45)),
    "watershed: planes": watershed("link_pixels", "float32", "int32", (36, 40)),
    "watershed: volumes": watershed("relax_round", "uint8", "int64", (9, 5, 18)),
}


def each_case(test):
    """Runs `test` for each `case`, with the choice of kernels that it needs."""
    return pytest.mark.parametrize("case", KERNEL_CASES, indirect=True)(test)


def random_call(seed, side=8):
    """A basic operator by a footprint of up to `side`, with a random dtype, mode and layout."""
    rng = np.random.default_rng(seed)
    dtype = rng.choice(
        ["uint8", "int8", "bool", "uint16", "float16", "float32", "int32", "float64"]
    )
    sides = rng.integers(1, side + 1, 2).tolist()
    if rng.random() < 0.15:
        sides = [int(rng.integers(1, 4)), *(min(n, 7) for n in sides)]
    mask = rng.random(sides) < rng.choice([0.3, 0.8, 1])
    mask.flat[rng.integers(mask.size)] = True
    heights = rng.integers(-9, 9, sides) if dtype != "bool" and rng.random() < 0.2 else None
    footprint = gm.Footprint(mask, heights=heights, origin=[int(rng.integers(n)) for n in sides])
    shape = [*(n + int(rng.integers(1, 9)) for n in sides[:-1]), int(rng.choice([37, 48, 66]))]
    options = {"mode": str(rng.choice(["ignore", "nearest", "reflect", "mirror", "wrap"]))}
    if rng.random() < 0.2:
        shape, options["axes"] = [*shape, int(rng.integers(2, 5))], tuple(range(len(sides)))
    name = rng.choice(["erosion", "dilation", "gradient", "white_tophat"])
    return basic("rolling", str(name), str(dtype), shape, footprint, **options)
