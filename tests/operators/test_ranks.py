"""Median, percentile and majority filters, against their definitions and against peers."""

import tracemalloc

import numpy as np
import pytest
from scipy import ndimage
from skimage.filters import rank

import gpumorph as gm
from gpumorph.dispatch.selection import use_kernels
from tests import rank_oracle
from tests.backends import assert_same
from tests.strategies import random_image

MODES = ["ignore", "nearest", "constant", "reflect", "mirror", "wrap"]
DTYPES = ["uint8", "float32", "int16", "bool", "int8", "uint16", "float16", "uint64", "float64"]


def scattered(rng, shape):
    """Its origin is anywhere, and need not be a member."""
    mask = rng.random(shape) < 0.7
    mask.flat[0] = True
    return gm.Footprint(mask, origin=[rng.integers(n) for n in shape])


def check(run, image, footprint, percentile, mode="ignore", missing=None):
    cval = 1 if mode == "constant" else None

    def call(image, missing=None):
        options = {"mode": mode, "cval": cval, "nodata": missing}
        if percentile is None:
            return gm.regions.majority(image, footprint, **options)
        return gm.percentile_filter(image, footprint, percentile, **options)

    arrays = [image] if missing is None else [image, missing]
    expected = rank_oracle.rank_filter(image, footprint, percentile, mode, cval, missing)
    assert_same(run(call, *arrays, images=len(arrays)), expected)


def directly(call, *arrays, images):
    return call(*arrays)


def case(seed, shape, sides, dtype, is_majority=False):
    rng = np.random.default_rng(seed)
    image = random_image(rng, shape, dtype, nan=True)
    if is_majority:
        image = rng.choice(image.ravel()[: rng.choice([3, 40])], shape)
    percentile = None if is_majority else rng.choice([50, 50, 0, 100, 10, 33.3, 85])
    missing = rng.random(shape) < rng.choice([0.02, 0.7])
    return image, scattered(rng, sides), percentile, missing


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("shape", "sides", "dtype", "is_majority"),
    [
        ((2, 9, 13), (3, 4), "uint8", False),
        ((4, 5, 9), (2, 3, 3), "float32", False),
        ((3, 17), (6,), "int16", True),
        ((3, 4), (9, 14), "float32", False),
        ((4, 3), (11, 8), "bool", True),
    ],
)
def test_every_engine_in_every_mode(any_backend, shape, sides, dtype, is_majority, mode):
    image, footprint, percentile, missing = case(
        MODES.index(mode), shape, sides, dtype, is_majority
    )
    check(any_backend, image, footprint, percentile, mode)
    check(any_backend, image, footprint, percentile, mode, missing)


@pytest.mark.parametrize("kernel", ["networks", "sliding"])
@pytest.mark.parametrize("dtype", DTYPES)
def test_the_cpu_kernels(kernel, dtype):
    layouts = [((37, 150), (5, 4)), ((2, 3, 5, 9), (2, 2, 3, 2)), ((70, 20), (9, 1))]
    layouts += [((3, 2100), (2, 7)), ((6, 9, 70), (3, 3, 3)), ((70, 3), (12, 2))]
    for number, (shape, sides) in enumerate(layouts):
        seed = number + DTYPES.index(dtype)
        is_majority = "float" not in dtype and seed % 3 == 0
        image, footprint, percentile, missing = case(seed, shape, sides, dtype, is_majority)
        with gm.use_engine("cpu"), use_kernels(kernel):
            check(directly, image, footprint, percentile)
            check(directly, image, footprint, percentile, MODES[seed % 6], missing)
            check(directly, image, footprint, percentile, MODES[1 + seed % 5])


@pytest.mark.parametrize(
    ("dtype", "is_majority"), [("uint8", True), ("int16", False), ("f4", False)]
)
def test_compiled_networks(dtype, is_majority):
    image, footprint, percentile, missing = case(1, (40, 170), (4, 5), dtype, is_majority)
    with gm.use_engine("cpu"), use_kernels("compiled networks"):
        check(directly, image, footprint, percentile)
        check(directly, image, footprint, percentile, "reflect", missing)


@pytest.mark.parametrize("dtype", ["uint8", "int8", "bool"])
@pytest.mark.parametrize(("shape", "sides"), [((9, 530), (4, 7)), ((4, 9, 8), (3, 5, 2))])
def test_column_histograms(dtype, shape, sides):
    image, _, percentile, missing = case(len(dtype), shape, sides, dtype)
    with gm.use_engine("cpu"), use_kernels("column histograms"):
        check(directly, image, gm.box(sides), percentile, missing=missing)
        check(directly, image, gm.box(sides), 50, "constant")


@pytest.mark.parametrize("shape", [(1100, 1000), (2, 600_000), (150_000, 9), (2, 300, 3, 700)])
@pytest.mark.parametrize("footprint", [gm.box((3, 3)), gm.disk(2)], ids=repr)
def test_large_images_equal_scipy(shape, footprint):
    image = random_image(np.random.default_rng(0), shape, "uint16")
    expected = ndimage.median_filter(image, footprint=footprint.mask, axes=(-2, -1))
    assert_same(gm.median_filter(image, footprint, mode="reflect"), expected)


@pytest.mark.parametrize("radius", [1, 4, 9, 20])
def test_borders_equal_scikit_image(radius):
    image = np.random.default_rng(0).integers(0, 256, (300, 530), np.uint8)
    assert_same(gm.median_filter(image, gm.disk(radius)), rank.median(image, gm.disk(radius).mask))


@pytest.mark.parametrize("classes", [4, 3000])
def test_a_majority_by_a_large_footprint(classes):
    image = np.random.default_rng(0).integers(0, classes, (30, 70)) - 2
    check(directly, image, gm.disk(10), None)
    with use_kernels("sliding"):
        check(directly, image, gm.box((3, 3)), None)


@pytest.mark.parametrize("axes", [(0, 1), (2, 0), (1,)])
def test_other_axes_and_layouts(backend, axes):
    image = random_image(np.random.default_rng(0), (3, 21, 12), "int16").T
    cells = np.array([[1, 1, 0], [0, 1, 1], [0, 1, 0]])[(..., 1) if len(axes) == 1 else ...]
    last = range(-len(axes), 0)
    moved = rank_oracle.rank_filter(np.moveaxis(image, axes, last), gm.Footprint(cells), 50)
    assert_same(backend(gm.median_filter, image, cells, axes=axes), np.moveaxis(moved, last, axes))


def test_nan_as_nodata_takes_no_part(backend):
    image = np.array([[1, np.nan, 3, 9, 4]])
    result = backend(gm.median_filter, image, gm.box((1, 3)), nodata=np.nan)
    assert_same(result, np.array([[1, np.nan, 9, 4, 9]]))


@pytest.mark.parametrize("mode", ["ignore", "reflect"])
def test_memory_follows_the_image_and_not_a_huge_footprint(mode):
    image = np.arange(40 * 40, dtype=np.uint16).reshape(40, 40)
    footprint = gm.box((2000, 2000))
    gm.median_filter(image, gm.disk(30))
    tracemalloc.start()
    result = gm.median_filter(image, footprint, mode=mode)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (result == 800).all()
    assert peak < 4 << 20


def test_small_images_compile_no_network():
    for radius in range(1, 11):
        assert "compiled" not in gm.explain(gm.median_filter, np.eye(200), gm.disk(radius))


@pytest.mark.parametrize("percentile", [-1, 100.5, np.nan])
def test_a_percentile_out_of_range_is_refused(percentile):
    with pytest.raises(ValueError, match="percentile must be from 0 to 100"):
        gm.percentile_filter(np.eye(3), gm.disk(1), percentile)


def test_other_bad_arguments_are_refused():
    with pytest.raises(ValueError, match="footprint has heights"):
        gm.median_filter(np.eye(3), gm.Footprint(np.ones((3, 3)), heights=np.eye(3)))
    with pytest.raises(ValueError, match="cval must be one number"):
        gm.median_filter(np.eye(3), gm.disk(1), mode="constant", cval=(0, 1))
    with pytest.raises(TypeError, match="labels are integers"):
        gm.regions.majority(np.eye(3), gm.disk(1))
