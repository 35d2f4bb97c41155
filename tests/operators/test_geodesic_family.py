"""The operators that are built on reconstruction."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data, morphology, segmentation

import gpumorph as gm
from tests import binary_oracle, oracle
from tests.backends import assert_same
from tests.strategies import DTYPES, dtypes, geodesic_calls, random_image, random_mask, rngs

COINS = data.coins()[20:150, 30:200]
few = settings(max_examples=25)


def calls(backend):
    return geodesic_calls(dtypes(backend), max_pixels=300)


def spanned(options):
    return options["axes"] or range(-len(oracle.neighbours(options["connectivity"])[0]), 0)


def from_border(image, method, options):
    inside = [slice(None)] * image.ndim
    for axis in spanned(options):
        inside[axis] = slice(1, -1)
    marker = image.copy()
    marker[tuple(inside)] = oracle.limits(image.dtype)[method == "erosion"]
    return oracle.geodesic(marker, image, method=method, **options)


@few
@given(data=st.data())
def test_from_the_border(backend, data):
    _, image, options = data.draw(calls(backend))
    assert_same(backend(gm.fill_holes, image, **options), from_border(image, "erosion", options))
    expected = oracle.subtract(image, from_border(image, "dilation", options))
    assert_same(backend(gm.clear_border, image, **options), expected)


@few
@given(data=st.data(), rng=rngs, opens=st.booleans(), n=st.integers(1, 2))
def test_by_reconstruction(backend, data, rng, opens, n):
    _, image, options = data.draw(calls(backend))
    cells = random_mask(rng, tuple(rng.integers(1, 4, len(spanned(options)))))
    first, method = ("erosion", "dilation") if opens else ("dilation", "erosion")
    marker = oracle.basic(first, image, cells, iterations=n, axes=options["axes"])
    rebuilt = oracle.geodesic(marker, image, method=method, **options)
    residue = oracle.subtract(*((image, rebuilt) if opens else (rebuilt, image)))
    names = ("opening", "white_tophat") if opens else ("closing", "black_tophat")
    for name, expected in zip(names, (rebuilt, residue), strict=True):
        operator = getattr(gm, f"{name}_by_reconstruction")
        assert_same(backend(operator, image, cells, iterations=n, **options), expected)


@pytest.mark.parametrize("h", [0, 1, 130, 200, 2**63 + 5, 2**70])
def test_suppression_saturates(backend, h):
    for dtype in filter(backend.supports, DTYPES):
        image = random_image(np.random.default_rng(0), (6, 7), dtype)
        for operator, sign in ((gm.suppress_maxima, -1), (gm.suppress_minima, 1)):
            if image.dtype.kind == "f":
                wide = image.astype(np.promote_types(dtype, "f4"))
                with np.errstate(over="ignore"):
                    marker = (wide + float(sign * h)).astype(dtype)
            else:
                marker = oracle.saturate(image.astype(object) + sign * h, image.dtype)
            expected = oracle.geodesic(marker, image, method="erosion" if sign > 0 else "dilation")
            assert_same(backend(operator, image, h), expected)


@few
@given(data=st.data(), rng=rngs, count=st.integers(1, 3))
def test_regional_extrema(backend, data, rng, count):
    _, noise, options = data.draw(calls(backend))
    levels = np.array([*oracle.limits(noise.dtype), noise.flat[0]], noise.dtype)
    image = rng.choice(rng.permutation(levels)[:count], noise.shape)
    for operator, beats in ((gm.regional_maxima, np.greater), (gm.regional_minima, np.less)):
        expected = binary_oracle.regional_extrema(image, beats, **options)
        assert_same(backend(operator, image, **options), expected)


def test_seeds_fill_only_their_own_regions(backend):
    image = np.array([[0, 1, 0, 1, 0, 0, 1, 0]], bool)
    seeds = np.array([[0, 9, 0, 0, 0, 9, 0, 9]], np.uint8)
    result = backend(lambda image, seeds: gm.fill_holes(image, seeds=seeds), image, seeds, images=2)
    assert_same(result, np.array([[0, 1, 0, 1, 1, 1, 1, 1]], bool))


def test_photographs_agree_with_scipy_and_scikit_image(backend):
    shapes = COINS > 120
    assert_same(backend(gm.fill_holes, shapes), ndimage.binary_fill_holes(shapes))
    assert_same(backend(gm.clear_border, shapes), segmentation.clear_border(shapes))
    assert_same(backend(gm.regional_maxima, COINS), morphology.local_maxima(COINS))
    minima = morphology.local_minima(COINS, connectivity=1)
    assert_same(backend(gm.regional_minima, COINS, connectivity=4), minima)
    lowered = morphology.reconstruction(np.maximum(COINS, 20) - 20, COINS).astype(np.uint8)
    assert_same(backend(gm.suppress_maxima, COINS, 20), lowered)


@pytest.mark.parametrize(
    "call",
    [
        *(gm.fill_holes, gm.clear_border, gm.regional_maxima, gm.regional_minima),
        lambda image: gm.suppress_minima(image, 1),
        lambda image: gm.black_tophat_by_reconstruction(image, gm.disk(1)),
    ],
)
def test_nan_is_refused(backend, call):
    with pytest.raises(ValueError, match="image holds NaN"):
        backend(call, np.array([[1, np.nan]]))
