import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data, morphology, segmentation

import gpumorph as gm
from tests import segment_oracle as naive
from tests.backends import assert_same
from tests.strategies import random_cells, rngs, serpentine, smooth_mask

FOUR = ndimage.generate_binary_structure(2, 1)


def random_call(rng, dtype="uint8", names="int32"):
    """Few levels, so that ties abound, and among them the dtype's extremes."""
    ndim, dtype = rng.integers(1, 4), np.dtype(dtype)
    shape = rng.integers(1, [90, 40, 10][ndim - 1], ndim)
    levels = [0, 1]
    if dtype.kind != "b":
        wide = (
            [-0.0, -np.inf, np.inf]
            if dtype.kind == "f"
            else [np.iinfo(dtype).min, np.iinfo(dtype).max]
        )
        levels = [0, 1, 2, *wide][: rng.integers(1, 7)]
    image = rng.choice(np.array(levels, dtype), shape)
    labels = np.array([1, 2, 3, 9, np.iinfo(names).max], names)
    markers = rng.choice(labels, shape) * (rng.random(shape) < rng.choice([0.01, 0.1]))
    return image, markers, rng.random(shape) < rng.choice([0.7, 1]), random_cells(rng, ndim)


def flood(image, markers, mask, cells):
    return gm.watershed(image, markers, mask=mask, connectivity=cells)


@settings(max_examples=40)
@given(
    rng=rngs,
    types=st.sampled_from(
        [("uint8", "int32"), ("float32", "uint8"), ("int64", "uint64"), ("bool", "int32")]
    ),
)
def test_the_definition(backend, rng, types):
    call = random_call(rng, *types)
    assert_same(backend(flood, *call, images=3), naive.watershed(*call))


@given(rng=rngs, dtype=st.sampled_from(["int8", "float16", "float64", "uint32"]))
def test_flips_and_transposes(rng, dtype):
    call = random_call(rng, dtype)
    expected = naive.watershed(*call)
    for turn in (np.flip, np.transpose):
        assert_same(flood(*map(turn, call)), turn(expected))


@pytest.mark.parametrize(("shape", "connectivity", "rank"), [((40, 70), 8, 2), ((9, 10, 20), 6, 1)])
def test_distinct_values_against_scikit_image(backend, shape, connectivity, rank):
    rng = np.random.default_rng(0)
    image = ndimage.gaussian_filter(rng.random(shape), 1.5)
    minima = morphology.local_minima(image, connectivity=rank)
    markers = ndimage.label(minima, ndimage.generate_binary_structure(len(shape), rank))[0]
    expected = segmentation.watershed(image, markers, rank)
    assert_same(backend(gm.watershed, image, connectivity=connectivity), expected)
    assert_same(backend(gm.watershed, image, minima, connectivity=connectivity, images=2), expected)


def test_minima_are_those_within_the_mask_and_batches_stay_apart(backend):
    image = np.array([[0, 3, 2, np.nan, np.inf, np.nan, 5, 4], [1, 2, 3, 4, 3, 2, 1, 0]])
    mask = ~np.isnan(image) & (image > 0)
    result = backend(lambda x, m: gm.watershed(x, mask=m, connectivity=2), image, mask, images=2)
    assert_same(result, np.int32([[0, 1, 1, 0, 2, 0, 3, 3], [1, 1, 1, 1, 2, 2, 2, 0]]))


def test_a_serpentine(backend):
    path = serpentine(41)
    markers = np.zeros(path.shape, np.int32)
    markers.flat[np.flatnonzero(path)[[0, -1]]] = 7, 3
    call = np.zeros(path.shape, np.uint8), markers, path > 0, FOUR
    assert_same(backend(flood, *call, images=3), naive.watershed(*call))


@pytest.mark.parametrize("dtype", ["uint8", "float64"])
def test_the_descent_across_its_pieces(monkeypatch, set_threads, dtype):
    set_threads(4)
    monkeypatch.setattr("gpumorph.engines.cpu.watershed.driver.PIECE_PIXELS", 100)
    monkeypatch.setattr("gpumorph.engines.cpu.watershed.driver.QUEUE_PIXELS", 30)
    monkeypatch.setattr("gpumorph.engines.cpu.watershed.driver.PATH_PIXELS", 1)
    image = (data.coins()[:50, :60] // 8).astype(dtype)
    markers = np.arange(image.size, dtype=np.int32).reshape(image.shape)
    call = image, markers * (markers % 97 == 0), image > 5, FOUR
    assert_same(flood(*call), naive.watershed(*call))


@pytest.mark.parametrize("depth", [0, 1, 50])
def test_split_objects(backend, depth):
    image = smooth_mask((45, 50), 3) | (np.random.default_rng(0).random((45, 50)) < 0.01)
    distance, eight = naive.distance(image), np.ones((3, 3), bool)
    floor = np.where(image, distance, -np.inf)
    peaks = morphology.local_maxima(morphology.reconstruction(floor - depth, floor))
    markers, count = ndimage.label(peaks, eight)
    labels, counts = backend(gm.split_objects, image, depth=depth)
    assert_same(
        (labels, counts), (naive.watershed(-distance, markers, image, eight), np.int32(count))
    )
    assert_same(labels > 0, image)
    assert depth < 50 or count == ndimage.label(image, eight)[1]


@pytest.mark.parametrize(("depth", "count"), [(0, 2), (1.99, 2), (2, 1), (1e30, 1)])
def test_a_neck_of_just_the_depth_does_not_split(backend, depth, count):
    image = np.zeros((9, 19), bool)
    image[1:8, 1:8] = image[1:8, 11:18] = image[3:6, 1:18] = True  # Distances of 4, 2 and 4.
    assert backend(gm.split_objects, image, depth=depth)[1] == count


@pytest.mark.parametrize("unit", [1e-60, 1e60])
def test_splitting_in_a_unit_that_float32_cannot_hold(unit):
    image = smooth_mask((45, 50), 3)
    expected = gm.split_objects(image, depth=1.3)
    assert_same(gm.split_objects(image, depth=1.3 * unit, spacing=unit), expected)


def test_split_objects_of_full_blank_and_empty_images(backend):
    batch = np.arange(2).reshape(2, 1, 1) * np.ones((4, 5), np.int32)
    assert_same(backend(gm.split_objects, batch), (batch.astype("i4"), np.int32([0, 1])))
    assert_same(backend(gm.split_objects, batch[:, :0])[1], np.int32([0, 0]))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda x: gm.watershed(x * np.nan), ValueError, "mask="),
        (lambda x: gm.watershed(x, x * 1.0), TypeError, "integer labels"),
        (lambda x: gm.watershed(x, -x), ValueError, "negative"),
        (lambda x: gm.watershed(x, mask=x[1:]), ValueError, "mask has shape"),
        (lambda x: gm.split_objects(x, depth=-1), ValueError, "depth"),
        (lambda x: gm.split_objects(x, spacing=(1, 1, 1)), ValueError, "spacing"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call(np.ones((3, 3), int))


@pytest.mark.parametrize(
    "call",
    [
        gm.distance_transform,
        lambda labels: gm.watershed(labels, labels),
        lambda labels: gm.regions.expand(labels, 9),
        lambda labels: gm.regions.label(labels)[0],
        lambda labels: gm.regions.remove_small(labels, 9),
        gm.regions.fill_holes,
        gm.watershed,
        lambda labels: gm.split_objects(labels)[0],
    ],
)
def test_memory_beyond_the_result(set_threads, call):
    set_threads(2)
    labels = np.tile(ndimage.label(smooth_mask((256, 256)))[0] * 1_000_000, (6, 6))
    assert bytes_beyond_the_result(call, labels) < 16 * labels.size


@pytest.mark.parametrize("dtype", [bool, np.uint8])
def test_memory_to_split_what_is_nearly_all_foreground(set_threads, dtype):
    set_threads(2)
    image = np.ones((2048, 2048), dtype)
    image[::300, ::300] = 0
    assert bytes_beyond_the_result(lambda x: gm.split_objects(x)[0], image) < 16 * image.size


@pytest.mark.parametrize("call", [gm.regions.measure, lambda x: gm.regions.remove_small(x, 3)])
def test_memory_for_a_million_regions(set_threads, call):
    set_threads(2)
    labels = np.arange(2**20, dtype=np.int32).reshape(1024, 1024).repeat(2, 0).repeat(2, 1)
    assert bytes_beyond_the_result(call, labels) < 16 * labels.size


def bytes_beyond_the_result(call, image):
    call(image[:99])
    tracemalloc.start()
    result = call(image)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak - sum(x.nbytes for x in (result.values() if isinstance(result, dict) else [result]))


@pytest.mark.parametrize("layout", ["C", "F", "channels"])
@pytest.mark.parametrize("dtype", ["uint8", "float32"])
def test_a_masked_batch_in_any_layout(monkeypatch, set_threads, dtype, layout):
    set_threads(3)
    monkeypatch.setattr("gpumorph.engines.cpu.watershed.driver.PIECE_PIXELS", 20)
    rng = np.random.default_rng(0)
    relief, mask = rng.integers(0, 5, (2, 30, 33)).astype(dtype), rng.random((2, 30, 33)) < 0.5
    markers = rng.integers(1, 9, mask.shape) * (rng.random(mask.shape) < 0.2)
    with gm.use_engine("portable"):
        expected = gm.watershed(relief, markers, mask=mask)
    if layout == "channels":
        relief = np.moveaxis(np.moveaxis(relief, 0, -1).copy(), -1, 0)
    relief = np.asfortranarray(relief) if layout == "F" else relief
    assert_same(gm.watershed(relief, markers, mask=mask), expected)
