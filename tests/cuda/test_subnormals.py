"""Subnormal floats count on a GPU as on the CPU, although CuPy's own kernels flush them."""

from functools import partial

import cupy
import dask.array as da
import numpy as np
import pytest

import gpumorph as gm
from gpumorph.compat import ndimage, skimage
from gpumorph.core import cupy_namespace
from tests.backends import assert_same
from tests.cuda.every_call import CELLS, EVERY_CALL, OPERATORS, download, plane

pytestmark = pytest.mark.usefixtures("translated")
IMAGE = plane(0, scale=8e-40)
VALUES = np.float32([0, -0.0, 1e-45, 1e-40, -3e-40, 1.2e-38, -1.3e-38, 0.5, -2, np.inf, np.nan])


@pytest.mark.parametrize("call", EVERY_CALL.values(), ids=EVERY_CALL)
def test_every_call(call):
    assert_same(download(call(cupy.asarray(IMAGE))), call(IMAGE))


@pytest.mark.parametrize(
    "name",
    [
        *("gradient", "heights", "tiny cval", "regional_maxima", "clear_border", "label"),
        *("tiny spacing", "regions.measure", "fuzzy, product", "fuzzy, godel"),
    ],
)
def test_the_portable_engine(name):
    with gm.use_engine("portable"):
        result = OPERATORS[name](cupy.asarray(IMAGE))
    assert_same(download(result), OPERATORS[name](IMAGE))


@pytest.mark.parametrize(
    "call",
    [
        lambda x: gm.label(x)[0],
        lambda x: gm.texture_segmentation(x, CELLS, CELLS, nodata=0).boundary,
        partial(ndimage.white_tophat, size=3),
        partial(ndimage.grey_dilation, size=2, output=np.float64),
        ndimage.binary_erosion,
        skimage.local_maxima,
    ],
)
def test_dask_chunks(call):
    lazy = da.from_array(cupy.asarray(IMAGE), (12, 11), asarray=False)
    assert_same(call(lazy).compute().get(), call(IMAGE))


def test_a_tiny_membership_below_zero_is_refused():
    with pytest.raises(ValueError, match="must lie in"):
        gm.fuzzy.erosion(cupy.asarray(-IMAGE), gm.fuzzy.disk(1))


def test_a_seed_just_above_its_mask_is_refused():
    with pytest.raises(ValueError, match="nowhere be above"):
        skimage.reconstruction(cupy.asarray(IMAGE), cupy.zeros(IMAGE.shape, np.float32))


@pytest.mark.parametrize("name", cupy_namespace.ELEMENTWISE)
def test_elementwise_functions_equal_numpys(name):
    ours, numpys = getattr(cupy_namespace, name), getattr(np, name)
    operands = [VALUES[:, None], VALUES][: numpys.nin]
    with np.errstate(all="ignore"):
        assert_same(ours(*map(cupy.asarray, operands)).get(), numpys(*operands))


def test_scalars_and_mixed_dtypes():
    array, wide = cupy.asarray(VALUES), VALUES.astype(np.float64)[::-1].copy()
    assert_same(cupy_namespace.less(array, 2e-40).get(), np.less(VALUES, 2e-40))
    assert_same(cupy_namespace.maximum(array, cupy.asarray(wide)).get(), np.maximum(VALUES, wide))
    assert_same(cupy_namespace.astype(array, bool).get(), VALUES.astype(bool))


@pytest.mark.parametrize("name", cupy_namespace.REDUCTIONS)
def test_reductions_equal_numpys(name):
    rows = np.float32([[1e-40, 3e-40, 2e-40], [-1e-40, 0, -3e-40], [0, 0, 0], [1, np.nan, 2]])
    result = getattr(cupy_namespace, name)(cupy.asarray(rows), axis=1)
    assert_same(result.get(), getattr(np, name)(rows, axis=1))
