"""Otsu's level, against scikit-image."""

import numpy as np
import pytest
from skimage import data, filters

import gpumorph as gm
from gpumorph.engines.operations import threshold
from tests.backends import assert_same

PHOTOS = np.stack([data.coins()[:300:5, :380:4], data.camera()[:420:7, :380:4]])


def top_of_bin(values):
    """scikit-image gives the middle."""
    return filters.threshold_otsu(values) + np.ptp(values) / 512


@pytest.mark.parametrize(
    ("dtype", "scale", "offset"),
    [
        ("uint8", 1, 0),
        ("int8", 1, -128),
        ("uint16", 200, 7),
        ("int16", 250, -32000),
        ("int32", 3, 10**9),
    ],
)
def test_integers_level_by_level(any_backend, dtype, scale, offset):
    batch = PHOTOS.astype(np.int64) * scale
    expected = [[[filters.threshold_otsu(image) + offset]] for image in batch]
    result = any_backend(gm.threshold_otsu, (batch + offset).astype(dtype))
    assert_same(result, np.array(expected, dtype))


@pytest.mark.parametrize("dtype", ["float32", "float64", "int64"])
def test_anything_else_in_256_bins(any_backend, dtype):
    noisy = (PHOTOS + np.random.default_rng(0).random(PHOTOS.shape) - 99) * 1e4
    volume = noisy.astype(dtype)
    level = any_backend(gm.threshold_otsu, volume, axes=(0, 1, 2))
    exact = top_of_bin(volume.astype(np.float64).ravel())
    assert (level.shape, level.dtype) == ((1, 1, 1), volume.dtype)
    assert level.item() <= exact + 1e-9
    assert level.item() == pytest.approx(exact, abs=1 if dtype == "int64" else 0.07)


def test_what_is_missing_or_not_finite_takes_no_part(any_backend):
    image = PHOTOS[0].astype(np.float32)
    valid = image[3:].ravel().astype(np.float64)
    image[0], image[1], image[2] = np.nan, -np.inf, 9999
    level = any_backend(gm.threshold_otsu, image, nodata=9999)
    assert level.item() == pytest.approx(top_of_bin(valid))
    level = any_backend(gm.threshold_otsu, PHOTOS[0], nodata=PHOTOS[0] < 90)
    assert level.item() == filters.threshold_otsu(PHOTOS[0][PHOTOS[0] >= 90])


@pytest.mark.parametrize("dtype", ["uint8", "int32", "float32", "uint64"])
def test_nothing_lies_above_the_level_of_a_constant_or_a_missing_image(any_backend, dtype):
    batch = np.array([[[7, 7]], [[5, 5]], [[3, 9]]], dtype)
    levels = any_backend(gm.threshold_otsu, batch, nodata=5)
    assert (batch > levels).ravel().tolist() == [False] * 5 + [True]
    assert levels[0].item() == 7


def test_masks_colours_large_and_empty_images(numpy_engine):
    assert gm.threshold_otsu(np.eye(3, dtype=bool)).tolist() == [[False]]
    colour = data.astronaut()
    expected = [filters.threshold_otsu(colour[..., n]) for n in range(3)]
    assert gm.threshold_otsu(colour, axes=(0, 1)).tolist() == [[expected]]
    assert gm.threshold_otsu(np.tile(data.camera(), (2, 2)).T).item() == filters.threshold_otsu(
        data.camera()
    )
    assert gm.threshold_otsu(np.zeros((2, 0, 3), np.uint8)).shape == (2, 1, 1)
    assert gm.threshold_otsu(np.zeros((0, 4, 3))).shape == (0, 1, 1)


@pytest.mark.parametrize("dtype", ["float16", "float32", "float64", "int32"])
def test_the_mask_is_the_division_that_was_chosen(any_backend, dtype):
    """One class fills the first bin, and the other begins just on the edge of the second."""
    if any_backend.supports(dtype):
        scale = 2**20 if dtype == "int32" else 1
        row = (np.array([[0, 0.25, 0.75, 0.9, 255, 256]]) * scale).astype(dtype)
        assert (row > any_backend(gm.threshold_otsu, row)).tolist() == [[0, 0, 0, 0, 1, 1]]
        edges = (np.arange(257.0)[None] * scale).astype(dtype)
        assert (edges > any_backend(gm.threshold_otsu, edges)).sum() == 129


def test_a_wide_image_does_not_widen_the_histograms_of_its_batch(monkeypatch):
    crops = np.random.default_rng(0).integers(0, 256, (50, 16, 16)).astype(np.uint16)
    crops[0, 0, 0], crops[1:9] = 65535, crops[1:9] * 250
    bins, of_rows = [], threshold.levels_of_rows
    watch = lambda *given: (bins.append(given[-2].number), of_rows(*given))[1]  # noqa: E731
    monkeypatch.setattr("gpumorph.engines.cpu.threshold.levels_of_rows", watch)
    assert gm.threshold_otsu(crops).ravel().tolist() == list(map(filters.threshold_otsu, crops))
    assert bins == [256]
    missing = crops % 3 == 0
    expected = [filters.threshold_otsu(x[~lost]) for x, lost in zip(crops, missing, strict=True)]
    assert gm.threshold_otsu(crops, nodata=missing).ravel().tolist() == expected
