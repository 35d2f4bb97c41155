"""Inputs on which other libraries have crashed or given wrong answers."""

import tracemalloc

import numpy as np
import pytest

import gpumorph as gm
from tests import oracle
from tests.backends import assert_same
from tests.strategies import BASIC, FUZZY, MODES, random_image


@pytest.mark.parametrize("footprint", [[1, 1], [1, 1, 0]])
def test_even_and_asymmetric_footprints_do_not_shift_an_opening(backend, footprint):
    assert backend(gm.opening, [0, 0, 9, 9, 0, 0], footprint).tolist() == [0, 0, 9, 9, 0, 0]


def test_closing_keeps_the_border(backend):
    assert backend(gm.closing, np.ones((3, 3), bool), gm.box((3, 3))).all()


def test_the_border_adds_no_neighbour(backend):
    assert backend(gm.dilation, [9, 0, 0], [1, 0, 1]).tolist() == [0, 9, 0]


def test_footprint_larger_than_the_image(backend):
    image = np.zeros((45, 25), bool)
    image[0, 0] = True
    assert backend(gm.dilation, image, gm.disk(32), iterations=2).all()


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("shape", [(1, 1), (2, 3), (5, 1)])
def test_footprint_many_times_the_image(backend, shape, mode):
    rng = np.random.default_rng(0)
    image = random_image(rng, shape, "int16")
    sparse = rng.random((23, 30)) < 0.01
    for heights in (None, rng.integers(0, 99, sparse.shape)):
        footprint = gm.Footprint(sparse, heights=heights, origin=(1, 20))
        expected = oracle.basic("dilation", image, footprint, mode=mode)
        assert_same(backend(gm.dilation, image, footprint, mode=mode), expected)


@pytest.mark.parametrize("nan", [np.nan, -np.nan])
@pytest.mark.parametrize("heights", [None, [0, 1, 0]])
def test_nan_spreads_in_both_directions(backend, nan, heights):
    image, footprint = np.array([1, 2, nan, 4, 5]), gm.Footprint([1, 1, 1], heights=heights)
    lift = heights is not None
    assert_same(backend(gm.dilation, image, footprint), np.array([2, nan, nan, nan, 5 + lift]))
    assert_same(backend(gm.erosion, image, footprint), np.array([1 - lift, nan, nan, nan, 4]))


@pytest.mark.parametrize("infinity", [np.inf, -np.inf])
@pytest.mark.parametrize("operator", [gm.erosion, gm.dilation])
def test_infinity_is_an_ordinary_value(backend, operator, infinity):
    image = np.full((4, 4), infinity, np.float32)
    assert_same(backend(operator, image, gm.disk(1)), image)


def test_wide_integers_keep_their_last_bit(backend):
    image = np.full((3, 3), 2**53 + 1, np.int64)
    assert_same(backend(gm.erosion, image, gm.box((3, 3))), image)
    assert_same(backend(gm.erosion, image, gm.Footprint([[1]], heights=[[2**53]])), image // image)


@pytest.mark.parametrize("dtype", ["int64", "uint64"])
def test_non_flat_near_the_limit_of_64_bits_raises(backend, dtype):
    image = np.array([0, np.iinfo(dtype).max - 1], dtype)
    with pytest.raises(OverflowError, match=r"2\*\*61"):
        backend(gm.dilation, image, gm.Footprint([1], heights=[10]))


def test_results_saturate(backend):
    lift = gm.Footprint([1], heights=[10])
    assert backend(gm.dilation, np.array([250], np.uint8), lift).tolist() == [255]
    assert backend(gm.erosion, np.array([5], np.uint8), lift).tolist() == [0]
    assert backend(gm.opening, np.array([5], np.uint8), lift).tolist() == [5]
    assert backend(gm.gradient, np.array([-128, 127], np.int8), [1, 1, 1]).tolist() == [127, 127]


def test_float16_is_the_float32_result(numpy_engine):
    image = np.random.default_rng(1).random((9, 9)).astype(np.float16)
    bumpy = gm.Footprint(np.ones((3, 3)), heights=np.arange(9).reshape(3, 3) / 7)
    calls = [(getattr(gm, name), cells) for name in BASIC for cells in (gm.disk(1), bumpy)]
    calls += [(getattr(gm.fuzzy, name), gm.fuzzy.disk(1.2)) for name in FUZZY]
    for operator, cells in calls:
        expected = operator(image.astype(np.float32), cells).astype(np.float16)
        assert_same(operator(image, cells), expected)


def test_top_hat_in_place(backend):
    image = backend.upload(np.array([[1, 1, 1], [1, 0, 1], [1, 1, 1]], np.uint8))
    assert gm.black_tophat(image, gm.box((3, 3)), out=image) is image
    assert backend.download(image).tolist() == [[0, 0, 0], [0, 1, 0], [0, 0, 0]]


@pytest.mark.parametrize("name", BASIC)
@pytest.mark.parametrize("footprint", [gm.disk(0), gm.disk(1), gm.box((2, 3))], ids=repr)
def test_any_non_zero_byte_is_true(backend, name, footprint):
    levels = np.random.default_rng(2).choice(np.array([0, 1, 2, 128, 255], np.uint8), (9, 70))
    result = backend(getattr(gm, name), levels.view(bool), footprint)
    assert_same(result.view(np.uint8), oracle.basic(name, levels > 0, footprint).view(np.uint8))


def test_any_non_zero_byte_is_true_in_a_reconstruction(backend):
    marker, mask = np.array([[2, 0, 0, 0, 0], [128, 255, 1, 0, 4]], np.uint8).view(bool)
    result = backend(gm.reconstruction, marker, mask, images=2, connectivity=2)
    assert result.view(np.uint8).tolist() == [1, 1, 1, 0, 0]


def test_a_large_box_needs_memory_only_in_proportion_to_the_image(numpy_engine):
    image, footprint = np.ones((80, 80, 80), np.uint8), gm.box((40, 40, 40))
    gm.erosion(image[:2], footprint)  # Compiling is not counted.
    tracemalloc.start()
    result = gm.opening(image, footprint)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.all()
    assert peak < 10 * image.nbytes
