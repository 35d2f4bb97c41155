"""The one path of a call, and its cache of prepared calls."""

import gc
import warnings
import weakref

import numpy as np
import pytest

import gpumorph as gm
from gpumorph.core import cache as caching
from gpumorph.core.cache import cache
from gpumorph.dispatch import call
from tests import oracle
from tests.backends import assert_same
from tests.catalogue import CALLS

IMAGE = np.random.default_rng(0).integers(0, 4, (20, 140)).astype(np.uint8)


@pytest.fixture
def preparations(monkeypatch):
    """The planner of each call that has been prepared."""
    seen, prepare = [], call._prepare
    monkeypatch.setattr(call, "_prepare", lambda *args: seen.append(args[0]) or prepare(*args))
    return seen


@pytest.mark.parametrize("operator", CALLS.values(), ids=CALLS)
def test_every_operator_is_prepared_once_on_every_engine(backend, preparations, operator):
    first, second = IMAGE[:6, :9].copy(), IMAGE[6:12, :9].copy()
    out = operator(backend.upload(first))
    operator(backend.upload(first), out=out)
    assert len(preparations) == 2
    results = operator(backend.upload(second)), operator(backend.upload(second), out=out)
    assert len(preparations) == 2
    with gm.use_engine("portable"):
        expected = operator(second)
    assert_same(tuple(map(backend.download, results)), (expected, expected))


def test_options_are_compared_by_value(preparations):
    image = IMAGE.astype(np.float32)
    for _ in range(3):
        nan, cells = float("nan"), np.ones((3, 3))
        gm.erosion(image, cells, mode="con" + "stant", cval=nan, axes=[0, 1], nodata=-nan)
        gm.erosion(image, gm.Footprint([[1, 1]]), iterations=np.int64(2))
    assert len(preparations) == 2


def test_a_changed_list_or_array_is_a_new_call():
    for cells in ([[1, 0, 0]], np.array([[1, 0, 0]])):
        gm.erosion(IMAGE, cells)
        cells[0][2] = 1
        assert_same(gm.erosion(IMAGE, cells), oracle.basic("erosion", IMAGE, np.array(cells)))


@pytest.mark.parametrize("iterations", [True, 1.0])
def test_an_equal_option_of_another_type_is_checked_again(iterations):
    gm.erosion(IMAGE, gm.disk(1), iterations=1)
    with pytest.raises(TypeError, match="iterations must be an integer"):
        gm.erosion(IMAGE, gm.disk(1), iterations=iterations)


def test_the_two_zeros_are_different_options():
    ones = np.ones((3, 70), np.float32)
    signs = [gm.erosion(ones, gm.disk(1), mode="constant", cval=x)[0, 0] for x in (0.0, -0.0)]
    assert np.signbit(signs).tolist() == [False, True]


def test_an_out_that_has_become_read_only_is_refused():
    out = np.empty_like(IMAGE)
    gm.erosion(IMAGE, gm.disk(1), out=out)
    out.flags.writeable = False
    with pytest.raises(ValueError, match="read-only"):
        gm.erosion(IMAGE, gm.disk(1), out=out)


def test_a_prepared_call_notices_that_out_now_overlaps_the_image():
    memory = np.concatenate([IMAGE, IMAGE])
    gm.erosion(memory[:20], gm.disk(2), out=memory[20:])
    gm.erosion(memory[:20], gm.disk(2), out=memory[1:21])
    assert_same(memory[1:21], oracle.basic("erosion", IMAGE, gm.disk(2)))


def test_a_warning_of_planning_is_given_at_each_call():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for _ in range(2):
            gm.erosion(np.zeros((20, 20, 3), np.uint8), gm.disk(1))
    assert [each.filename for each in caught] == [__file__] * 2


@pytest.mark.parametrize("dtype", ["bool", "uint8", "float16"])
@pytest.mark.parametrize("shape", [(9, 12), (9, 300), (900, 30, 30)])
@pytest.mark.parametrize("name", ["opening", "fill_holes"])
def test_the_cache_keeps_none_of_the_callers_arrays(name, shape, dtype):
    image, mask, out = np.zeros(shape, dtype), np.ones(shape, bool), np.empty(shape, dtype)
    getattr(gm, name)(image, *[gm.disk(1)][: name == "opening"], nodata=mask, out=out)
    watched = [weakref.ref(array) for array in (image, mask, out)]
    del image, mask, out
    gc.collect()
    assert [each() is None for each in watched] == [True] * 3


def test_the_cache_is_bounded_in_bytes_and_keeps_what_is_used(monkeypatch, preparations):
    monkeypatch.setattr(caching, "MAX_BYTES", 2 << 20)
    watched = []
    for width in range(200, 240):
        cells = gm.Footprint(np.ones((width, width)))
        watched.append(weakref.ref(cells.mask.base))
        gm.erosion(IMAGE, cells)
        gm.dilation(IMAGE, [[1, 1]])
        assert cache.size <= caching.MAX_BYTES
    assert len(preparations) == 40 + 1
    gc.collect()
    assert sum(each().nbytes for each in watched if each() is not None) <= caching.MAX_BYTES
    assert watched[0]() is None
