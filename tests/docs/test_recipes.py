"""The functions of docs/recipes.md, against peers and against their definitions."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import ndimage, spatial
from skimage import data, morphology, restoration

from examples.pictures import run_examples
from tests.backends import assert_same
from tests.processes import ROOT
from tests.strategies import smooth_mask


@pytest.fixture(scope="module")
def recipes():
    run_examples((ROOT / "docs/recipes.md").read_text("utf-8"), names := {})
    return SimpleNamespace(**names)


def blobs(shape, seed):
    return ndimage.gaussian_filter(np.random.default_rng(seed).random(shape), 2) > 0.5


@pytest.mark.parametrize("dtype", [bool, np.uint8])
@pytest.mark.parametrize("spacing", [(1, 2), (2, 1, 3)])
def test_nearest_index(recipes, spacing, dtype):
    mask = blobs((14, 20, 18)[: len(spacing)], 1)
    gaps = spatial.distance.cdist(np.argwhere(mask | True) * spacing, np.argwhere(mask) * spacing)
    expected = np.flatnonzero(mask)[gaps.argmin(axis=1)].reshape(mask.shape)
    assert_same(recipes.nearest_index((mask * 255).astype(dtype), spacing), expected)


def test_every_recipe_takes_a_blank_image_and_a_mask_of_bytes(recipes):
    blank, mask = np.zeros((20, 24), np.uint8), blobs((20, 24), 2)
    assert (recipes.nearest_index(blank) == -1).all()
    for recipe in (recipes.close_labels, recipes.smooth_labels, recipes.rolling_ball):
        assert not recipe(blank, 2).any()
        assert_same(recipe(mask.astype(np.uint8), 2) != 0, recipe(mask.astype(np.int64), 2) != 0)


def test_rolling_ball(recipes):
    image, ball = data.coins()[:60, :70].astype(np.float32), recipes.ball_footprint(7)
    shape = {"footprint": ball.mask, "structure": ball.heights, "mode": "constant"}
    tops = ndimage.grey_erosion(image, cval=np.inf, **shape)
    surface = ndimage.grey_dilation(tops, cval=-np.inf, **shape)
    np.testing.assert_allclose(recipes.rolling_ball(image, 7), surface, atol=1e-4)
    theirs = restoration.rolling_ball(image, radius=7)
    np.testing.assert_allclose(recipes.gm.erosion(image, ball), theirs, atol=1e-4)


def own_closing(mask, radius):
    return morphology.closing(mask, morphology.disk(radius), mode="ignore")


def nearest_labels(labels, reach):
    names = np.unique(labels)[1:]
    gaps = np.stack([ndimage.distance_transform_edt(labels != name) for name in names])
    return names[gaps.argmin(axis=0)] * (gaps.min(axis=0) <= reach)


def closed_labels(labels, radius):
    grown, closed = nearest_labels(labels, radius), labels.copy()
    for name in np.unique(labels)[1:]:
        inner = morphology.erosion(grown == name, morphology.disk(radius), mode="ignore")
        closed[inner & (labels == 0)] = name
    return closed


@pytest.fixture
def ragged():
    noise = np.random.default_rng(0).random((50, 60))
    bands = 1 + (np.arange(60) + 4 * noise).astype(int) // 15
    return bands * smooth_mask((50, 60)) * (noise > 0.03)


def test_closing_of_labels(recipes, ragged):
    closed = recipes.close_labels(ragged, 2)
    assert (closed != ragged).any()
    assert_same(closed, closed_labels(ragged, 2))
    apart = ragged * np.isin(ragged, (1, 3))
    assert_same(recipes.close_labels(apart, 2), sum(n * own_closing(apart == n, 2) for n in (1, 3)))


def test_smoothing_of_labels(recipes, ragged):
    def opened(mask):
        return morphology.opening(mask, morphology.disk(1), mode="ignore")

    cores = sum(name * opened(ragged == name) for name in np.unique(ragged)[1:])
    expected = closed_labels(nearest_labels(cores, 2) * opened(ragged != 0), 1)
    assert_same(recipes.smooth_labels(ragged, 1), expected)
