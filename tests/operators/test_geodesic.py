import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpumorph as gm
from tests import oracle
from tests.backends import assert_same
from tests.strategies import DTYPES, dtypes, geodesic_calls, random_image, serpentine

METHODS = ["dilation", "erosion"]


@settings(max_examples=100)
@given(data=st.data(), method=st.sampled_from(METHODS))
def test_reconstruction(backend, data, method):
    marker, mask, options = data.draw(geodesic_calls(dtypes(backend), max_pixels=1200))
    result = backend(gm.reconstruction, marker, mask, images=2, method=method, **options)
    assert_same(result, oracle.geodesic(marker, mask, method=method, **options))


@settings(max_examples=40)
@given(data=st.data(), method=st.sampled_from(METHODS), n=st.sampled_from([1, 2, 11, 10**12]))
def test_geodesic_steps(backend, data, method, n):
    marker, mask, options = data.draw(geodesic_calls(dtypes(backend), max_pixels=500))
    operator = getattr(gm, f"geodesic_{method}")
    result = backend(operator, marker, mask, images=2, iterations=n, **options)
    assert_same(result, oracle.geodesic(marker, mask, method=method, iterations=n, **options))


@pytest.mark.parametrize("method", METHODS)
def test_every_dtype(backend, method):
    rng = np.random.default_rng(0)
    for dtype in filter(backend.supports, DTYPES):
        marker, mask = (random_image(rng, (2, 9, 70), dtype) for _ in range(2))
        result = backend(gm.reconstruction, marker, mask, images=2, method=method)
        assert_same(result, oracle.geodesic(marker, mask, method=method))


@pytest.mark.parametrize("turn", [0, 1, 2, 3])
@pytest.mark.parametrize("connectivity", [4, 8])
def test_a_serpentine_is_followed_to_its_end(backend, turn, connectivity):
    path = np.rot90(serpentine(69), turn) * np.uint8(200)
    seed = np.zeros_like(path)
    seed[0, 0] = 90
    result = backend(gm.reconstruction, seed, path, images=2, connectivity=connectivity)
    assert_same(result, np.minimum(path, 90))


def test_many_levels_along_one_path(backend):
    path = serpentine(41, np.int32).T * 10**6
    marker = np.random.default_rng(1).integers(0, 10**6, path.shape, np.int32)
    expected = np.minimum(path, marker[path > 0].max())
    assert_same(backend(gm.reconstruction, marker, path, images=2), expected)


def test_images_in_a_batch_stay_apart(backend):
    mask = np.ones((3, 2, 5, 5), bool)
    marker = np.zeros_like(mask)
    marker[1, 0, 4, 4] = True
    expected = np.zeros_like(mask)
    expected[1, 0] = True
    assert_same(backend(gm.reconstruction, marker, mask, images=2), expected)


@pytest.mark.parametrize("operator", [gm.reconstruction, gm.geodesic_dilation, gm.geodesic_erosion])
@pytest.mark.parametrize("name", ["marker", "mask"])
def test_nan_is_refused(backend, operator, name):
    arrays = {"marker": np.zeros((3, 3)), "mask": np.ones((3, 3))}
    arrays[name][1, 2] = np.nan
    with pytest.raises(ValueError, match=f"{name} holds NaN"):
        backend(operator, *arrays.values(), images=2)
