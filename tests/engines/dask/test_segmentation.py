"""Distances, watersheds and label images across the seams of Dask arrays."""

import dask
import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings

import gpumorph as gm
from gpumorph import regions
from tests import segment_oracle as naive
from tests.backends import assert_same
from tests.engines.dask.test_operators import _one_thread, chunked, lazily  # noqa: F401
from tests.operators.test_watershed import flood, random_call
from tests.regions.test_regions import COINS, LABELS, assert_measures
from tests.strategies import random_cells, random_labels, rngs

few = settings(max_examples=25)


@few
@given(rng=rngs)
def test_distances(rng):
    labels = random_labels(rng)
    spacing = rng.integers(1, 4, labels.ndim).tolist()
    result = lazily(gm.distance_transform, chunked(labels == 0, rng), spacing=spacing)
    assert_same(result.compute(), naive.distance(labels == 0, spacing=spacing))
    for reach in (3, np.inf):
        result = lazily(regions.expand, chunked(labels, rng), reach, spacing=spacing)
        assert_same(result.compute(), naive.expand(labels, reach, spacing))


@pytest.mark.parametrize("engine", ["cpu", "portable"])
@few
@given(rng=rngs)
def test_watershed(engine, rng):
    *images, cells = call = random_call(rng)
    with gm.use_engine(engine):
        result = flood(*(chunked(image, rng) for image in images), cells)
    assert_same(result.compute(), naive.watershed(*call))


@few
@given(rng=rngs)
def test_label_images(rng):
    labels = random_labels(rng, "int64")
    cells, lazy = random_cells(rng, labels.ndim), chunked(labels, rng)
    axes = tuple(range(labels.ndim))
    for result, expected in [
        (lazily(regions.label, lazy, connectivity=cells)[0], naive.label(labels, cells)),
        (lazily(regions.fill_holes, lazy, connectivity=cells), naive.fill_holes(labels, cells)),
        (lazily(regions.remove_small, lazy, 6, axes=axes), naive.remove_small(labels, 6)),
        (lazily(regions.clear_border, lazy, axes=axes), naive.clear_border(labels)),
    ]:
        assert_same(result.compute(), expected)


def test_measure_merges_regions_that_span_chunks():
    (table,) = dask.compute(
        lazily(regions.measure, *(da.from_array(x, 33) for x in (LABELS, COINS)))
    )
    assert_measures(table, LABELS, COINS)
