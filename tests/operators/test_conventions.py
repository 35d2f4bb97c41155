"""Rules that hold for every operator. Its own tests compare its plain call with an oracle."""

import numpy as np
import pytest
from scipy import ndimage

import gpumorph as gm
from tests.backends import assert_same
from tests.catalogue import CALLS

SHAPES = ndimage.uniform_filter(np.random.default_rng(0).random((3, 11, 66)), (1, 3, 3)) > 0.48
every_call = pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)


def plain(call, image):
    with gm.use_engine("portable"):
        return np.stack([call(plane) for plane in image])


@every_call
def test_any_non_zero_byte_is_true(backend, call):
    odd = (SHAPES * np.random.default_rng(1).choice(np.uint8([1, 2, 255]), SHAPES.shape)).view(bool)
    if backend.name == "strict":
        odd = SHAPES  # Its upload would clean them.
    assert_same(backend(call, odd).view(np.uint8), plain(call, SHAPES).view(np.uint8))


@every_call
def test_axes_out_and_empty_arrays(backend, call):
    levels = (SHAPES * np.arange(66)).astype(np.int32)
    expected = plain(call, levels).T
    if call is CALLS["watershed"]:  # Its minima are numbered as the array holds them.
        expected = plain(call, levels.transpose(0, 2, 1)).transpose(1, 2, 0)
    out = backend.upload(np.zeros_like(expected))
    assert call(backend.upload(levels.T), axes=(1, 0), out=out) is out
    assert_same(backend.download(out), expected)
    assert_same(backend(call, levels[:, :0]), expected.T[:, :0])


@every_call
def test_big_endian_input_and_out_as_the_input(numpy_engine, monkeypatch, call):
    monkeypatch.setattr("gpumorph.engines.cpu.batches.CHUNK_BYTES", 1)
    assert np.array_equal(call(SHAPES.astype(">i4")), plain(call, SHAPES.astype("i4")))
    expected = plain(call, SHAPES)
    image = SHAPES.astype(expected.dtype)
    assert_same(call(image, out=image), expected)


@every_call
def test_float16_gives_the_float32_result(numpy_engine, call):
    image = (SHAPES * np.linspace(-9, 9, 66)).astype(np.float16)
    result = call(image)
    assert_same(result, plain(call, image.astype(np.float32)).astype(result.dtype))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda x: gm.thinning(x[0, 0]), ValueError, "works on planes"),
        (lambda x: gm.thinning(x, method="zhang"), ValueError, "method must be one of"),
        (lambda x: gm.thinning(x, method=[]), TypeError, "pairs"),
        (lambda x: gm.thinning(x, method=[([1], None)]), ValueError, "must span 2 axes"),
        (lambda x: gm.thickening(x, max_iterations=0), ValueError, "max_iterations"),
        (lambda x: gm.hit_or_miss(x, [[0]], [[0]]), ValueError, "both empty"),
        (lambda x: gm.hit_or_miss(x, [[1]], [1]), ValueError, "must match"),
        (lambda x: gm.skeleton(x, [[1]]), ValueError, "one more cell"),
        (lambda x: gm.skeleton(x, [[1, 0, 1]]), ValueError, "hold its origin"),
        (lambda x: gm.skeleton(x, gm.Footprint([1, 1], heights=[0, 1])), ValueError, "flat"),
        (lambda x: gm.restore_from_skeleton(x, gm.disk(1)), TypeError, "subsets has dtype bool"),
        (lambda x: gm.pruning(x, -1), ValueError, "length"),
        (lambda x: gm.convex_hull(x, method="best"), ValueError, "method"),
        (lambda x: gm.remove_small_objects(x, 1.5), TypeError, "min_size"),
        (lambda x: gm.label(x, connectivity=1), ValueError, "connectivity"),
        (lambda x: gm.fill_holes(x * 1, seeds=x), TypeError, "bool image"),
        (lambda x: gm.fill_holes(x, seeds=x[0]), ValueError, "seeds has shape"),
        (lambda x: gm.suppress_maxima(x * 1, 0.5), ValueError, "whole number"),
        (lambda x: gm.suppress_maxima(x * 1.0, -1), ValueError, "0 or more"),
        (
            lambda x: gm.opening_by_reconstruction(x, gm.ball(1), connectivity=2),
            ValueError,
            "26 for volumes",
        ),
        (lambda x: gm.granulometry(x, gm.disk(1)), TypeError, "sequence of footprints"),
        (lambda x: gm.granulometry(x, []), ValueError, "empty"),
        (lambda x: gm.texture_segmentation(x, gm.disk(1), gm.ball(1)), ValueError, "same number"),
        (lambda x: gm.alternating_sequential_filter(x, [[1]], first="x"), ValueError, "first"),
    ],
)
def test_bad_arguments_are_named(call, error, message):
    with pytest.raises(error, match=message):
        call(SHAPES)
