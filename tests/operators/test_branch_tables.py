"""Numbering, measuring and pruning branches."""

import numpy as np
import pytest
from scipy import ndimage

import gpumorph as gm
from tests import path_oracle
from tests.backends import assert_same, on_cpu

COLUMNS = ["length", "ends", "fork-0", "fork-1", "euclidean_distance"]


def lines_in(shape, seed):
    """Centre lines, or with an odd seed, scattered pixels that have every kind of corner."""
    noise = np.random.default_rng(seed).random(shape)
    if seed % 2:
        return noise < (0.4 if len(shape) == 2 else 0.15)
    return on_cpu(gm.thinning, ndimage.gaussian_filter(noise, 1) > 0.5, axes=range(len(shape)))


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.parametrize(("shape", "sides"), [((20, 23), (0.5, 2)), ((7, 9, 10), (3, 1, 1.5))])
def test_the_definition(any_backend, shape, sides, seed):
    batch = np.stack([lines_in(shape, seed), np.zeros(shape, bool), lines_in(shape, seed + 2)])
    axes = range(1, batch.ndim)
    labels, counts = any_backend(gm.label_branches, batch, axes=axes)
    table = any_backend(gm.measure_branches, batch, spacing=sides)
    pruned = any_backend(gm.pruning, batch, 5, method="length", spacing=sides)
    for n, lines in enumerate(batch):
        expected, rows = path_oracle.branches(lines, sides)
        assert_same(labels[n], expected)
        is_own = table["image"] == n
        assert table["label"][is_own].tolist() == [*range(1, counts[n] + 1)]
        np.testing.assert_allclose(np.column_stack([table[x][is_own] for x in COLUMNS]), rows)
        spurs = 1 + np.flatnonzero((rows[:, 1] == 1) & (rows[:, 0] <= 5))
        left = lines & ~np.isin(expected, spurs)
        assert_same(pruned[n], on_cpu(gm.thinning, left, axes=range(lines.ndim)))


def test_a_loop_a_lone_pixel_and_nothing(any_backend):
    lines = np.zeros((5, 8), np.uint8)
    assert not len(any_backend(gm.measure_branches, lines)["length"])
    lines[1:4, 1:4] = lines[2, 6] = 1
    lines[2, 2] = 0
    table = any_backend(gm.measure_branches, lines)
    assert [table[name].tolist() for name in COLUMNS] == [[8, 0], [0, 2], [0, 0], [0, 0], [0, 0]]


def test_one_long_winding_line():
    maze = np.zeros((601, 2000), bool)
    maze[::2] = maze[1::4, -1] = maze[3::4, 0] = True
    assert gm.measure_branches(maze)["length"].tolist() == [maze.sum() - 1]


def test_a_thick_mask_gives_a_warning():
    with pytest.warns(UserWarning, match="not made of thin lines"):
        gm.label_branches(np.pad(np.ones((2, 20), bool), 1))


def test_only_pruning_by_length_takes_a_spacing():
    with pytest.raises(ValueError, match="needs method='length'"):
        gm.pruning(np.eye(4), 2, spacing=0.5)
