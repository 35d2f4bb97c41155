"""Overlaps, agreement and separation of regions, and the later columns of `measure`."""

from collections import Counter

import numpy as np
import pytest
from scipy import ndimage, spatial
from skimage import measure

import gpumorph as gm
from tests.backends import assert_same


def regions(shape, seed, dtype="int16"):
    noise = np.random.default_rng(0).random((4, *shape)) + np.random.default_rng(seed).random(
        (4, *shape)
    )
    return np.array([0, -5, 7, 100], dtype)[
        ndimage.gaussian_filter(noise, (0, *[1.5] * len(shape))).argmax(0)
    ]


def figures(a, b, sides, tolerance):
    if not (a.any() and b.any()):
        return [0, 0, np.inf, np.inf, np.inf, 0]
    gaps = spatial.distance.cdist(
        *(np.argwhere(x & ~ndimage.binary_erosion(x)) * sides for x in (a, b))
    )
    each = gaps.min(axis=0), gaps.min(axis=1)
    both, shared = np.concatenate(each), (a & b).sum()
    overlap = [2 * shared / (a.sum() + b.sum()), shared / (a | b).sum()]
    worst = max(np.percentile(x, 95) for x in each)
    return [*overlap, both.max(), worst, both.mean(), np.mean(both <= tolerance + 1e-9)]


@pytest.mark.parametrize(
    ("shape", "sides"), [((18, 21), (0.7, 0.3)), ((7, 9, 8), (2.5, 1, 2**0.5))]
)
def test_compare(any_backend, shape, sides):
    a = np.stack([regions(shape, 1), regions(shape, 2), regions(shape, 2) * 0])
    b = np.stack([regions(shape, 3), regions(shape, 4), regions(shape, 2) * 0]).astype(np.int32)
    a[0][a[0] == 7] = 8
    table = any_backend(gm.regions.compare, a, b, images=2, spacing=sides, tolerance=1.4)
    keys = [(n, x) for n in range(2) for x in np.union1d(a[n], b[n]) if x]
    expected = [[n, x, *figures(a[n] == x, b[n] == x, sides, 1.4)] for n, x in keys]
    np.testing.assert_allclose(np.column_stack(list(table.values())), expected, rtol=1e-6)


def test_masks_and_blank_images(any_backend):
    mask = np.eye(5, dtype=bool)
    table = any_backend(gm.regions.compare, mask, mask.astype(np.uint8), images=2)
    assert [x.item() for x in table.values()] == [0, 1, 1, 1, 0, 0, 0]
    for operator in (gm.regions.compare, gm.regions.overlaps):
        assert not len(any_backend(operator, mask & False, mask & False, images=2)["label"])


@pytest.mark.parametrize("operator", [gm.regions.compare, gm.regions.overlaps])
def test_unequal_shapes_are_refused(operator):
    with pytest.raises(ValueError, match="they must match"):
        operator(np.ones((3, 4), int), np.ones((4, 3), int))


@pytest.mark.parametrize("dtype", ["int8", "int64"])
def test_overlaps(any_backend, dtype):
    a, b = (np.stack([regions((12, 15), n + k, dtype) for k in (0, 1)]) for n in (1, 5))
    a *= 2**40 if dtype == "int64" else 1
    counts = Counter(
        (n, x, y) for n in (0, 1) for x, y in zip(a[n].flat, b[n].flat, strict=True) if x and y
    )
    table = any_backend(gm.regions.overlaps, a, b, images=2, spacing=(2, 3))
    assert list(zip(*table.values(), strict=True)) == [
        (*key, 6 * counts[key]) for key in sorted(counts)
    ]


@pytest.mark.parametrize(("connectivity", "most"), [(4, 1), (8, 2)])
def test_separate(any_backend, connectivity, most):
    labels = regions((15, 17), 1)

    def kept(values):
        own = values[len(values) // 2]
        return 0 if any(0 != value < own for value in values) else own

    cells = ndimage.generate_binary_structure(2, most)
    expected = ndimage.generic_filter(labels, kept, footprint=cells, mode="constant")
    assert_same(any_backend(gm.regions.separate, labels, connectivity=connectivity), expected)


@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_medians_and_weighted_centroids(any_backend, dtype):
    labels = measure.label(regions((30, 33), 1))
    image = np.random.default_rng(0).integers(1, 999, labels.shape).astype(dtype)
    names = ["label", "area", "centroid", "intensity_mean", "intensity_median", "centroid_weighted"]
    table = any_backend(
        gm.regions.measure, labels, image, images=2, properties=names, spacing=(2, 0.5)
    )
    for name, values in measure.regionprops_table(labels, image, names, spacing=(2, 0.5)).items():
        np.testing.assert_allclose(table[name], values, rtol=1e-5)


def test_medians_leave_missing_pixels_out_and_keep_nan(any_backend):
    labels = np.array([[1, 1, 1, 2, 2, 3, 3, 3]])
    image = np.array([[4, -1, 8, -1, -1, np.nan, 1, 2]])
    table = any_backend(
        gm.regions.measure, labels, image, images=2, properties=["intensity_median"], nodata=-1
    )
    assert_same(table["intensity_median"], np.array([6, np.nan, np.nan]))


def test_the_least_feret_diameter(any_backend):
    labels, sides = measure.label(regions((25, 28), 2)), np.array([1.5, 1])
    expected = []
    for number in range(1, labels.max() + 1):
        halves = np.array([[0, 1], [0, -1], [1, 0], [-1, 0]]) / 2
        points = (np.argwhere(labels == number)[:, None] + halves).reshape(-1, 2) * sides
        expected.append(
            np.ptp(points @ spatial.ConvexHull(points).equations[:, :2].T, axis=0).min()
        )
    table = any_backend(
        gm.regions.measure, labels, properties=["feret_diameter_min"], spacing=(1.5, 1)
    )
    np.testing.assert_allclose(table["feret_diameter_min"], expected)
