"""Thickness against PoreSpy, and branches against skan."""

import numpy as np
import porespy
import pytest
import skan
from scipy import ndimage

import gpumorph as gm


def blobs(shape, sigma):
    return ndimage.gaussian_filter(np.random.default_rng(0).random(shape), sigma) > 0.5


@pytest.mark.parametrize("shape", [(150, 160), (30, 32, 34)])
def test_porespy(shape):
    """It tries only whole radii, and reports those and not diameters."""
    mask = np.pad(blobs(shape, 3), 1)
    theirs = porespy.filters.local_thickness(mask, method="dt", sizes=None, smooth=True)
    shortfall = np.floor(gm.local_thickness(mask, axes=range(mask.ndim)) / 2) - theirs
    assert shortfall.min() == np.median(shortfall[mask]) == 0


@pytest.mark.parametrize(("shape", "sides"), [((300, 300), (1, 0.5)), ((60, 60, 60), (2, 1, 1))])
def test_skan(shape, sides):
    """It also counts the links within a fork as branches."""
    lines = gm.thinning(blobs(shape, 3), axes=range(len(shape)))
    theirs = skan.Skeleton(lines, spacing=sides).path_lengths()
    ours = gm.measure_branches(lines, spacing=sides)["length"]
    assert ours.sum() == pytest.approx(theirs.sum(), rel=0.05)
    assert len(ours) == pytest.approx(len(theirs), rel=0.2)
    assert ours.max() == pytest.approx(theirs.max(), rel=0.02)
