"""Thinning, ends, forks and spurs in volumes."""

import dask.array as da
import numpy as np
import pytest
from scipy import ndimage
from skimage import measure, morphology

import gpumorph as gm
from gpumorph.plans import thin
from tests import toolbox_oracle as oracle
from tests.backends import assert_same

VOLUME = (-3, -2, -1)


def blobs(seed, shape, sigma=1.2, level=0.5):
    return ndimage.gaussian_filter(np.random.default_rng(seed).random(shape), sigma) > level


def test_the_table_of_simple_voxels():
    rng, table = np.random.default_rng(0), thin.simple_table()
    for block in rng.random((4000, 3, 3, 3)) < rng.random((4000, 1, 1, 1)):
        block[1, 1, 1] = True
        rows = block @ [1, 2, 4]
        ends = [rows[z + 1, y + 1] for z, y in thin.CORNER_ROWS]
        index = sum((row >> 1 & 1) << n for n, row in enumerate(ends))
        index += sum(rows[z + 1, y + 1] << 4 + 3 * n for n, (z, y) in enumerate(thin.FACE_ROWS))
        corners = sum((row & 5) << n for row, n in zip(ends, thin.CORNER_SHIFTS, strict=True))
        entry = int(table[index])
        assert ((entry & ~int(corners) & 255).bit_count() == entry >> 8) == oracle.is_simple(block)


@pytest.mark.parametrize(
    ("shape", "rounds"), [((7, 8, 9), None), ((4, 3, 67), 1), ((1, 6, 7), None)]
)
def test_the_definition(any_backend, shape, rounds):
    batch = np.stack([blobs(seed, shape, level=0.49) for seed in (1, 2)])
    expected = np.stack([oracle.thin_volume(x, rounds) for x in batch])
    assert_same(any_backend(gm.thinning, batch, axes=VOLUME, max_iterations=rounds), expected)


def test_the_steps_follow_the_order_of_the_axes(numpy_engine):
    volume = blobs(3, (6, 7, 8))
    expected = oracle.thin_volume(volume.transpose(2, 0, 1)).transpose(1, 2, 0)
    assert_same(gm.thinning(volume, axes=(2, 0, 1)), expected)


def topology(volume):
    """Its components, its cavities, and its Euler number, which then tells its tunnels."""
    cavities = ndimage.label(np.pad(~volume, 1, constant_values=True))[1] - 1
    return ndimage.label(volume, oracle.FULL)[1], cavities, measure.euler_number(volume, 3)


@pytest.mark.parametrize("seed", range(6))
def test_components_tunnels_and_cavities_stay(seed, set_threads):
    volume = blobs(seed, (70, 90, 128), 1 + seed / 2, 0.49 + seed * 0.003)
    set_threads(3)
    lines = gm.thinning(volume, method="lee")
    assert topology(lines) == topology(volume)
    assert not (lines & ~volume).any()
    set_threads(1)
    assert_same(gm.thinning(volume, axes=VOLUME), lines)


def test_chunks_that_begin_at_odd_places():
    volume = blobs(4, (45, 75, 130), 2)
    lazy = gm.thinning(da.from_array(volume, (21, 37, 61)), axes=VOLUME)
    assert_same(lazy.compute(), gm.thinning(volume, axes=VOLUME))


def test_a_bar_becomes_a_line():
    line = gm.thinning(np.pad(np.ones((4, 4, 36)), 1), axes=VOLUME)
    assert line.sum() > 30
    assert sorted(oracle.neighbour_counts(line)[line])[:3] == [1, 1, 2]


def test_ends_and_forks(any_backend):
    lines = morphology.skeletonize(blobs(5, (12, 14, 16), level=0.52))
    counts = oracle.neighbour_counts(lines)
    assert_same(any_backend(gm.endpoints, lines, axes=VOLUME), counts == 1)
    assert_same(any_backend(gm.branch_points, lines, axes=VOLUME), counts >= 3)


@pytest.mark.parametrize("length", [0, 2, 4])
def test_just_the_short_branches_go(any_backend, length):
    lines = morphology.skeletonize(blobs(6, (14, 16, 18), level=0.52))
    counts, expected = oracle.neighbour_counts(lines), lines.copy()
    branches, number = ndimage.label(lines & (counts < 3), oracle.FULL)
    beside_fork = ndimage.binary_dilation(counts >= 3, oracle.FULL)
    for branch in (branches == n for n in range(1, number + 1)):
        if branch.sum() <= length and (counts[branch] == 1).any() and beside_fork[branch].any():
            expected &= ~branch
    assert (expected != lines).any() == bool(length)
    assert_same(any_backend(gm.pruning, lines, length, method="branches", axes=VOLUME), expected)


def test_regrowing_and_thickening(numpy_engine):
    tree = np.zeros((3, 5, 17), bool)
    tree[1, 0] = tree[1, :4, 8] = True
    expected = tree.copy()
    expected[1, 2:] = False
    assert_same(gm.pruning(tree, 2, axes=VOLUME)[1, 0], expected[1, 0])
    assert not gm.pruning(tree, 3, axes=VOLUME)[1, 3].any()
    volume = blobs(7, (6, 7, 8))
    grown = ~oracle.thin_volume(~volume)
    assert_same(gm.thickening(volume, axes=VOLUME), volume | (oracle.neighbour_counts(grown) > 0))


@pytest.mark.parametrize(
    ("method", "axes"), [("guo-hall", VOLUME), ("golay", VOLUME), ("lee", (1, 2))]
)
def test_a_method_must_agree_with_the_axes(method, axes):
    with pytest.raises(ValueError, match="'lee' is for volumes"):
        gm.thinning(np.ones((3, 3, 3)), method=method, axes=axes)
