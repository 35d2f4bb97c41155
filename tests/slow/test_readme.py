"""The README's job at a real size, on the real CuPy."""

import cupy
import numpy as np
from skimage.data import coins

import gpumorph as gm
from tests.backends import assert_same


def split(photos):
    mask = gm.white_tophat(photos, gm.disk(40)) > 45
    mask = gm.opening(gm.fill_holes(gm.closing(mask, gm.disk(1))), gm.disk(14))
    return gm.split_objects(mask)


def test_a_batch_of_two_tiled_photographs_equals_the_cpu():
    tiled = np.tile(coins(), (6, 5))
    photos = np.stack([tiled, tiled[::-1, ::-1]])
    labels, counts = split(cupy.asarray(photos))
    assert_same((labels.get(), counts.get()), tuple(split(photos)))
    assert counts.get().min() >= 24 * 30  # The seams between the tiles add a few.
