"""Peaks, and the triangle and Sauvola thresholds."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data, filters, morphology

import gpumorph as gm
from tests.backends import assert_same


def naive_peaks(image, prominence):
    lowered = morphology.reconstruction(image - float(prominence), image.astype(float))
    labels, count = ndimage.label(morphology.local_maxima(lowered), np.ones((3,) * image.ndim))
    peaks = np.zeros(image.shape, bool)
    for number in range(1, count + 1):
        peaks.flat[np.where(labels == number, image, -np.inf).argmax()] = True
    return peaks


@pytest.mark.parametrize("prominence", [0, 2])
@pytest.mark.parametrize(("shape", "dtype"), [((14, 19), "int16"), ((5, 6, 9), "float32")])
def test_peaks(any_backend, shape, dtype, prominence):
    batch = np.random.default_rng(0).integers(0, 9, (3, *shape)).astype(dtype)
    batch[1] = 4
    found = any_backend(gm.peaks, batch, prominence=prominence, axes=range(1, batch.ndim))
    assert_same(found, np.stack([naive_peaks(image, prominence) for image in batch]))


def test_missing_pixels_are_no_peaks_and_hide_none(any_backend):
    rows = np.array([[[1, 5, 99, 2, 0]], [[3, 3, 99, 3, 3]]], np.uint8)
    assert np.argwhere(any_backend(gm.peaks, rows, nodata=99)).tolist() == [[0, 0, 1], [0, 0, 3]]


@pytest.mark.parametrize("dtype", ["uint8", "int16"])
def test_triangle_levels_equal_scikit_images(any_backend, dtype):
    rng = np.random.default_rng(0)
    skewed = rng.geometric(rng.uniform(0.02, 0.5, (12, 1, 1)), (12, 9, 11)).clip(0, 200)
    batch = np.concatenate([skewed, 230 - skewed, skewed * 0 + 7]).astype(dtype)
    expected = [filters.threshold_triangle(image) for image in batch]
    assert any_backend(gm.threshold_triangle, batch).ravel().tolist() == expected


def test_a_triangle_level_of_floats_lies_in_scikit_images_bin():
    image = data.coins() / 255
    assert gm.threshold_triangle(image).item() == pytest.approx(
        filters.threshold_triangle(image), abs=1 / 400
    )


@pytest.mark.parametrize("window", [1, 5, (3, 9), 41, 301, (3, 3, 5)])
@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_sauvola_levels_equal_scikit_images(any_backend, dtype, window):
    image = (
        data.page()[40:52, :60].astype(dtype)
        if dtype == "uint8"
        else data.page()[40:52, :60] / np.float32(255)
    )
    image = image.reshape(4, 6, 30) if window == (3, 3, 5) else image
    expected = filters.threshold_sauvola(
        image.astype(float), window, k=0.3, r=127.5 if dtype == "uint8" else 1
    )
    found = any_backend(gm.threshold_sauvola, image, window, k=0.3)
    assert found.dtype == np.float32
    np.testing.assert_allclose(found, expected, rtol=1e-5)


@pytest.mark.parametrize("shape", [(1500, 1300), (2, 400_000), (200_000, 3)])
def test_sauvola_on_large_images(shape):
    image = np.resize(data.page(), shape).astype(np.uint16) * 200
    np.testing.assert_allclose(
        gm.threshold_sauvola(image, 7), filters.threshold_sauvola(image, 7), rtol=1e-4
    )


@pytest.mark.parametrize("odd", [np.nan, -3e38, 0.125])
def test_a_missing_or_huge_pixel_spoils_no_other_window(backend, odd):
    image = np.full((9, 30), 0.5, np.float32)
    image[4, 3] = odd
    np.testing.assert_allclose(backend(gm.threshold_sauvola, image, 3)[:, 5:], 0.4, rtol=1e-6)
    expected = np.where(image == 0.5, 0.4, 0)
    np.testing.assert_allclose(
        backend(gm.threshold_sauvola, image, 3, nodata=odd), expected, rtol=1e-6
    )


def test_an_even_window_is_refused():
    with pytest.raises(ValueError, match="window must be one odd number"):
        gm.threshold_sauvola(np.eye(5), 4)
