"""Single images of more than 2^31 pixels, against SciPy on their parts. Needs 21 GB of memory."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data, morphology

import gpumorph as gm

# A photograph with a black border, so that its copies do not affect each other.
TILE = np.pad(data.camera()[:472, :472], 20)
COPIES = 91
assert (COPIES * len(TILE)) ** 2 > 2**31


def tiled(tile):
    return np.tile(tile, (COPIES, COPIES))


def bands(image):
    return image.reshape(COPIES, len(TILE), -1)


def assert_tiled(result, tile):
    expected = np.tile(tile, COPIES)
    assert all(np.array_equal(band, expected) for band in bands(result))


@pytest.mark.parametrize("footprint", [gm.box((15, 15)), gm.disk(2), gm.disk(15)], ids=repr)
@pytest.mark.parametrize("tile", [TILE, TILE > 110], ids=["uint8", "bool"])
def test_erosion(tile, footprint):
    expected = ndimage.minimum_filter(tile, footprint=footprint.mask)
    assert_tiled(gm.erosion(tiled(tile), footprint), expected)


def test_reconstruction():
    marker = ndimage.minimum_filter(TILE, 15)
    expected = morphology.reconstruction(marker, TILE).astype(np.uint8)
    assert_tiled(gm.reconstruction(tiled(marker), tiled(TILE)), expected)


def test_labelling():
    shapes = (TILE > 110).view(np.uint8)
    labels, count = gm.label(tiled(shapes))
    expected, in_band = ndimage.label(np.tile(shapes, COPIES), np.ones((3, 3)))
    assert (labels.dtype, count) == (np.int64, COPIES * in_band)
    for number, band in enumerate(bands(labels)):
        assert np.array_equal(band, np.where(expected, expected + number * in_band, 0))
