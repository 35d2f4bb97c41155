"""A large batch goes in parts, whose scratch is bounded."""

import cupy
import numpy as np
import pytest

import gpumorph as gm
from bench import every_operator
from bench.device_memory import scratch_of
from gpumorph.core.cache import cache
from gpumorph.engines.cuda import batches
from tests.backends import assert_same
from tests.cuda.every_call import download

pytestmark = pytest.mark.usefixtures("translated")

SMALL = {call.name: call for call in every_operator.calls(every_operator.blobs((2, 3, 20, 24), 2))}
NOISE = {call.name: call for call in every_operator.calls(every_operator.blobs((12, 64, 64), 0))}
GREY = SMALL["opening"].images[0]


def assert_alike(found, expected):
    if isinstance(expected, dict):
        assert list(found) == list(expected)
        for name, column in expected.items():
            np.testing.assert_allclose(found[name].get(), column, rtol=1e-12, strict=True)
    else:
        assert_same(download(found), tuple(expected) if isinstance(expected, tuple) else expected)


@pytest.mark.parametrize("call", SMALL.values(), ids=SMALL)
@pytest.mark.filterwarnings("ignore:the mask is not made of thin lines")
def test_every_operator_an_image_at_a_time(monkeypatch, call):
    monkeypatch.setattr(batches, "MAX_SCRATCH", 4000)
    assert_alike(call.operator(*map(cupy.asarray, call.images)), call.operator(*call.images))


@pytest.mark.parametrize("axes", [(0, 1), (2, 0), (1, 3)])
@pytest.mark.parametrize("images", [1, 2, 5])
@pytest.mark.parametrize(
    "name", ["label", "threshold_otsu", "granulometry", "regions.measure, shapes", "fill_holes"]
)
def test_batch_axes_in_any_place(monkeypatch, name, axes, images):
    monkeypatch.setattr(batches, "scratch_bytes", lambda *_: 1)
    monkeypatch.setattr(batches, "MAX_SCRATCH", images * 20 * 24)
    image = np.moveaxis(SMALL[name].images[0], (2, 3), axes)
    operator = SMALL[name].operator
    assert_alike(operator(cupy.asarray(image), axes=axes), operator(image, axes=axes))


@pytest.mark.thorough
@pytest.mark.parametrize("name", [name for name in NOISE if "uint16" not in name])
@pytest.mark.filterwarnings("ignore:the mask is not made of thin lines")
def test_scratch_stays_within_the_bound(monkeypatch, name):
    """The bound is that for two of the twelve images. Histograms of 16 bits have their own."""
    call, estimates, estimate = NOISE[name], [], batches.scratch_bytes
    monkeypatch.setattr(
        batches, "scratch_bytes", lambda *x: estimates.append(estimate(*x)) or estimates[-1]
    )
    arrays = [cupy.asarray(image) for image in call.images]
    call.operator(*arrays)
    monkeypatch.setattr(batches, "MAX_SCRATCH", 2 * 64 * 64 * max(estimates))
    cache.clear()  # The first call was prepared under the old bound.
    assert scratch_of(call.operator, arrays) <= batches.MAX_SCRATCH


@pytest.mark.parametrize("place", [slice(None), slice(None, None, -1)])
def test_out_may_be_the_batch_in_any_order(monkeypatch, place):
    monkeypatch.setattr(batches, "MAX_SCRATCH", 4000)
    image = cupy.asarray(GREY)
    gm.white_tophat(image, gm.disk(2), out=image[place])
    assert_same(image[place].get(), gm.white_tophat(GREY, gm.disk(2)))


def test_a_bad_value_in_the_last_part_leaves_out_untouched(monkeypatch):
    monkeypatch.setattr(batches, "MAX_SCRATCH", 4000)
    image = GREY.astype(np.float32)
    image[-1, -1, -1, -1] = np.nan
    out = cupy.zeros(image.shape, np.float32)
    with pytest.raises(ValueError, match="NaN"):
        gm.fill_holes(cupy.asarray(image), out=out)
    assert not out.get().any()


def within(limit, operator, image):
    """The result for `image` on a GPU that has only `limit` bytes free."""
    array, pool = cupy.asarray(image), cupy.cuda.MemoryPool()
    pool.set_limit(limit)
    with cupy.cuda.using_allocator(pool.malloc):
        return download(operator(array))


def test_parts_are_halved_until_they_fit():
    masks = NOISE["label"].images[0]
    assert_same(within(8 * masks.size, gm.label, masks), gm.label(masks))
    lines = lambda image: gm.erosion(image, gm.box((21, 21)))  # noqa: E731
    assert_same(within(int(1.3 * GREY.size), lines, GREY), lines(GREY))


@pytest.mark.parametrize("operator", [gm.label, gm.watershed, lambda x: gm.erosion(x, gm.disk(1))])
def test_an_image_that_does_not_fit_says_what_it_needs(operator):
    message = r"needs up to [\d.]+ MiB of scratch for one image of shape \(64, 64\).*Dask"
    with pytest.raises(cupy.cuda.memory.OutOfMemoryError, match=message):
        within(2048, operator, NOISE["label"].images[0])
