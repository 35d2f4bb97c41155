"""Area openings, the largest components, and labelling across the edges of the image."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from skimage import data, morphology

import gpumorph as gm
from gpumorph.compat import skimage as drop_in
from tests import toolbox_oracle as oracle
from tests.backends import assert_same
from tests.strategies import random_image

SHAPES = [((9, 13), 8), ((8, 11), 4), ((4, 5, 6), 26), ((3, 5, 5), 6), ((23,), 2)]


def levels(seed, shape, dtype):
    """A few values from the dtype's whole range."""
    rng = np.random.default_rng(seed)
    values = random_image(rng, (7,), np.dtype(dtype))
    return rng.choice(np.where(values == values, values, values.dtype.type(0)), shape)


@pytest.mark.parametrize("closes", [False, True])
@pytest.mark.parametrize(
    ("dtype", "case"),
    [
        *(("uint8", case) for case in SHAPES),
        *((x, SHAPES[0]) for x in ["bool", "int16", "float32"]),
    ],
)
def test_area_filters(any_backend, dtype, case, closes):
    (shape, connectivity), operator = case, gm.area_closing if closes else gm.area_opening
    batch, cells = levels(1, (2, *shape), dtype), oracle.structure(len(shape), connectivity)
    for size in (4, 1000) if dtype == "uint8" else (4,):
        expected = np.stack([oracle.area_opening(x, size, cells, closes=closes) for x in batch])
        assert_same(any_backend(operator, batch, size, connectivity=connectivity), expected)


@pytest.mark.parametrize(
    "dtype", ["int8", "uint16", "float16", "uint32", "int64", "uint64", "float64"]
)
def test_area_filters_of_any_dtype_and_layout(numpy_engine, dtype):
    image = levels(2, (12, 9), dtype).T[::-1]
    assert_same(
        gm.area_closing(image, 5), oracle.area_opening(image, 5, np.ones((3, 3)), closes=True)
    )


@pytest.mark.parametrize("closes", [False, True])
def test_an_island_among_missing_pixels_gets_its_own_extreme(any_backend, closes):
    image = levels(3, (10, 12), "uint8")
    missing = np.random.default_rng(3).random(image.shape) < 0.4
    operator = gm.area_closing if closes else gm.area_opening
    expected = oracle.area_opening(image, 6, oracle.structure(2, 4), missing, closes)
    assert_same(any_backend(operator, image, 6, connectivity=4, nodata=missing), expected)


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32"])
def test_a_photograph_as_in_scikit_image(set_threads, threads, dtype):
    set_threads(threads)
    photo = data.camera()[:400, :260].astype(dtype)
    if dtype != "uint8":
        photo = photo * 200 + np.random.default_rng(0).integers(0, 200, photo.shape).astype(dtype)
    expected = morphology.area_opening(photo, 30, connectivity=2)
    assert_same(gm.area_opening(photo, 30), expected)
    assert "area opening" in gm.explain(drop_in.area_opening, photo, 30, 2)
    assert_same(
        drop_in.area_closing(photo[:40, :40], 9), morphology.area_closing(photo[:40, :40], 9)
    )


def test_a_size_beyond_the_chunks_goes_a_bit_at_a_time():
    photo = data.camera()[100:190:3, 200:290:3]
    missing = photo == photo[5, 5]
    result = gm.area_closing(da.from_array(photo, 16), 90, nodata=missing)
    assert_same(
        result.compute(), oracle.area_opening(photo, 90, np.ones((3, 3)), missing, closes=True)
    )


def test_a_wide_connectivity(any_backend):
    row, cells = levels(4, (1, 60), "uint8"), np.ones((1, 35), bool)
    expected = row.copy()
    for level in np.unique(row):
        labels = oracle.pieces(row >= level, row >= level, cells)
        expected[(np.bincount(labels.ravel())[labels] >= 20) & (labels > 0)] = level
    assert_same(any_backend(gm.area_opening, row, 20, connectivity=cells), expected)


@pytest.mark.parametrize(("shape", "connectivity"), SHAPES)
@pytest.mark.parametrize("count", [0, 1, 3])
def test_the_largest_components(any_backend, shape, connectivity, count):
    rng, cells = np.random.default_rng(5), oracle.structure(len(shape), connectivity)
    batch = rng.choice([0, 0, 0, 0, 0, 0, 7, -3], (3, *shape)) * np.reshape(
        [1, 0, 1], (3, *[1] * len(shape))
    )
    expected = np.stack([oracle.keep_largest(x != 0, count, cells) for x in batch])
    assert_same(any_backend(gm.keep_largest, batch, count, connectivity=connectivity), expected)
    expected = np.stack([x * oracle.keep_largest(x, count, cells) for x in batch])
    assert_same(
        any_backend(gm.regions.keep_largest, batch, count, connectivity=connectivity), expected
    )


def test_missing_pixels_part_the_largest_component(any_backend):
    result = any_backend(gm.keep_largest, np.array([[1, 1, 9, 1, 0, 1, 1, 1]]), nodata=9)
    assert np.flatnonzero(result).tolist() == [5, 6, 7]


@pytest.mark.parametrize(
    ("shape", "connectivity", "wraps"),
    [
        ((9, 70), 8, (1,)),
        ((9, 13), 8, (0, 1)),
        ((9, 13), 4, (0,)),
        ((4, 5, 6), 26, (0, 2)),
        ((1, 9), 8, (0,)),
        ((7, 2), 8, (1,)),
        ((9, 1), 8, (0, 1)),
    ],
)
def test_axes_that_wrap(any_backend, shape, connectivity, wraps):
    values = np.random.default_rng(6).choice([0] * (3 + 4 * (len(shape) - 2)) + [1, 2], shape)
    values[(0,) * len(shape)] = values[(-1,) * len(shape)] = 1
    cells, options = (
        oracle.structure(len(shape), connectivity),
        {"connectivity": connectivity, "wrap_axes": wraps},
    )
    labels = oracle.pieces(values != 0, values != 0, cells, wraps)
    assert_same(any_backend(gm.label, values, **options), (labels, labels.max()))
    assert_same(
        any_backend(gm.regions.label, values, **options)[0],
        oracle.pieces(values, values != 0, cells, wraps),
    )
    large = (np.bincount(labels.ravel())[labels] >= 4) & (labels > 0)
    assert_same(any_backend(gm.remove_small_objects, values, 4, **options), large)
    assert_same(
        any_backend(gm.keep_largest, values, **options),
        oracle.keep_largest(values != 0, 1, cells, wraps),
    )


def test_wrapping_across_the_bands_of_threads(set_threads):
    set_threads(3)
    shapes = (
        ndimage.gaussian_filter(np.random.default_rng(7).random((900, 1500)), 1.5, mode="wrap")
        > 0.53
    )
    labels, count = gm.label(shapes, wrap_axes=(0, 1))
    rolled, rolled_count = gm.label(np.roll(shapes, (431, 777), (0, 1)), wrap_axes=(0, 1))
    pairs = np.unique(labels * np.int64(count + 1) + np.roll(rolled, (-431, -777), (0, 1)))
    assert len(pairs) - 1 == count == rolled_count < ndimage.label(shapes, np.ones((3, 3)))[1]


def test_bad_arguments_are_named():
    image = np.ones((2, 4, 4))
    with pytest.raises(ValueError, match="wrap_axes must be among the image axes"):
        gm.label(image, wrap_axes=0)
    with pytest.raises(ValueError, match="count must be at least 0"):
        gm.keep_largest(image, -1)
    with pytest.raises(ValueError, match="holds NaN"):
        gm.area_opening(image * np.nan, 3)


def test_an_area_opening_returns_to_python_often_enough_for_ctrl_c(monkeypatch, set_threads):
    from gpumorph.engines.cpu import area

    set_threads(1)
    image, sizes, unite = (
        np.random.default_rng(0).integers(0, 9, (90, 40), np.uint8),
        [],
        area._unite,
    )
    monkeypatch.setattr(area, "LARGE_BAND", 1200)
    monkeypatch.setattr(area, "PIXELS_PER_CALL", 500)
    monkeypatch.setattr(area, "_unite", lambda *x: (sizes.append(len(x[1])), unite(*x))[1])
    assert_same(gm.area_opening(image, 4), morphology.area_opening(image, 4, connectivity=2))
    assert max(sizes) == 500
