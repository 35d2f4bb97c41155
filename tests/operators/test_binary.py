"""Hit-or-miss, thinning, skeletons, pruning and hulls."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data, morphology

import gpumorph as gm
from tests import binary_oracle as naive
from tests.backends import assert_same
from tests.strategies import blobs, layouts, random_mask, random_origin, rngs

HORSE = ~data.horse()[::3, ::3]
TEXT = data.text()[:100, :160] < 90
few = settings(max_examples=20)


def drawn(*rows):
    return np.array([[cell != "." for cell in row] for row in rows])


def topology(plane):
    """The numbers of components and of holes."""
    return ndimage.label(plane, np.ones((3, 3)))[1], ndimage.label(~np.pad(plane, 1))[1] - 1


@given(layout=layouts(max_pixels=600, max_cells=12), rng=rngs, given_miss=st.booleans())
def test_hit_or_miss(backend, layout, rng, given_miss):
    image = (rng.random(layout.image) < 0.5) * np.int16(-3)
    cells = random_mask(rng, layout.cells)
    hit = gm.Footprint(cells, origin=random_origin(rng, layout.cells))
    miss = rng.random([2] * len(layout.cells)) < 0.2 if given_miss else None
    rest = gm.Footprint(~cells, origin=hit.origin) if not cells.all() else ~cells
    expected = naive.hit_or_miss(image, hit, miss if given_miss else rest, layout.axes)
    assert_same(backend(gm.hit_or_miss, image, hit, miss, axes=layout.axes), expected)


def test_hit_or_miss_agrees_with_scipy_and_takes_an_empty_hit(backend):
    for hit, miss in (naive.GOLAY[1], (np.zeros((3, 3)), np.eye(3))):
        expected = ndimage.binary_hit_or_miss(TEXT, hit, miss)
        assert_same(backend(gm.hit_or_miss, TEXT, hit, miss), expected)


@pytest.mark.parametrize("limit", [None, 1, 5])
@pytest.mark.parametrize("image", [HORSE, TEXT], ids=["horse", "text"])
def test_guo_hall_equals_scikit_image(backend, image, limit):
    assert_same(backend(gm.thinning, image, max_iterations=limit), morphology.thin(image, limit))


@few
@given(batch=blobs())
def test_guo_hall_on_any_axes(backend, batch):
    expected = naive.each_plane(morphology.thin, batch)
    assert_same(backend(gm.thinning, batch.T, axes=(1, 0)).T, expected)


@few
@given(batch=blobs(), method=st.sampled_from(["guo-hall", "golay"]))
def test_thinning_keeps_the_topology_and_is_idempotent(backend, batch, method):
    thin = backend(gm.thinning, batch, method=method)
    assert not (thin & ~batch).any()
    assert list(map(topology, thin)) == list(map(topology, batch))
    assert_same(backend(gm.thinning, thin, method=method), thin)


@few
@given(batch=blobs())
def test_golay_leaves_no_second_path(backend, batch):
    thin = backend(gm.thinning, batch, method="golay")
    assert not (thin & ~naive.thin_by(batch, naive.GOLAY)).any()
    for plane in thin:
        elbows = [naive.hit_or_miss(plane, *p) for p in naive.rotations([".1.", ".11", "..."], 2)]
        for pixel in np.argwhere(np.any(elbows, axis=0)):
            patch = np.pad(plane, 1)[pixel[0] : pixel[0] + 3, pixel[1] : pixel[1] + 3]
            without = patch & ~drawn("...", ".#.", "...")
            assert topology(without) != topology(patch)


def test_golay_tidies_only_the_images_that_are_stable(backend):
    elbow = np.pad(drawn("###..", "..#..", "..#.."), 4)
    batch = np.stack([elbow, np.ones_like(elbow)])
    result = backend(gm.thinning, batch, method="golay", max_iterations=1)
    assert_same(result[0], np.pad(drawn("##...", "..#..", "..#.."), 4))
    assert_same(result[1], naive.thin_by(batch[1], naive.GOLAY, 1))


@few
@given(batch=blobs(), rng=rngs, side=st.sampled_from([2, 3, 4]), limit=st.sampled_from([None, 2]))
def test_thinning_by_pairs(backend, batch, rng, side, limit):
    cells = rng.choice(3, (3, side, side), p=[0.7, 0.15, 0.15])
    cells[:, 0, 0] = 1
    pairs = [(part == 1, part == 2) for part in cells]
    result = backend(gm.thinning, batch, method=pairs, max_iterations=limit)
    assert_same(result, naive.thin_by(batch, pairs, limit or np.inf))


def test_a_lone_2_by_2_block_thins_to_one_pixel(backend):
    assert backend(gm.thinning, np.pad(np.ones((2, 2)), 1)).sum() == 1


@few
@given(batch=blobs(), limit=st.sampled_from([None, 1]))
def test_thickening(backend, batch, limit):
    grown = ~naive.each_plane(morphology.thin, ~batch, limit)
    expected = grown & ~(naive.isolated(grown) & ~batch)
    assert_same(backend(gm.thickening, batch, max_iterations=limit), expected)


@few
@given(batch=blobs(), rng=rngs)
def test_the_skeleton_restores_the_image(backend, batch, rng):
    mask = random_mask(rng, (3, 2))
    mask[1] = True
    cells = gm.Footprint(mask, origin=(1, rng.integers(2)))
    subsets = backend(gm.skeleton_subsets, batch, cells)
    assert_same(subsets, naive.skeleton_subsets(batch, cells))
    assert_same(backend(gm.skeleton, batch, cells), subsets > 0)
    assert_same(backend(gm.restore_from_skeleton, subsets, cells), batch)


def test_a_skeleton_deeper_than_a_byte(backend):
    subsets = backend(gm.skeleton_subsets, np.ones(601), [1, 1, 1])
    assert subsets[300] == subsets.sum() == 301
    assert backend(gm.restore_from_skeleton, subsets, [1, 1, 1]).all()


@few
@given(batch=blobs(), length=st.sampled_from([0, 1, 3, 12]))
def test_ends_and_pruning(backend, batch, length):
    thin = naive.each_plane(morphology.thin, batch)
    assert_same(backend(gm.endpoints, thin), naive.endpoints(thin))
    assert_same(backend(gm.pruning, thin, length), naive.pruning(thin, length))


def test_short_spurs_go_and_long_branches_keep_their_tips(backend):
    tree = drawn(".....#.......", ".....#.......", "#############")
    assert_same(backend(gm.pruning, tree, 2), drawn("." * 13, "." * 13, "#" * 13))


@pytest.mark.parametrize(
    "rows",
    [
        ("..#..", "..#..", "##X##", "..#.."),
        ("#...#", ".#.#.", "..X..", "..#.."),
        ("#..#", ".XX.", ".XX.", "#..#"),
        ("##...", ".##..", "..###"),
    ],
)
def test_branch_points(backend, rows):
    expected = np.array([[cell == "X" for cell in row] for row in rows])
    assert_same(backend(gm.branch_points, drawn(*rows)), expected)


@few
@given(batch=blobs(max_side=16), method=st.sampled_from(["exact", "morphological"]))
def test_hulls(backend, batch, method):
    hull = naive.each_plane(getattr(naive, f"{method}_hull"), batch)
    assert_same(backend(gm.convex_hull, batch, method=method), hull)
    deficiency = backend(gm.convex_deficiency, batch.T, method=method, axes=(0, 1))
    assert_same(deficiency.T, hull & ~batch)


def test_the_exact_hull_equals_scikit_image(backend):
    expected = morphology.convex_hull_image(HORSE, offset_coordinates=False)
    assert_same(backend(gm.convex_hull, HORSE), expected)
