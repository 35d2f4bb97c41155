"""Dask arrays, against the oracle and the in-memory results that other tests hold to it."""

import dask
import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import gpumorph as gm
from tests import binary_oracle, oracle
from tests.backends import assert_same
from tests.catalogue import CALLS
from tests.processes import run_python
from tests.strategies import BASIC, basic_calls, geodesic_calls, rngs, serpentine

NOISE = ndimage.uniform_filter(np.random.default_rng(0).random((2, 21, 26)), (1, 3, 3))
LEVELS = (np.maximum(NOISE - 0.47, 0) * 60).astype(np.uint8)
GLOBAL = [name for name in CALLS if "skeleton" in name or "hull" in name or "convex" in name]


@pytest.fixture(autouse=True)
def _one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


def never(*_, **__):
    raise AssertionError("something was computed")


def lazily(call, *args, **kwargs):
    with dask.config.set(scheduler=never):
        return call(*args, **kwargs)


def chunked(array, rng):
    """Up to about eight chunks, some only a pixel thick."""
    chunks = [(n,) for n in array.shape]
    for axis in rng.permutation(array.ndim)[:2]:
        cuts = np.unique([0, array.shape[axis], *rng.integers(0, array.shape[axis], 2)])
        chunks[axis] = tuple(np.diff(cuts).tolist())
    return da.from_array(array, tuple(chunks))


@settings(max_examples=120)
@given(
    call=basic_calls(st.sampled_from(["uint8", "float32"]), max_pixels=400),
    rng=rngs,
    data=st.data(),
)
def test_seams_in_every_mode(call, rng, data):
    (image, footprint, options), name = call, data.draw(st.sampled_from(BASIC[:2] * 4 + BASIC))
    result = lazily(getattr(gm, name), chunked(image, rng), footprint, **options)
    with np.errstate(all="ignore"):
        assert_same(result.compute(), oracle.basic(name, image, footprint, **options))


@settings(max_examples=15)
@given(call=basic_calls(st.just("uint8"), flat=False, max_pixels=200, max_cells=12), rng=rngs)
def test_non_flat(call, rng):
    image, footprint, options = call
    result = lazily(gm.gradient, chunked(image, rng), footprint, **options)
    assert_same(result.compute(), oracle.basic("gradient", image, footprint, **options))


@settings(max_examples=25)
@given(call=geodesic_calls(st.just("uint8"), max_pixels=300), rng=rngs)
def test_reconstruction(call, rng):
    marker, mask, options = call
    result = gm.reconstruction(chunked(marker, rng), chunked(mask, rng), **options)
    assert_same(result.compute(), oracle.geodesic(marker, mask, **options))


@settings(max_examples=40)
@given(call=geodesic_calls(st.just("bool"), max_pixels=300), rng=rngs)
def test_labels_and_sizes(call, rng):
    _, image, options = call
    array = chunked(image, rng)
    labelled = lazily(gm.label, array, **options)
    assert_same(tuple(map(np.asarray, labelled)), binary_oracle.label(image, **options))
    large = lazily(gm.remove_small_objects, array, 4, **options)
    assert_same(large.compute(), binary_oracle.remove_small_objects(image, 4, **options))


def test_a_diagonal_through_the_corners_of_chunks_is_one_component():
    labels, count = dask.compute(*gm.label(da.from_array(np.eye(4), 2)))
    assert (labels.tolist(), count) == (np.eye(4).tolist(), 1)


def test_a_serpentine_crosses_seams_again_and_again():
    path = serpentine(17)
    seed = np.zeros_like(path)
    seed[0, 0] = 1
    assert_same(gm.reconstruction(da.from_array(seed, 6), da.from_array(path, 6)).compute(), path)


@pytest.mark.parametrize("name", CALLS)
def test_every_operator(name):
    call, expected = CALLS[name], CALLS[name](LEVELS)
    by_image = lazily(call, da.from_array(LEVELS, (1, -1, -1)))
    assert by_image.dtype == expected.dtype
    assert_same(by_image.compute(), expected)
    tiled = da.from_array(LEVELS, (2, 11, 9))
    if name in GLOBAL:
        with pytest.raises(ValueError, match=r"rechunk\(\{1: -1, 2: -1\}\)"):
            call(tiled)
    else:
        result = call(tiled)
        assert result.chunks == tiled.chunks
        assert_same(result.compute(), expected)


@pytest.mark.parametrize("limit", [None, 33, 40])
def test_thinning_in_several_passes(limit):
    image = np.ones((90, 100), bool)
    result = gm.thinning(da.from_array(image, 50), max_iterations=limit)
    assert_same(result.compute(), gm.thinning(image, max_iterations=limit))


def test_summaries_and_fuzzy_operators_are_lazy():
    def several(image):
        memberships = gm.fuzzy.opening(gm.fuzzy.fuzzify(image), gm.fuzzy.disk(1.5))
        return (
            *gm.granulometry(image, [gm.disk(1), gm.disk(2)]),
            *gm.texture_segmentation(image, gm.disk(1), gm.disk(2)),
            *gm.label(image[:, :0]),
            gm.fuzzy.defuzzify(memberships, np.uint8),
            gm.geodesic_dilation(image // 2, image, iterations=10),
        )

    for chunks in (11, (1, -1, -1)):
        assert_same(dask.compute(*lazily(several, da.from_array(LEVELS, chunks))), several(LEVELS))


def test_endless_iterations_stop_early():
    result = gm.dilation(da.from_array(LEVELS[0, :9], 13), gm.disk(2), iterations=10**20)
    assert (result.compute() == LEVELS[0, :9].max()).all()


def test_values_are_checked_as_chunks_are_computed():
    for chunks in (1, -1):
        result = lazily(gm.fuzzy.erosion, da.from_array(np.array([0, 2.0]), chunks), [1, 1])
        with pytest.raises(ValueError, match="fuzzify"):
            result.compute()


def test_out_and_unknown_chunks_are_refused():
    array = da.from_array(LEVELS, 5)
    with pytest.raises(TypeError, match="store"):
        gm.erosion(array, gm.disk(1), out=array)
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        gm.erosion(array[array > 0], [1, 1])


def test_empty_chunks_and_big_endian_arrays():
    image = LEVELS[0].astype(">u2")
    result = gm.erosion(da.from_array(image, ((0, 10, 0, 11), -1)), gm.disk(1))
    assert_same(result.compute(), gm.erosion(image, gm.disk(1)))


def test_chunks_use_the_chosen_engine():
    array = da.from_array(LEVELS, 11)
    assert "engine: cpu, on each Dask chunk" in gm.explain(gm.erosion, array, gm.disk(1))
    with gm.use_engine("cuda"), pytest.raises(TypeError, match="CuPy"):
        gm.erosion(array, gm.disk(1))


def test_on_a_cluster_and_with_a_worker_killed():
    assert run_python("-m", "tests.engines.dask.cluster").stdout.split() == ["agrees", "survives"]
