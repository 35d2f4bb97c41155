"""Distances along paths, and the regions that grow along them."""

import numpy as np
import pytest
from skimage.graph import MCP_Geometric

import gpumorph as gm
from tests import path_oracle
from tests.backends import assert_same, on_cpu

KINDS = {
    "even": lambda rng, shape: np.ones(shape),
    "wide": lambda rng, shape: 10 ** rng.uniform(-3, 3, shape),
    "free": lambda rng, shape: rng.choice([0, 0, 1, np.nan], shape),
}


def scene(shape, kind):
    rng = np.random.default_rng(len(shape))
    labels = rng.choice([-3, 5, 127], shape).astype(np.int8) * (rng.random(shape) < 0.03)
    return labels, rng.random(shape) < 0.75, KINDS[kind](rng, shape).astype(np.float32)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("shape", "sides", "connectivity", "most", "limit"),
    [
        ((11, 37), (1, 1), 8, 2, None),
        ((12, 9), (3, 2), 4, 1, 8),
        ((4, 5, 18), (2.5, 1, 1), 26, 3, None),
    ],
)
def test_the_definition(any_backend, shape, sides, connectivity, most, limit, kind):
    labels, mask, cost = scene(shape, kind)
    costs = np.where(mask & np.isfinite(cost), cost, np.float32(np.inf))
    expected = path_oracle.travel(labels, costs, sides, most, limit or np.inf)
    options = {"spacing": sides, "connectivity": connectivity, "max_distance": limit}

    def both(labels, mask, cost):
        given = None if kind == "even" else cost
        operators = gm.geodesic_distance, gm.regions.propagate
        return tuple(operator(labels, mask, cost=given, **options) for operator in operators)

    assert_same(any_backend(both, labels, mask, cost, images=3), expected)


@pytest.mark.parametrize("shape", [(300, 700), (30, 40, 50)])
@pytest.mark.parametrize("kind", ["even", "wide"])
def test_scikit_image(shape, kind):
    _, mask, cost = scene(shape, kind)
    seeds = mask & (np.random.default_rng(0).random(shape) < 1e-4)
    sides = (2, 1, 1.5)[: len(shape)]
    theirs = MCP_Geometric(np.where(mask, cost, -1), sampling=sides).find_costs(np.argwhere(seeds))[
        0
    ]
    ours = gm.geodesic_distance(seeds, mask, cost=cost, spacing=sides)
    np.testing.assert_allclose(ours, theirs, rtol=1e-4)


@pytest.mark.parametrize("shape", [(1001, 1500), (3, 100_000), (100_001, 3)])
def test_a_maze_is_followed_to_its_end(shape):
    maze = np.zeros(shape, bool)
    maze[::2] = maze[1::4, -1] = maze[3::4, 0] = True
    seed = np.zeros(shape, np.uint8)
    seed[0, 0] = 7
    distances = gm.geodesic_distance(seed, maze, connectivity=4)
    assert_same(np.sort(distances[maze]), np.arange(maze.sum(), dtype=np.float32))
    assert_same(gm.regions.propagate(seed, maze), maze * np.uint8(7))


def test_a_batch_on_other_axes(any_backend):
    labels, mask, _ = scene((9, 3, 11), "even")
    result = any_backend(gm.regions.propagate, labels, mask, images=2, axes=(2, 0), spacing=(1, 2))
    for n in range(3):
        alone = on_cpu(gm.regions.propagate, labels[:, n], mask[:, n], spacing=(2, 1))
        assert_same(result[:, n], alone)


def test_no_seed_reaches_nothing(any_backend):
    nothing = np.zeros((4, 5), np.uint8)
    assert np.isinf(any_backend(gm.geodesic_distance, nothing)).all()
    assert_same(any_backend(gm.regions.propagate, nothing), nothing)


def test_a_negative_cost_is_refused_unless_it_is_missing(backend):
    seeds, cost = np.array([[1, 0, 0, 0]]), np.array([[2, 4, -9999, 1]])
    with pytest.raises(ValueError, match="cost holds a negative number"):
        backend(lambda a, b: gm.geodesic_distance(a, cost=b), seeds, cost, images=2)
    found = backend(
        lambda a, b: gm.geodesic_distance(a, cost=b, nodata=-9999), seeds, cost, images=2
    )
    assert found.tolist() == [[0, 3, np.inf, np.inf]]


def test_masked_costs_are_walls():
    cost = np.ma.masked_equal([[2, 4, 0, 1]], 0)
    assert gm.geodesic_distance([[1, 0, 0, 0]], cost=cost).tolist() == [[0, 3, np.inf, np.inf]]


def test_without_costs_nodata_is_a_value_of_the_seeds(backend):
    found = backend(gm.geodesic_distance, np.array([[1, 0, np.nan, 0]]), nodata=np.nan)
    assert found.tolist() == [[0, 1, np.inf, np.inf]]
