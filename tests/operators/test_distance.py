import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import gpumorph as gm
from tests import segment_oracle as naive
from tests.backends import assert_same
from tests.strategies import rngs, smooth_mask

metrics = st.sampled_from(["euclidean", "taxicab", "chessboard"])


def random_mask(rng):
    ndim = rng.integers(1, 4)
    shape = rng.integers(1, [600, 30, 9][ndim - 1], ndim)
    return rng.random(shape) < rng.choice([0.1, 0.6, 0.98, 0.998])


@settings(max_examples=40)
@given(rng=rngs, metric=metrics)
def test_whole_spacings_are_exact(backend, rng, metric):
    image = random_mask(rng)
    spacing = rng.choice([1, 1, 2, 3, 5000], image.ndim).tolist()
    result = backend(gm.distance_transform, image, metric=metric, spacing=spacing)
    assert_same(result, naive.distance(image, metric, spacing))


@settings(max_examples=20)
@given(rng=rngs, metric=metrics, scale=st.sampled_from([1, 1, 1e-25, 1e25]))
def test_other_spacings(backend, rng, metric, scale):
    image = random_mask(rng)
    spacing = (rng.random(image.ndim) * 3 + 0.01) * scale
    result = backend(gm.distance_transform, image, metric=metric, spacing=spacing)
    np.testing.assert_allclose(result, naive.distance(image, metric, spacing), rtol=1e-6)


@pytest.mark.parametrize("shape", [(90, 130), (20, 24, 30), (3, 4200)])
def test_against_scipy(backend, shape):
    image = smooth_mask(shape)
    image[:, 300:] = True
    result = backend(gm.distance_transform, image, axes=tuple(range(image.ndim)))
    assert_same(result, ndimage.distance_transform_edt(image).astype("f4"))


@pytest.mark.parametrize("shape", [(700, 900), (70, 80, 90)])
def test_large_images_on_several_threads(set_threads, shape):
    set_threads(3)
    for image in (
        smooth_mask(shape),
        smooth_mask(shape).T,
        np.arange(np.prod(shape)).reshape(shape) != 777,
    ):
        axes = tuple(range(image.ndim))
        expected = ndimage.distance_transform_edt(image).astype("f4")
        assert_same(gm.distance_transform(image, axes=axes), expected)
        for metric in ("taxicab", "chessboard"):
            expected = ndimage.distance_transform_cdt(image, metric).astype("f4")
            assert_same(gm.distance_transform(image, metric=metric, axes=axes), expected)


def test_signs_batches_and_the_order_of_axes(backend):
    batch = np.stack([smooth_mask((9, 12)), np.ones((9, 12)), np.zeros((9, 12))], axis=1) * 2.5
    result = backend(gm.distance_transform, batch, signed=True, spacing=(3, 1), axes=(2, 0))
    for n in range(3):
        inner, outer = (naive.distance(x, spacing=(1, 3)) for x in (batch[:, n], batch[:, n] == 0))
        assert_same(result[:, n], inner - outer)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"metric": "cityblock"}, "metric"),
        ({"spacing": 0}, "above 0"),
        ({"spacing": (1, 1, 1)}, "3 image axes"),
        ({"spacing": (1,), "axes": (0, 1)}, "one for each axis"),
        ({"axes": ()}, "at least one"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        gm.distance_transform(np.ones((3, 3)), **options)


@pytest.mark.parametrize("shape", [(1, 200_000), (200_000, 2), (2, 3, 140_000)])
@pytest.mark.parametrize("metric", ["euclidean", "chessboard"])
def test_a_few_long_lines_need_little_scratch(shape, metric):
    mask = np.random.default_rng(0).random(shape) > 1e-4
    axes = tuple(range(len(shape)))
    expected = ndimage.distance_transform_edt(mask)
    if metric == "chessboard":
        expected = ndimage.distance_transform_cdt(mask)
    assert_same(gm.distance_transform(mask, metric=metric, axes=axes), expected.astype("f4"))
    tracemalloc.start()
    gm.distance_transform(mask, metric=metric, axes=axes)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 20 * mask.size + (8 << 20)
