import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpumorph as gm
from gpumorph import fuzzy
from tests import oracle
from tests.backends import assert_same
from tests.strategies import (
    FLOATS,
    FUZZY,
    borders,
    dtypes,
    layouts,
    random_element,
    random_memberships,
    rngs,
)

every_logic = pytest.mark.parametrize("logic", oracle.LOGICS)
few = settings(max_examples=5)
FOUR = [fuzzy.erosion, fuzzy.dilation, fuzzy.opening, fuzzy.closing]


@every_logic
@given(data=st.data(), name=st.sampled_from(FUZZY), layout=layouts(800, 40), rng=rngs)
def test_bit_for_bit_with_the_definitions(backend, logic, data, name, layout, rng):
    image = random_memberships(rng, layout.image, data.draw(dtypes(backend, FLOATS)))
    element = random_element(rng, layout.cells)
    options = {"logic": logic, "axes": layout.axes, "iterations": data.draw(st.integers(1, 2))}
    options |= data.draw(borders(image))
    result = backend(getattr(fuzzy, name), image, element, **options)
    assert_same(result, oracle.fuzzy(name, image, element, **options))
    assert not np.signbit(result).any()


@every_logic
@pytest.mark.parametrize("name", ["erosion", "dilation"])
def test_disk_on_an_image_of_several_tiles(backend, name, logic):
    image = random_memberships(np.random.default_rng(0), (70, 150), np.float32)
    result = backend(getattr(fuzzy, name), image, fuzzy.disk(3.5), logic=logic)
    assert_same(result, oracle.fuzzy(name, image, fuzzy.disk(3.5), logic=logic))


@few
@given(rng=rngs)
def test_product_keeps_zero_and_positive_where_lukasiewicz_does_not(backend, rng):
    image = random_memberships(rng, (9, 9))
    image[:3, :3], image[6:, 6:] = 0, 0.1
    weak = 0.1 + 0.5 * rng.random((3, 3))
    assert (backend(fuzzy.erosion, image, weak)[image == 0] == 0).all()
    assert (backend(fuzzy.dilation, image, weak)[image > 0] > 0).all()
    assert backend(fuzzy.erosion, image, weak, logic="lukasiewicz")[1, 1] > 0
    assert backend(fuzzy.dilation, image, weak, logic="lukasiewicz")[7, 7] == 0


def test_a_zero_cell_constrains_nothing(backend):
    assert backend(fuzzy.erosion, [0.0, 0.25, 0.0], [0, 0.5, 0]).tolist() == [0, 0.5, 0]


@every_logic
@few
@given(rng=rngs)
def test_increasing_and_translation_invariant(backend, logic, rng):
    image, other = random_memberships(rng, (2, 8, 9))
    element = random_element(rng, (3, 4))
    for operator in FOUR:
        stack = np.stack([image, np.maximum(image, other), np.roll(image, (2, 5), (0, 1))])
        result, larger, moved = backend(operator, stack, element, logic=logic, mode="wrap")
        assert (result <= larger).all()
        assert_same(moved, np.roll(result, (2, 5), (0, 1)))


@every_logic
@few
@given(rng=rngs)
def test_distribution_over_unions_and_intersections(backend, logic, rng):
    f, g = random_memberships(rng, (2, 8, 9))
    b, c = (random_element(rng, (3, 4)).membership for _ in range(2))

    def erode(image, element):
        return backend(fuzzy.erosion, image, element, logic=logic)

    def dilate(image, element):
        return backend(fuzzy.dilation, image, element, logic=logic)

    assert_same(erode(f, np.maximum(b, c)), np.minimum(erode(f, b), erode(f, c)))
    assert_same(erode(np.minimum(f, g), b), np.minimum(erode(f, b), erode(g, b)))
    assert_same(dilate(f, np.maximum(b, c)), np.maximum(dilate(f, b), dilate(f, c)))


@every_logic
@few
@given(rng=rngs)
def test_dilation_commutes(backend, logic, rng):
    a, b = (np.pad(random_element(rng, (3, 5)).membership, 3) for _ in range(2))
    ab, ba = (backend(fuzzy.dilation, x, y, logic=logic) for x, y in ((a, b), (b, a)))
    np.testing.assert_allclose(ab, ba, rtol=0, atol=1e-15, equal_nan=False)


@every_logic
@few
@given(rng=rngs)
def test_opening_and_closing_are_ordered_and_idempotent(backend, logic, rng):
    image, element = random_memberships(rng, (8, 9)), random_element(rng, (4, 3))
    for operator, sign in ((fuzzy.opening, 1), (fuzzy.closing, -1)):
        once = backend(operator, image, element, logic=logic)
        assert (sign * (once - image) <= 1e-12).all()
        assert np.abs(backend(operator, once, element, logic=logic) - once).max() <= 1e-12


@every_logic
@pytest.mark.parametrize("name", FUZZY)
def test_a_crisp_element_gives_flat_morphology(backend, logic, name):
    image = random_memberships(np.random.default_rng(1), (9, 9), np.float32)
    crisp = gm.Footprint([[1, 1, 0], [0, 1, 1]], origin=(0, 1))
    result = backend(getattr(fuzzy, name), image, crisp, logic=logic)
    assert_same(result, oracle.basic(name, image, crisp))


@every_logic
@pytest.mark.parametrize("operator", FOUR[:2])
def test_unchecked_nan_spreads(backend, logic, operator):
    image = np.array([0.5, 0.5, np.nan, 0.5, 0.5], np.float32)
    result = backend(operator, image, [0.5, 1, 0.25], logic=logic, check_range=False)
    assert np.isnan(result).tolist() == [False, True, True, True, False]
