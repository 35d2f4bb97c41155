import math
import pickle

import numpy as np
import pytest

import gpumorph as gm
from gpumorph import fuzzy
from tests.backends import assert_same


@pytest.mark.parametrize("radii", [(0.2, 0.2), (0.5, 0.5), (3.5, 3.5), (1, 6.3), (40.1, 0.3)])
def test_areas_are_exact(radii):
    shares = fuzzy.ellipse(radii).membership
    assert shares.sum() == pytest.approx(math.pi * radii[0] * radii[1], rel=1e-12)
    assert_same(shares, shares[::-1, ::-1])
    assert shares[0].any()
    assert shares[:, 0].any()


def test_each_pixel_matches_a_count_of_points():
    element = fuzzy.ellipse((2.3, 3.6))
    y, x = np.ix_(*((np.arange(n * 400) + 0.5) / 400 - n / 2 for n in element.shape))
    points = (y / 2.3) ** 2 + (x / 3.6) ** 2 <= 1
    counted = points.reshape(element.shape[0], 400, element.shape[1], 400).mean(axis=(1, 3))
    np.testing.assert_allclose(element.membership, counted, rtol=0, atol=2e-4)


def test_disk_is_symmetric_with_whole_pixels_at_exactly_one():
    shares = fuzzy.disk(3.5).membership
    assert shares.shape == (7, 7)
    assert_same(shares, shares.T)
    assert (shares[2:5, 1:6] == 1).all()
    assert shares[0, 0] == 0


@pytest.mark.parametrize(
    "inside", [lambda y, x: y**2 + x**2 <= 4, lambda y, x: math.hypot(y, x) <= 2]
)
def test_from_shape_with_array_and_scalar_predicates(inside):
    sampled = fuzzy.from_shape(inside, (5, 5)).membership
    np.testing.assert_allclose(sampled, fuzzy.disk(2).membership, rtol=0, atol=3e-3)


def test_from_shape_counts_coordinates_from_the_origin():
    element = fuzzy.from_shape(lambda z, y, x: x > 1, (1, 1, 3), origin=(0, 0, 0))
    assert element == fuzzy.Element([[[0, 0.5, 1]]], origin=(0, 0, 0))


def test_element_is_an_immutable_value():
    element = fuzzy.Element([[0.5, 1]], origin=(0, 0))
    assert {pickle.loads(pickle.dumps(element)), element.reflected().reflected()} == {element}
    assert element != fuzzy.Element([[0.5, 1]])
    assert fuzzy.Element(gm.Footprint([1, 1], origin=0)).origin == (0,)
    with pytest.raises(ValueError, match="read-only"):
        element.membership[0, 0] = 0
