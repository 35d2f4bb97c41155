"""The nine basic operators against the oracle."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpumorph as gm
from tests import oracle
from tests.backends import assert_same
from tests.strategies import (
    BASIC,
    DTYPES,
    FLOATS,
    INTEGERS,
    MODES,
    basic_calls,
    dtypes,
    random_image,
)


def check(backend, name, image, footprint, **options):
    expected = oracle.basic(name, image, footprint, **options)
    assert_same(backend(getattr(gm, name), image, footprint, **options), expected)


@settings(max_examples=250)
@given(data=st.data(), name=st.sampled_from(BASIC[:2]))
def test_flat_erosion_and_dilation(backend, data, name):
    image, footprint, options = data.draw(basic_calls(dtypes(backend)))
    check(backend, name, image, footprint, **options)


@pytest.mark.parametrize("name", BASIC[2:])
@settings(max_examples=20)
@given(data=st.data())
def test_flat_composites(backend, data, name):
    image, footprint, options = data.draw(basic_calls(dtypes(backend), max_pixels=600))
    check(backend, name, image, footprint, **options)


@pytest.mark.parametrize("name", BASIC)
@settings(max_examples=25)
@given(data=st.data())
def test_non_flat(backend, data, name):
    numbers = dtypes(backend, INTEGERS + FLOATS)
    calls = basic_calls(numbers, flat=False, max_pixels=400, max_cells=30)
    image, footprint, options = data.draw(calls)
    if image.dtype.itemsize == 8 and name in BASIC[:2]:
        options["iterations"] = 1  # A saturated step would be refused as too wide for the next.
    check(backend, name, image, footprint, **options)


def test_every_dtype_with_a_box_and_a_disk(backend):
    rng = np.random.default_rng(1)
    for dtype in filter(backend.supports, DTYPES):
        narrow = random_image(rng, (2, 19, 29), dtype, nan=True)
        for image in (narrow, random_image(rng, (12, 261), dtype)):
            for footprint in (gm.box((9, 4)), gm.disk(2)):
                check(backend, "erosion", image, footprint)
                check(backend, "dilation", image, footprint)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    "footprint",
    [
        gm.box((3, 3)),
        gm.box((20, 1)),
        gm.box((1, 45)),
        gm.Footprint(np.ones((17, 30)), origin=(2, 29)),
        gm.disk(7),
        gm.line(21, 60),
    ],
    ids=repr,
)
def test_images_of_several_tiles(backend, footprint, mode):
    image = random_image(np.random.default_rng(2), (75, 301), "uint8")
    check(backend, "dilation", image, footprint, mode=mode)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("origin", [(0, 0), (11, 11), (0, 11), (6, 6)])
@pytest.mark.parametrize("cells", [np.s_[:9, :1], np.s_[3:, 11:], np.s_[:9, 2:], np.s_[1:2, 1:2]])
def test_box_away_from_its_origin(backend, cells, origin, mode):
    mask = np.zeros((12, 12))
    mask[cells] = 1
    image = random_image(np.random.default_rng(3), (31, 40), "int16")
    check(backend, "erosion", image, gm.Footprint(mask, origin=origin), mode=mode)


@pytest.mark.parametrize("shape", [(3, 3, 3), (9, 1, 9), (4, 17, 3), (2, 3, 16, 2)])
def test_boxes_in_volumes(backend, shape):
    image = random_image(np.random.default_rng(4), (3, 11, 20, 23), "uint8")
    check(backend, "erosion", image, gm.box(shape), mode="reflect")


@pytest.mark.parametrize("channels", [1, 3, 33])
@pytest.mark.parametrize("footprint", [gm.disk(3), gm.box((9, 9))], ids=repr)
def test_channels_last(backend, channels, footprint):
    image = random_image(np.random.default_rng(5), (2, 20, 23, channels), "uint8")
    check(backend, "erosion", image, footprint, axes=(1, 2), mode="wrap")


def test_one_pixel_dilates_into_the_footprint(backend):
    mask = np.random.default_rng(6).random((5, 8)) < 0.5
    image = np.zeros((5, 8), bool)
    image[1, 6] = True
    assert_same(backend(gm.dilation, image, gm.Footprint(mask, origin=(1, 6))), mask)


@pytest.mark.parametrize("footprint", [gm.box((3, 3)), gm.diamond(1)], ids=repr)
@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_iterations_stop_once_nothing_changes(backend, footprint, dtype):
    image = np.arange(30, dtype=dtype).reshape(5, 6)
    if dtype == "float32":
        image[0, 0] = np.nan
    result = backend(gm.dilation, image, footprint, iterations=10**30)
    assert_same(result, np.full_like(image, image.max()))


def test_non_flat_iterations_stop_at_saturation(backend):
    rising = gm.Footprint([1], heights=[50])
    result = backend(gm.dilation, np.array([0, 9], np.uint8), rising, iterations=10**30)
    assert_same(result, np.array([255, 255], np.uint8))


@pytest.mark.parametrize("dtype", INTEGERS)
def test_window_wholly_outside_gives_top_and_bottom(backend, dtype):
    image, info = np.array([5, 6], dtype), np.iinfo(dtype)
    for heights in (None, [7, 0, 0]):
        footprint = gm.Footprint([1, 0, 0], heights=heights, origin=2)
        assert backend(gm.erosion, image, footprint).tolist() == [info.max] * 2
        assert backend(gm.dilation, image, footprint).tolist() == [info.min] * 2


def test_a_plain_array_gets_the_plan_of_the_constructor():
    image = np.zeros((64, 64), np.uint8)
    for footprint in (gm.box((15, 15)), gm.disk(12)):
        plain = np.asarray(footprint).astype(np.float32)
        assert gm.explain(gm.erosion, image, plain) == gm.explain(gm.erosion, image, footprint)
    assert "box 15x15" in gm.explain(gm.erosion, image, np.pad(np.ones((15, 15)), 2))
    assert "25 chords" in gm.explain(gm.erosion, image, gm.disk(12).mask.tolist())
