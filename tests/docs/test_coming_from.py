"""Each row of docs/coming-from.md: their call and ours give the same result."""

import re

import cc3d
import cv2
import numpy as np
import pytest
from scipy import ndimage
from skimage import data, feature, filters, graph, measure, morphology, segmentation

import gpumorph as gm
from tests.processes import ROOT

PAGE = (ROOT / "docs/coming-from.md").read_text("utf-8")
ROWS = re.findall(r"^\| `(.+?)` \| `(.+?)` \|", PAGE, re.MULTILINE)


@pytest.fixture(scope="module")
def names():
    rng, image = np.random.default_rng(0), data.coins()[40:130, 30:170].copy()
    mask, noise = image > 120, ndimage.gaussian_filter(rng.random((12, 20, 24)), 1)
    modules = cc3d, cv2, ndimage, feature, filters, graph, measure, morphology, segmentation
    return {module.__name__.rpartition(".")[2]: module for module in modules} | {
        "np": np,
        "gm": gm,
        "image": image,
        "colour": data.astronaut()[:40, :50].copy(),
        "relief": rng.random(image.shape),
        "mask": mask,
        "binary": mask.astype(np.uint8),
        "labels": measure.label(np.digitize(image, [120, 170]), connectivity=2) * 3,
        "volume": noise > 0.53,
        "classes": np.digitize(noise, [0.47, 0.5, 0.53]).astype(np.uint8),
        "footprint": np.uint8([[1, 0, 0, 0, 1], [0, 1, 1, 1, 0], [1, 0, 0, 0, 1]]),
        "heights": rng.random((3, 3)),
    }


def test_every_row_is_found():
    assert len(ROWS) == PAGE.count("\n| `") > 40


@pytest.mark.parametrize(("theirs", "ours"), ROWS, ids=[theirs for theirs, _ in ROWS])
def test_a_row(names, theirs, ours):
    expected, found = (np.asarray(eval(call, names), float) for call in (theirs, ours))
    np.testing.assert_allclose(found, expected, rtol=1e-6, strict=True)
