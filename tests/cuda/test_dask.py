"""Dask arrays whose chunks are CuPy arrays."""

import cupy
import dask
import dask.array as da
import numpy as np
import pytest
from scipy import ndimage

import gpumorph as gm
from gpumorph import regions
from tests.backends import assert_same
from tests.catalogue import CALLS
from tests.engines.dask.test_operators import LEVELS, _one_thread  # noqa: F401
from tests.strategies import smooth_mask


@pytest.mark.parametrize(
    "name", ["white_tophat", "fill_holes", "regional_maxima", "thinning", "remove_small_holes"]
)
@pytest.mark.parametrize("chunks", [(2, 11, 14), (1, -1, -1)])
def test_cupy_chunks_stay_on_the_gpu(simulated, name, chunks):
    array = da.from_array(LEVELS, chunks).map_blocks(cupy.asarray, meta=cupy.empty((0,) * 3, "u1"))
    result = CALLS[name](array).compute()
    assert simulated.launches
    assert_same(result.get(), CALLS[name](LEVELS))


def test_splitting_chunks_that_are_on_another_gpu(simulated):
    image = smooth_mask((30, 44), 3)
    with cupy.cuda.Device(1):
        lazy = da.from_array(cupy.asarray(image), 23, asarray=False)
    labels, counts = gm.split_objects(lazy)
    expected, count = gm.split_objects(image)
    cleared = regions.remove_small(labels, 9)
    with cupy.cuda.Device(1):
        blocks = dask.compute(*cleared.to_delayed().ravel())
        assert int(counts.compute()) == count
    assert_same(blocks[0].get(), regions.remove_small(expected, 9)[:23, :23])


@pytest.mark.parametrize(
    ("call", "peer"),
    [
        (
            lambda a, b: gm.distance_transform(a, metric="taxicab"),
            lambda a, b: ndimage.distance_transform_cdt(a, "taxicab").astype(np.float32),
        ),
        (
            lambda a, b: gm.reconstruction(b, a, connectivity=4),
            lambda a, b: ndimage.binary_propagation(a & b, mask=a),
        ),
        (
            lambda a, b: gm.dilation(a, gm.cross(1), nodata=b),
            lambda a, b: np.where(b, a, ndimage.binary_dilation(a & ~b)),
        ),
    ],
)
def test_chunks_of_another_gpu_are_cut_anew_there(simulated, call, peer):
    images = smooth_mask((30, 44), 3), np.random.default_rng(0).random((30, 44)) < 0.02
    with cupy.cuda.Device(1):
        lazy = [
            da.from_array(cupy.asarray(image), chunks, asarray=False)
            for image, chunks in zip(images, [((23, 0, 7), 23), (16, 40)], strict=True)
        ]
    blocks = dask.compute(*call(*lazy).to_delayed().ravel())
    with cupy.cuda.Device(1):
        parts = [block.get() for block in blocks]
    assert_same(np.block([parts[:2], parts[2:]]), peer(*images))
