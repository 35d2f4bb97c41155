from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data, morphology

import gpumorph as gm
from gpumorph.operators.shared import labelling
from tests import binary_oracle as naive
from tests.backends import assert_same
from tests.strategies import geodesic_calls, serpentine

SHAPES = data.coins()[:130, :200] > 110
CALLS = geodesic_calls(st.just("bool"), max_pixels=500)


@given(call=CALLS)
def test_labels(backend, call):
    _, image, options = call
    assert_same(backend(gm.label, image, **options), naive.label(image, **options))


@settings(max_examples=25)
@given(call=CALLS, size=st.sampled_from([0, 1, 2, 5, 40, 10**30]))
def test_removal_by_size(backend, call, size):
    _, image, options = call
    kept = naive.remove_small_objects(image, size, **options)
    assert_same(backend(gm.remove_small_objects, image, size, **options), kept)
    assert_same(backend(gm.remove_small_holes, ~image, size, **options), ~kept)


@pytest.mark.parametrize(
    ("connectivity", "rank", "reach"), [(4, 2, 1), (8, 2, 2), (6, 3, 1), (18, 3, 2), (26, 3, 3)]
)
def test_a_photograph_is_numbered_as_by_scipy(backend, connectivity, rank, reach):
    image = SHAPES if rank == 2 else SHAPES.reshape(13, 50, 40)
    labels, count = ndimage.label(image, ndimage.generate_binary_structure(rank, reach))
    assert_same(backend(gm.label, image, connectivity=connectivity), (labels, np.int32(count)))


def test_removal_agrees_with_scikit_image(backend):
    objects = morphology.remove_small_objects(SHAPES, max_size=19, connectivity=2)
    assert_same(backend(gm.remove_small_objects, SHAPES, 20), objects)
    holes = morphology.remove_small_holes(SHAPES, max_size=19)
    assert_same(backend(gm.remove_small_holes, SHAPES, 20), holes)


@pytest.mark.parametrize("turn", [0, 1])
def test_a_serpentine_is_one_component(backend, turn):
    path = np.rot90(serpentine(69), turn)
    assert_same(backend(gm.label, path, connectivity=4), (path.astype(np.int32), np.int32(1)))


def test_the_64_bit_labels_of_huge_images(backend, monkeypatch):
    plan = labelling.plan_labelling
    monkeypatch.setattr(
        labelling, "plan_labelling", lambda *a: replace(plan(*a), dtype=np.dtype("i8"))
    )
    image = SHAPES[:40, :70]
    expected = tuple(part.astype(np.int64) for part in naive.label(image))
    assert_same(backend(gm.label, image), expected)
    assert_same(backend(gm.remove_small_objects, image, 4), naive.remove_small_objects(image, 4))


def test_big_endian_input(numpy_engine):
    labels, count = gm.label(np.array([[3, 2], [0, 0]], ">i4"))
    assert (labels.tolist(), count) == ([[1, 1], [0, 0]], 1)


@pytest.mark.parametrize(("shape", "batch"), [((0, 3, 3), (0,)), ((2, 0, 3), (2,))])
def test_empty_images_have_no_components(backend, shape, batch):
    expected = np.zeros(shape, np.int32), np.zeros(batch, np.int32)
    assert_same(backend(gm.label, np.zeros(shape, bool)), expected)
