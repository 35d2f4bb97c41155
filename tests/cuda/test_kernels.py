"""Each path through the kernels, on images of several tiles."""

import re

import cupy
import numpy as np
import pytest
from scipy import ndimage
from skimage import measure, morphology

import gpumorph as gm
from gpumorph.engines.cuda.engine import CudaEngine
from gpumorph.engines.cuda.sources import read_source
from gpumorph.engines.operations import threshold
from gpumorph.engines.portable.engine import PortableEngine
from simgpu.checker import CheckError
from tests import oracle
from tests.backends import assert_same, on_cpu
from tests.cuda import nvrtc
from tests.cuda.cases import KERNEL_CASES
from tests.strategies import random_image

SIZES = ["uint8", "int16", "float32", "uint64"]
MODES = ["constant", "nearest", "reflect", "mirror", "wrap"]


def noise(shape, dtype="uint8"):
    return random_image(np.random.default_rng(0), shape, dtype)


def check(cuda, image, footprint, **options):
    expected = oracle.basic("erosion", image, footprint, **options)
    assert_same(cuda(gm.erosion, image, footprint, **options), expected)


def ramps(shape, dtype):
    """Values that rise and fall slowly along every axis, so that long windows differ."""
    walks = sum(np.abs((i * 7 + 13) % 900 - 450) // 4 for i in np.indices(shape, sparse=True))
    return (walks % 240 + noise(shape) % 16).astype(dtype)


@pytest.mark.parametrize("dtype", SIZES)
@pytest.mark.parametrize("extent", [16, 17, 32, 47, 201])
@pytest.mark.parametrize("shape", [(5, 610, 1), (3, 610, 3), (1, 610, 37)])
def test_lines(cuda, shape, extent, dtype):
    footprint = gm.Footprint(np.ones(extent), origin=extent // 3)
    check(cuda, ramps(shape, dtype), footprint, axes=(1,), mode=MODES[extent % 5])


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("shape", "extent"), [((20_000, 1), 301), ((15_000, 1), 7001), ((2100, 34), 801)]
)
def test_very_long_axes_and_lines(cuda, shape, extent, mode):
    slope = np.abs(np.arange(shape[0]) - shape[0] // 3)[:, None]
    image = (slope + noise(shape) % 16).astype(np.uint16)
    expected = ndimage.minimum_filter1d(image, extent, axis=0, mode=mode, cval=900)
    options = {"mode": mode, "cval": 900 if mode == "constant" else None, "axes": 0}
    assert_same(cuda(gm.erosion, image, gm.box(extent), **options), expected)


@pytest.mark.parametrize("dtype", SIZES)
@pytest.mark.parametrize("channels", [1, 3, 4, 5])
@pytest.mark.parametrize("footprint", [gm.box((15, 14)), gm.disk(4)], ids=repr)
def test_tiles_with_channels(cuda, footprint, channels, dtype):
    image = noise((70, 135 // channels, channels), dtype)
    check(cuda, image, footprint, axes=(0, 1), mode=MODES[channels - 1])


@pytest.mark.parametrize("dtype", SIZES)
@pytest.mark.parametrize("weighted", [False, True])
def test_footprints_too_large_for_shared_memory(cuda, dtype, weighted):
    rng = np.random.default_rng(1)
    mask = rng.random((130, 520)) < 0.001
    mask[3], mask[70, 100:400], mask[90:94, 200:280:2] = True, True, True
    heights = np.indices(mask.shape)[0] % 3 if weighted else None
    check(cuda, ramps((67, 270), dtype), gm.Footprint(mask, heights=heights))


@pytest.mark.parametrize("skip", [1, 2, 3])
@pytest.mark.parametrize("footprint", [gm.box((3, 3)), gm.box((17, 17)), gm.disk(2)], ids=repr)
def test_views_that_begin_inside_a_word(cuda, footprint, skip):
    flat = noise(skip + 40 * 64)
    image, out = (cuda.upload(flat)[skip:].reshape(40, 64) for _ in range(2))
    gm.erosion(image, footprint, out=out)
    assert_same(out.get(), oracle.basic("erosion", flat[skip:].reshape(40, 64), footprint))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("shape", "connectivity"),
    [((2, 70, 100), 8), ((70, 100), 4), ((19, 20, 35), 26), ((40, 99), 2)],
)
def test_reconstruction_across_tiles_in_any_order(cuda, checker, shape, connectivity, seed):
    checker.seed = seed
    mask = np.maximum(noise(shape), 200 * (connectivity == 2))
    marker = np.where(np.random.default_rng(seed).random(shape) < 0.003, mask, 0)
    result = cuda(gm.reconstruction, marker, mask, images=2, connectivity=connectivity)
    assert_same(result, oracle.geodesic(marker, mask, connectivity=connectivity))


def test_a_way_that_takes_several_checks(cuda):
    mask = np.full((3, 700), 9, np.uint8)
    marker = mask * (np.arange(700) == 0)
    assert_same(cuda(gm.reconstruction, marker, mask, images=2), mask)


@pytest.mark.parametrize("rank", [2, 3])
@pytest.mark.parametrize("flip", [(), (0,), (-1,), (0, -1)])
def test_reconstruction_through_the_corners_of_tiles(cuda, rank, flip):
    mask = np.zeros((64 // (rank - 1),) * rank, np.uint8)
    np.fill_diagonal(mask, 9)
    marker = np.zeros_like(mask)
    marker.flat[0] = 9
    marker, mask = np.flip(marker, flip), np.flip(mask, flip)
    assert_same(cuda(gm.reconstruction, marker, mask, images=2, connectivity=3**rank - 1), mask)


def test_reconstruction_agrees_with_scikit_image(cuda):
    mask = ramps((150, 170), "float32")
    expected = morphology.reconstruction(mask - 30, mask)
    assert_same(cuda(gm.reconstruction, mask - 30, mask, images=2), expected)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("density", [0.45, 0.6, 0.97])
def test_unions_in_any_order(cuda, checker, seed, density):
    checker.seed = seed
    image = np.random.default_rng(seed).random((50, 131)) < density
    labels, count = ndimage.label(image)
    assert_same(cuda(gm.label, image, connectivity=4), (labels, np.int32(count)))


BARRIERS = {
    "area/area.cu": "area: bytes",
    "minmax/staged.cu": "staged: ball",
    "minmax/chords.cu": "chords: volume",
    "minmax/line_along.cu": "along: bytes",
    "minmax/line_down.cu": "down: bytes",
    "label/label.cu": "labels: sizes",
    "paths/shorten.cu": "paths: planes",
    "lut/lut.cu": "look-up tables: as data",
    "reconstruct/reconstruct.cu": "reconstruction: uint8, 2 axes",
    "regions/table.cu": "table: volumes",
    "threshold/cuts.cu": "histogram: cuts",
    "threshold/extremes.cu": "histogram: extremes",
    "threshold/histogram.cu": "histogram: bytes",
    "watershed/link.cu": "watershed: planes",
    "watershed/relax.cu": "watershed: planes",
}


def test_every_file_with_a_barrier_is_tried_without():
    files = {file for file in nvrtc.FILES if "__syncthreads" in read_source(file)}
    assert files == {*BARRIERS, "thin/thin.cu"}


def edit_one(edit_kernels, file, pattern, replacement):
    assert re.search(pattern, read_source(file))
    edit_kernels(lambda name, text: re.sub(pattern, replacement, text) if name == file else text)


@pytest.mark.parametrize(
    ("file", "case"),
    BARRIERS.items(),
    indirect=["case"],
)
def test_a_file_fails_without_its_barriers(cuda, edit_kernels, file, case):
    edit_one(edit_kernels, file, r"__syncthreads(\(\)|_or)", "")
    with pytest.raises(CheckError, match=r"race|unwritten"):
        cuda(case.call, *case.images, images=len(case.images))


def test_thinning_fails_without_its_barrier(cuda, edit_kernels):
    """It only matters where two words meet, so the rows are long and the shapes are small."""
    volume = np.random.default_rng(0).random((6, 12, 700)) < 0.4
    expected = on_cpu(gm.thinning, volume, method="lee")
    assert_same(cuda(gm.thinning, volume, method="lee"), expected)
    edit_one(edit_kernels, "thin/thin.cu", r"__syncthreads\(\)", "")
    results = (cuda(gm.thinning, volume, method="lee") for _ in range(8))
    assert any((result != expected).any() for result in results)


PLAIN_ATOMICS = """
template <class T, class V> inline T plainMin(T* p, V v) { T o = *p; *p = o < v ? o : v; return o; }
template <class T, class V> inline T plainAdd(T* p, V v) { T o = *p; *p = o + v; return o; }
template <class T, class V> inline T plainOr(T* p, V v) { T o = *p; *p = o | v; return o; }
template <class T, class V> inline T plainMax(T* p, V v) { T o = *p; *p = o > v ? o : v; return o; }
template <class T> inline T plainCAS(T* p, T c, T v) { T o = *p; if (o == c) *p = v; return o; }
"""


def without_atomic(edit_kernels, file, atomic):
    plain = PLAIN_ATOMICS + read_source(file).replace(f"atomic{atomic}(", f"plain{atomic}(")
    edit_kernels(lambda name, text: plain if name == file else text)


@pytest.mark.parametrize("atomic", ["Min", "Add"])
def test_labelling_fails_with_a_plain_store_for_an_atomic(cuda, checker, edit_kernels, atomic):
    image = np.random.default_rng(0).random((150, 260)) < 0.6
    labels, _ = ndimage.label(image)
    sizes = np.bincount(labels.ravel())[labels] * image

    def is_right(seed):
        checker.seed = seed
        try:
            kept = cuda(gm.remove_small_objects, image, int(sizes.max()), connectivity=4)
        except CheckError:  # A race in shared memory is seen at once.
            return False
        return (kept == (sizes == sizes.max())).all()

    assert is_right(0)
    without_atomic(edit_kernels, "label/label.cu", atomic)
    assert not all(map(is_right, range(8)))


@pytest.mark.parametrize("atomic", ["CAS", "Add", "Min", "Max"])
def test_a_table_fails_with_a_plain_store_for_an_atomic(cuda, checker, edit_kernels, atomic):
    labels = np.random.default_rng(0).integers(0, 200, (40, 70))
    expected = measure.regionprops_table(labels, properties=["label", "area", "bbox"])
    names = ["label", "area", "start-0", "start-1", "stop-0", "stop-1"]

    def is_right(seed):
        checker.seed = seed
        try:
            found = cuda(gm.regions.measure, labels)
        except CheckError:
            return False
        return all(map(np.array_equal, (found[name] for name in names), expected.values()))

    assert is_right(0)
    without_atomic(edit_kernels, "regions/table.cu", atomic)
    assert not all(map(is_right, range(8)))


def test_reconstruction_fails_with_a_plain_store_for_an_atomic(cuda, edit_kernels):
    case = KERNEL_CASES[BARRIERS["reconstruct/reconstruct.cu"]]
    without_atomic(edit_kernels, "reconstruct/reconstruct.cu", "Or")
    with pytest.raises(CheckError, match="race"):
        cuda(case.call, *case.images, images=len(case.images))


@pytest.mark.parametrize(
    ("dtype", "levels", "axes"),
    [("uint64", "int8", (3, 1)), ("int16", "bool", (2, 0, 1)), ("uint8", "uint32", (-2, -1))],
)
def test_a_table_on_any_axes_with_missing_intensities(cuda, monkeypatch, dtype, levels, axes):
    monkeypatch.setattr("gpumorph.engines.cuda.region_table.MANY_STRIPS", 1)
    rng, shape = np.random.default_rng(0), (3, 70, 2, 5)
    names = np.array([0, 1, 7, np.iinfo(dtype).max], dtype)
    labels, image = rng.choice(names, shape).repeat(2, axis=1), noise((3, 140, 2, 5), levels)
    missing = (labels == 7) | (rng.random(labels.shape) < 0.2)

    def table(labels, image, missing):
        wanted = {"properties": ["axis_major_length"], "axes": axes}
        return gm.regions.measure(labels, image, nodata=missing, **wanted)

    found = cuda(table, labels, image, missing, images=3)
    with gm.use_engine("portable"):
        expected = table(labels, image, missing)
    assert list(found) == list(expected)
    np.testing.assert_allclose(found.pop("axis_major_length"), expected["axis_major_length"])
    for name, column in found.items():
        assert_same(column, expected[name])


@pytest.mark.parametrize("level", [17 * 10**17, -(2**31), 2**32 - 1])
def test_sums_of_large_intensities(cuda, level):
    """They carry from one half of a word to the other, and may pass the range of int64."""
    image = np.full((5, 300), level, np.min_scalar_type(-abs(level)))
    table = cuda(gm.regions.measure, np.ones(image.shape, np.int32), image, images=2)
    assert table["intensity_mean"][0] == pytest.approx(level)
    assert table["intensity_min"][0] == table["intensity_max"][0] == level


def test_any_true_byte_is_missing_with_nodata_true(cuda):
    flags = cuda.upload(np.array([[0, 1, 255, 2]], np.uint8)).view(bool)
    table = gm.regions.measure(cuda.upload(np.ones((1, 4), np.int32)), flags, nodata=True)
    assert int(table["intensity_count"][0]) == 1


@pytest.mark.parametrize("scale", [1e-42, 1e-31, 1e-27, 1, 1e31, 1e36])
def test_float32_levels_on_and_beside_the_edges_of_bins(translated, scale):
    edges = (np.linspace(-37, 91, 257) * scale).astype(np.float32)
    rows = np.concatenate([edges, np.nextafter(edges[1:], -np.inf), np.nextafter(edges[:-1], 9e37)])
    rows = rows.astype(np.float32)[None]
    bins = threshold.bins_for(rows.min(axis=1), rows.max(axis=1))
    given = bins._replace(low=cupy.asarray(bins.low), width=cupy.asarray(bins.width))
    counts = threshold.histogram(CudaEngine(), cupy.asarray(rows), None, given)
    assert_same(counts.get(), threshold.histogram(PortableEngine(), rows, None, bins))
