"""Distances within regions, selecting and renumbering them, their contacts, and the sieve."""

import numpy as np
import pytest
import rasterio.features
from scipy import ndimage

import gpumorph as gm
from tests import toolbox_oracle as oracle
from tests.backends import assert_same


def patches(seed, shape, values=(0, 0, 5, -2, 2**40, 9), dtype="int64"):
    rng = np.random.default_rng(seed)
    coarse = rng.choice(np.array(values, dtype), [n // 3 + 1 for n in shape])
    smooth = coarse[np.ix_(*(np.arange(n) // 3 for n in shape))]
    return np.where(rng.random(shape) < 0.1, rng.permuted(smooth), smooth)


@pytest.mark.parametrize("mode", ["ignore", "constant"])
@pytest.mark.parametrize("spacing", [(1, 1), (0.7, 2.1), (2, 1, 3), (1,)])
def test_each_regions_own_distances(any_backend, spacing, mode):
    batch = np.stack([patches(seed, (7, 10, 13)[-len(spacing) :]) for seed in (0, 1)])
    batch[1] = 4
    expected = np.stack([oracle.region_distances(x, spacing, mode) for x in batch])
    result = any_backend(gm.regions.distance_transform, batch, spacing=spacing, mode=mode)
    np.testing.assert_allclose(result, expected, 1e-6 if 0.7 in spacing else 0, strict=True)


@pytest.mark.parametrize("order", ["C", "F"])
def test_distances_in_large_regions_and_colour_channels(order):
    labels = np.kron(
        patches(2, (6, 9), (0, 1, 2, 3, 4, 5, 6), "uint8"), np.ones((45, 50), np.uint8)
    )
    expected = oracle.region_distances(labels, (1, 1), "ignore")
    assert_same(gm.regions.distance_transform(np.asarray(labels, order=order)), expected)
    assert_same(
        gm.regions.distance_transform(np.dstack([labels] * 2), axes=(0, 1))[..., 1], expected
    )


@pytest.mark.parametrize("metric", ["euclidean", "taxicab", "chessboard"])
def test_the_outside_as_background(any_backend, metric):
    labels = patches(3, (9, 12))
    padded, inner = np.pad(labels, 1), np.s_[1:-1, 1:-1]
    if metric == "euclidean":
        expected = ndimage.distance_transform_edt(padded != 0)[inner]
    else:
        expected = ndimage.distance_transform_cdt(padded != 0, metric)[inner]
    result = any_backend(gm.distance_transform, labels, metric=metric, mode="constant", signed=True)
    assert_same(np.maximum(result, 0), expected.astype(np.float32))
    edges = (oracle.region_distances(labels, (1, 1), "constant") == 1) & (labels != 0)
    assert_same(any_backend(gm.regions.boundaries, labels, mode="constant"), edges)


def test_select_and_renumber(any_backend):
    batch = np.stack([patches(4, (8, 9)), np.zeros((8, 9), int), patches(5, (8, 9))])
    rows = [(n, value) for n, image in enumerate(batch) for value in np.unique(image) if value]
    keep, expected = np.arange(len(rows)) % 3 != 1, batch.copy()
    ranks = np.zeros(batch.shape, np.int32)
    for (n, value), stays in zip(rows, keep, strict=True):
        expected[n][batch[n] == value] *= stays
        ranks[n][batch[n] == value] = ranks[n].max() + 1
    assert_same(any_backend(gm.regions.select, batch, keep), expected)
    assert_same(
        any_backend(lambda x: gm.regions.select(x, gm.regions.measure(x)["label"] != 5), batch),
        batch * (batch != 5),
    )
    assert_same(any_backend(gm.regions.renumber, batch), (ranks, ranks.max(axis=(1, 2))))


def test_select_across_a_large_batch_and_in_place():
    batch = np.tile(patches(6, (60, 70), (0, 1, 2), "uint8"), (200, 1, 1))
    expected = batch * (batch + np.arange(200)[:, None, None] % 2 == 2)
    table = gm.regions.measure(batch, axes=(1, 2))
    gm.regions.select(batch, table["label"] + table["image"] % 2 == 2, axes=(1, 2), out=batch)
    assert_same(batch, expected)


def test_a_wrong_keep_is_refused_and_nothing_is_written():
    labels, out = np.array([[1, 2, 2]]), np.full((1, 3), 7)
    with pytest.raises(ValueError, match=r"one entry for each row .* which has 2"):
        gm.regions.select(labels, [True], out=out)
    with pytest.raises(TypeError, match="must be bool"):
        gm.regions.select(labels, [1, 2], out=out)
    assert (out == 7).all()
    assert gm.regions.select(labels * 0, []).tolist() == [[0, 0, 0]]


@pytest.mark.parametrize("spacing", [None, (0.5, 3), (2, 0.5, 3)])
def test_contacts(any_backend, spacing):
    shape = (5, 8, 9)[-len(spacing or "yx") :]
    batch = np.stack([patches(7, shape), np.ones(shape, int), patches(8, shape)])
    table = any_backend(gm.regions.contacts, batch, spacing=spacing)
    expected = [
        (n, *pair, area)
        for n, x in enumerate(batch)
        for pair, area in oracle.contacts(x, spacing or (1, 1))
    ]
    assert list(table) == ["image", "label", "neighbour", "area"]
    assert list(zip(*table.values(), strict=True)) == expected
    assert len(any_backend(gm.regions.contacts, batch[1], spacing=spacing)["area"]) == 0


@pytest.mark.parametrize(
    ("shape", "connectivity", "dtype"),
    [((13, 17), 4, "uint8"), ((13, 17), 8, "int64"), ((5, 6, 7), 6, "int16"), ((9, 9), 4, "bool")],
)
@pytest.mark.parametrize("nodata", [None, 3])
def test_the_sieve(any_backend, shape, connectivity, dtype, nodata):
    batch = np.stack([patches(seed, shape, (0, 0, 1, 2, 3, 100), dtype) for seed in (9, 10)])
    cells = oracle.structure(len(shape), connectivity)
    for size in (10, 10_000):
        expected = np.stack([oracle.sieve(x, size, cells, x == nodata) for x in batch])
        result = any_backend(
            gm.regions.sieve, batch, size, connectivity=connectivity, nodata=nodata
        )
        assert_same(result, expected)


def test_the_sieve_is_nearly_gdals():
    """They differ only in which of two neighbours of one size they take."""
    fields = ndimage.gaussian_filter(np.random.default_rng(0).random((5, 200, 200)), (0, 2, 2))
    classes = fields.argmax(axis=0).astype(np.uint8)
    ours, theirs = gm.regions.sieve(classes, 20), rasterio.features.sieve(classes, 20)
    assert np.sum(ours != theirs) < 0.02 * np.sum(ours != classes)


def test_empty_images():
    nothing = np.zeros((2, 0, 3), np.uint8)
    assert gm.regions.renumber(nothing)[1].tolist() == [0, 0]
    assert gm.regions.contacts(nothing)["neighbour"].dtype == np.uint8
    for result in (
        gm.regions.sieve(nothing, 2),
        gm.regions.select(nothing, []),
        gm.regions.keep_largest(nothing),
    ):
        assert_same(result, nothing)


def test_a_large_noisy_map_is_sieved_alike_on_any_number_of_threads(set_threads):
    classes = np.random.default_rng(0).integers(0, 6, (300, 330), np.uint8)
    with gm.use_engine("portable"):
        expected = gm.regions.sieve(classes, 4)
    for threads in (1, 3):
        set_threads(threads)
        assert_same(gm.regions.sieve(classes, 4), expected)
