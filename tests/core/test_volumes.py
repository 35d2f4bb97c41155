"""`axes` alone makes a volume, and a volume that is taken as planes is pointed out."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import data, measure

import gpumorph as gm
from tests.backends import assert_same

RNG, VOLUME = np.random.default_rng(0), (-3, -2, -1)


def blobs(shape, sigma):
    return ndimage.gaussian_filter(np.random.default_rng(1).standard_normal(shape), sigma) > 0


MASK = blobs((12, 30, 34), 2)
WITH_NEIGHBOURS = {
    **dict.fromkeys([gm.label, gm.clear_border, gm.regional_maxima, gm.regional_minima], 26),
    **dict.fromkeys([gm.split_objects, gm.regions.label], 26),
    **dict.fromkeys([gm.fill_holes, gm.watershed, gm.regions.fill_holes, gm.regions.boundaries], 6),
    lambda x, **options: gm.remove_small_objects(x, 9, **options): 26,
    lambda x, **options: gm.remove_small_holes(x, 9, **options): 6,
    lambda x, **options: gm.suppress_maxima(x, 0, **options): 26,
    lambda x, **options: gm.reconstruction(x & (np.arange(34) < 2), x, **options): 26,
    lambda x, **options: gm.geodesic_dilation(x & (np.arange(34) < 2), x, **options): 26,
}
WITHOUT = [gm.distance_transform, gm.thinning, gm.regions.measure, gm.regions.clear_border]


@pytest.mark.parametrize(("operator", "neighbours"), WITH_NEIGHBOURS.items())
def test_the_default_connectivity_follows_the_axes(operator, neighbours):
    noise = np.random.default_rng(2).random(MASK.shape) < 0.3 + 0.5 * (neighbours == 6)
    assert_same(operator(noise, axes=VOLUME), operator(noise, connectivity=neighbours))
    assert_same(operator(noise, axes=1), operator(noise, axes=1, connectivity=2))
    typed = 8 if neighbours == 26 else 4
    assert_same(operator(noise, axes=VOLUME, connectivity=typed), operator(noise, axes=VOLUME))
    with pytest.raises(ValueError, match="axes must name 3 axes"):
        operator(noise, axes=(1, 2), connectivity=neighbours)


def test_a_footprint_or_a_spacing_says_it_too():
    opened = ndimage.binary_erosion(MASK, gm.ball(1).mask, border_value=1)
    expected = ndimage.binary_propagation(opened, np.ones((3, 3, 3)), MASK)
    assert_same(gm.opening_by_reconstruction(MASK, gm.ball(1)), expected)
    assert_same(gm.split_objects(MASK, spacing=(1, 1, 1)), gm.split_objects(MASK, connectivity=26))
    assert gm.label(np.eye(3)[None, None], axes=range(4))[1] == 1


@pytest.mark.parametrize("operator", [*WITH_NEIGHBOURS, *WITHOUT])
def test_a_volume_that_is_taken_as_planes_warns(operator):
    with pytest.warns(UserWarning, match=r"axes=\(-3, -2, -1\).*axes=\(-2, -1\)"):
        operator(MASK)
    operator(MASK, axes=(-2, -1))


def ball(radius, side):
    return np.square(np.indices((side,) * 3) - side / 2).sum(axis=0) < radius**2


def discs(count):
    radii = RNG.uniform(5, 28, (count, 1, 1))
    return np.hypot(*np.indices((64, 64)) - 32) < radii


@pytest.mark.parametrize(
    "volume",
    [
        ball(10, 24),
        ball(20, 90),
        np.pad(np.ones((7, 9, 11), bool), 1),
        np.repeat(discs(1), 20, axis=0),
        blobs((40, 300, 300), (1.5, 5, 5)),
        measure.label(~blobs((30, 60, 60), 2)),
        blobs((30, 60, 60), 3)[None],
        np.hypot(*(np.indices((60, 80, 80))[1:] - np.arange(60)[:, None, None] / 2 - 20)) < 3,
    ],
)
def test_kinds_of_volume(volume):
    with pytest.warns(UserWarning, match="looks like a volume"):
        gm.regions.clear_border(volume)


def test_unrelated_images_never_warn():
    """Any warning fails a test. Some of these batches share a layout, or are mostly empty."""
    faces = data.lfw_subset()[:100] > 0.4
    for count in (2, 3, 5, 8, 16, 64):
        for _ in range(12):
            noise = RNG.standard_normal((count, 24, 40))
            smooth = ndimage.gaussian_filter(noise, (0, 3, 3))
            for batch in (noise > 0, noise > 2.5, smooth > 0, smooth > 0.15, discs(count)):
                gm.label(batch)
            gm.label(RNG.permutation(faces)[:count])


@pytest.mark.parametrize("unit", [1e-6, 0.325, 1, 40])
def test_no_default_depends_on_the_unit(unit):
    expected = gm.split_objects(MASK, spacing=(3, 1, 1), depth=1)
    assert_same(gm.split_objects(MASK, spacing=np.float32([3, 1, 1]) * unit), expected)
    labels = expected[0] * (expected[0] % 3 == 0)
    grown = gm.regions.expand(labels, 5 * unit, spacing=(3 * unit, unit, unit))
    assert_same(grown, gm.regions.expand(labels, 5, spacing=(3, 1, 1)))
