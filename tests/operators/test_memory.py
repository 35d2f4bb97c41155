"""Memory follows the image, whatever its shape and however far an operator is asked to reach."""

import tracemalloc

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import gpumorph as gm
from tests.backends import assert_same


def bytes_a_pixel(call, image):
    call(image[tuple(slice(300) for _ in image.shape)])  # This compiles the kernels.
    tracemalloc.start()
    try:
        call(image)
        return tracemalloc.get_traced_memory()[1] / image.size
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("shape", [(10**6, 1), (1, 10**6), (1, 10**6, 1)])
@pytest.mark.parametrize("call", [gm.label, gm.regions.label, gm.clear_border])
def test_columns_and_signals(call, shape):
    image = (np.arange(10**6) % 100 < 70).reshape(shape)
    assert bytes_a_pixel(lambda x: call(x, axes=range(len(shape))), image) < 12


@pytest.mark.parametrize("mode", ["ignore", "wrap"])
@pytest.mark.parametrize("shape", [(700, 700), (5000, 100)])
def test_a_huge_count_of_iterations(shape, mode):
    image = np.zeros(shape, bool)
    image[2, 3] = True
    assert (
        bytes_a_pixel(lambda x: gm.dilation(x, gm.disk(9), iterations=10**9, mode=mode), image) < 40
    )


@pytest.mark.parametrize("mode", ["constant", "wrap"])
def test_strides_that_reach_beyond_the_image(mode):
    image, disk = np.zeros((400, 11), bool), gm.disk(3)
    image[2, 3] = True
    expected = image
    for _ in range(40):
        expected = ndimage.maximum_filter(expected, footprint=disk.mask, mode=mode)
    assert_same(gm.dilation(image, disk, iterations=40, mode=mode), expected)


def test_an_infinite_distance_across_chunks():
    labels = np.zeros((400, 400), np.int32)
    labels[5, 7] = 3

    def expand(x):
        return gm.regions.expand(da.from_array(x, 50), np.inf).compute(scheduler="synchronous")

    assert bytes_a_pixel(expand, labels) < 60
