"""Pruning by `method="branches"`, on drawings whose branches are known, and on skeletons."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from skimage.morphology import thin

import gpumorph as gm
from tests.backends import assert_same
from tests.strategies import rngs

BLOCK = np.ones((3, 3))


def prune(backend, image, length):
    return backend(gm.pruning, image, length, method="branches")


@given(rng=rngs, length=st.integers(0, 7))
def test_exactly_the_short_spurs_go(backend, rng, length):
    image = np.zeros((19, 100), bool)
    image[9, 1:-1] = True
    expected = image.copy()
    for column in range(10, 91, 20):
        size, side = rng.integers(1, 9), rng.choice([-1, 1])
        steps = np.arange(size)
        spur = 9 + side * (steps + 1), column + steps * rng.integers(-1, 2)
        image[spur], expected[spur] = True, size > length
    turns = rng.integers(4)
    assert_same(prune(backend, np.rot90(image, turns), length), np.rot90(expected, turns))


def test_a_spur_near_a_tip_does_not_grow_back(backend):
    line = np.zeros((5, 40), bool)
    line[3, 2:38] = True
    image = line.copy()
    image[1:3, 29] = True
    assert_same(prune(backend, image, 6), line)


@pytest.mark.parametrize("size", [1, 2, 10, 11])
def test_a_line_without_a_fork_stays(backend, size):
    for line in (np.ones((1, size), bool), np.eye(size, dtype=bool)):
        assert_same(prune(backend, line, 5), line)


@given(rng=rngs, length=st.integers(1, 30))
def test_no_shape_is_split_or_erased(backend, rng, length):
    image = thin(ndimage.gaussian_filter(rng.random((30, 34)), rng.random() * 2) > 0.49)
    result = prune(backend, image, length)
    before, count = ndimage.label(image, BLOCK)
    assert not (result & ~image).any()
    assert ndimage.label(result, BLOCK)[1] == len(np.unique(before[result])) == count
    assert (
        ndimage.label(np.pad(~result, 1, constant_values=True))[1]
        == (ndimage.label(np.pad(~image, 1, constant_values=True))[1])
    )
