"""Smoothing, granulometry and texture segmentation."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data

import gpumorph as gm
from tests import oracle
from tests.backends import assert_same
from tests.strategies import basic_calls, dtypes

PHOTO = data.camera()[150:230, 200:300]


@settings(max_examples=20)
@given(data=st.data(), first=st.sampled_from(["opening", "closing"]))
def test_alternating_filters(backend, data, first):
    image, cells, options = data.draw(basic_calls(dtypes(backend), max_pixels=300, max_cells=20))
    del options["iterations"]
    sequence, expected = [cells, gm.box((2,) * cells.ndim)], image
    for footprint in sequence:
        for name in (first, "closing" if first == "opening" else "opening"):
            expected = oracle.basic(name, expected, footprint, **options)
    result = backend(gm.alternating_sequential_filter, image, sequence, first=first, **options)
    assert_same(result, expected)


def test_smoothing_and_textures_agree_with_scipy(backend):
    small, large = gm.disk(2).mask, gm.disk(5).mask
    smooth = ndimage.grey_closing(ndimage.grey_opening(PHOTO, footprint=small), footprint=small)
    assert_same(backend(gm.smoothing, PHOTO, small), smooth)
    regions = ndimage.grey_opening(ndimage.grey_closing(PHOTO, footprint=small), footprint=large)
    boundary = ndimage.morphological_gradient(regions, size=3)
    assert_same(backend(gm.texture_segmentation, PHOTO, small, large), (regions, boundary))


def test_the_spectrum_peaks_at_the_radii_of_the_disks(backend):
    image = np.zeros((2, 40, 70), np.uint8)
    image[:, 3:10, 3:10] = image[:, 20:27, 9:16] = gm.disk(3).mask * 255
    image[0, 10:25, 40:55] = gm.disk(7).mask * 255
    volumes, spectrum = backend(gm.granulometry, image, [gm.disk(r) for r in range(1, 10)])
    # Entry r is what the footprint of radius r + 1 is the first to remove.
    assert sorted(np.argsort(spectrum[0])[-2:]) == [3, 7]
    assert spectrum[1].argmax() == 3
    assert_same(volumes[:, 0], image.sum(axis=(1, 2), dtype=np.int64))
    assert_same(spectrum, -np.diff(volumes))


@pytest.mark.parametrize(
    ("dtype", "value", "total"),
    [
        ("bool", 1, "int64"),
        ("int8", -128, "int64"),
        ("uint32", 2**32 - 1, "int64"),
        ("int64", 2**53 + 1, "int64"),
        ("uint64", 2**63, "float64"),
        ("float16", 60000, "float64"),
    ],
)
def test_volumes_do_not_overflow(backend, dtype, value, total):
    dtype = dtype if backend.supports(dtype) else "float32"
    image = np.full((9, 9, 2), value, dtype)
    volumes, _ = backend(gm.granulometry, image, [gm.disk(1)], axes=(0, 1))
    assert_same(volumes, np.full((2, 2), 81 * value, total))


def test_empty_images_have_no_volume(backend):
    result = backend(gm.granulometry, np.zeros((2, 0, 4), np.uint8), [gm.disk(1)])
    assert_same(result, (np.zeros((2, 2), np.int64), np.zeros((2, 1), np.int64)))
