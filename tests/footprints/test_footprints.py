import copy
import pickle
import tracemalloc

import numpy as np
import pytest
from skimage import morphology

import gpumorph as gm
from tests.backends import assert_same


@pytest.mark.parametrize("radius", [0, 1, 2, 5, 13, 25])
def test_shapes_equal_scikit_image(radius):
    assert_same(gm.disk(radius).mask, morphology.disk(radius, bool))
    assert_same(gm.ball(radius).mask, morphology.ball(radius, bool))
    assert_same(gm.diamond(radius).mask, morphology.diamond(radius, bool))
    assert_same(gm.diamond(radius, ndim=3).mask, morphology.octahedron(radius, bool))
    assert_same(gm.square(radius=radius).mask, np.ones((2 * radius + 1,) * 2, bool))
    assert gm.cross(radius).mask.sum() == 4 * radius + 1
    assert gm.cross(radius).mask[radius].all()


def test_fractional_radius():
    assert gm.disk(1.5) == gm.box((3, 3))
    assert gm.disk(1.4) == gm.diamond(1)
    assert gm.disk(0.9) == gm.box((1, 1))


def test_physical_units():
    assert_same(gm.ball(2, spacing=(4, 0.5, 0.5)).mask, gm.disk(4).mask[None])
    assert gm.disk(0.3, spacing=0.1) == gm.disk(3)
    assert gm.disk(4, spacing=(2, 1)).shape == (5, 9)


@pytest.mark.parametrize("shape", [(1, 1), (1, 6), (2, 2), (4, 7), (10, 10), (2, 30), (31, 8)])
def test_ellipse_is_symmetric_and_touches_its_box(shape):
    mask = gm.ellipse(shape).mask
    assert mask.shape == shape
    assert_same(mask, mask[::-1])
    assert_same(mask, mask[:, ::-1])
    assert mask[0].any()
    assert mask[:, 0].any()


def test_ellipse_has_the_area_of_one():
    assert gm.ellipse((101, 60)).mask.sum() == pytest.approx(np.pi * 101 * 60 / 4, rel=0.005)


@pytest.mark.parametrize("length", [1, 2, 7, 30])
@pytest.mark.parametrize("angle", [0, 10, 30, 45, 60, 90, 120, 135, 180, -20, 400])
def test_line_follows_its_angle(length, angle):
    footprint = gm.line(length, angle)
    down, right = (np.argwhere(footprint.mask) - footprint.origin).T
    assert len(down) == max(footprint.shape) == length
    assert footprint.mask[footprint.origin]
    radians = np.radians(angle)
    assert np.abs(right * np.sin(radians) + down * np.cos(radians)).max() <= 0.5 + 1e-9


def test_straight_lines_are_boxes():
    assert gm.line(4, 0) == gm.box((1, 4))
    assert gm.line(4, 90) == gm.box((4, 1))


def test_footprint_is_an_immutable_value():
    cells, heights = np.array([[1, 0, 2]]), np.array([[1.5, np.nan, 3]])
    footprint = gm.Footprint(cells, heights=heights, origin=(0, 0))
    cells[0, 1] = heights[0, 0] = 9
    assert_same(np.asarray(footprint), np.array([[True, False, True]]))
    assert footprint.heights.tolist() == [[1.5, 0, 3]]
    assert (footprint.shape, footprint.ndim, footprint.origin) == ((1, 3), 2, (0, 0))
    for array in (footprint.mask, footprint.heights, np.asarray(footprint)):
        with pytest.raises(ValueError, match="WRITEABLE"):
            array.setflags(write=True)
    with pytest.raises(AttributeError):
        footprint.origin = (0, 1)
    twins = [pickle.loads(pickle.dumps(footprint)), copy.deepcopy(footprint)]
    assert {*twins, footprint.reflected().reflected(), gm.Footprint(footprint)} == {footprint}
    assert footprint != gm.Footprint(footprint.mask, origin=(0, 0))
    assert footprint != gm.Footprint(footprint, origin=(0, 1))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: gm.Footprint([]), "empty"),
        (lambda: gm.Footprint([np.nan]), "NaN"),
        (lambda: gm.Footprint(["a"]), "dtype"),
        (lambda: gm.Footprint([1, 1], origin=2), "origin"),
        (lambda: gm.Footprint([1, 1], origin=-1), "origin"),
        (lambda: gm.Footprint([[1]], origin=0), "origin"),
        (lambda: gm.Footprint([1, 1], heights=[1]), "heights has shape"),
        (lambda: gm.Footprint([1], heights=[np.inf]), "finite"),
        (lambda: gm.box((0, 3)), "shape"),
        (lambda: gm.box((2.5, 3)), "shape"),
        (lambda: gm.square(3), "positional"),
        (lambda: gm.disk(-1), "radius"),
        (lambda: gm.disk(np.nan), "radius"),
        (lambda: gm.disk(2, spacing=(1, 0)), "spacing"),
        (lambda: gm.ball(2, spacing=(1, 1)), "spacing"),
        (lambda: gm.diamond(1, ndim=0), "ndim"),
        (lambda: gm.ellipse((3, 3, 3)), "shape"),
        (lambda: gm.line(0, 0), "length"),
    ],
)
def test_bad_arguments(build, message):
    with pytest.raises((TypeError, ValueError), match=message):
        build()


@pytest.mark.parametrize(
    "build",
    [
        lambda: gm.box((2**14, 2**14)),
        lambda: gm.square(radius=10**9),
        lambda: gm.disk(1e300),
        lambda: gm.disk(1, spacing=1e-320),
        lambda: gm.ball(300),
        lambda: gm.diamond(1, ndim=40),
        lambda: gm.cross(10**5),
        lambda: gm.ellipse((10**6, 10**6)),
        lambda: gm.line(10**7, 30),
        lambda: gm.Footprint(np.broadcast_to(1, (10**6, 10**6))),
        lambda: gm.fuzzy.disk(1e9),
        lambda: gm.fuzzy.from_shape(np.less, (10**6, 10**6)),
    ],
)
def test_a_huge_footprint_is_refused_before_it_is_built(build):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"2\*\*27"):
            build()
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()
