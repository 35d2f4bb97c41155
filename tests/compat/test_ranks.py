"""The drop-in rank filters equal their peers."""

import cv2
import numpy as np
import pytest
from scipy import ndimage

from gpumorph.compat import cv2 as our_cv2
from gpumorph.compat import ndimage as our_ndimage
from tests.backends import assert_same
from tests.compat.test_ndimage import MODES, layout
from tests.strategies import random_mask


@pytest.mark.parametrize("seed", range(60))
def test_scipy(seed):
    rng = np.random.default_rng(seed)
    shape, sides, options = layout(rng)
    image = rng.integers(0, 200, shape).astype(rng.choice(["uint8", "int16", "float32"]))
    # On one axis, SciPy takes any footprint for a full one.
    cells = random_mask(rng, sides) | (len(shape) == 1)
    cells.flat[0] = True
    options |= {"footprint": cells} if seed % 2 else {"size": sides}
    options |= {"mode": str(rng.choice(MODES)), "cval": 7, "output": rng.choice([None, "f8"])}
    if len(shape) == 1:  # There it also garbles an output of another dtype.
        options["output"] = None
    count = cells.sum() if seed % 2 else np.prod(sides)
    for name, arguments in (
        ("median_filter", ()),
        ("rank_filter", (int(rng.integers(-count, count)),)),
        ("percentile_filter", (rng.choice([-100, -20, 0, 33.3, 75, 100]),)),
    ):
        ours, theirs = (getattr(module, name) for module in (our_ndimage, ndimage))
        assert_same(ours(image, *arguments, **options), theirs(image, *arguments, **options))


@pytest.mark.parametrize(("name", "value"), [("rank_filter", 9), ("percentile_filter", 101)])
def test_scipys_errors(name, value):
    with pytest.raises(RuntimeError, match=name.partition("_")[0]):
        getattr(our_ndimage, name)(np.eye(4), value, 3)


@pytest.mark.parametrize("shape", [(20, 31), (20, 31, 3), (9, 9, 1), (1, 40)])
@pytest.mark.parametrize(
    ("dtype", "side"), [("u1", 1), ("u1", 3), ("u1", 21), ("u2", 5), ("f4", 3)]
)
def test_opencv(shape, dtype, side):
    image = np.random.default_rng(0).integers(0, 256, shape).astype(dtype)
    expected = cv2.medianBlur(image, side)
    assert_same(our_cv2.medianBlur(image, side), expected)
    target = np.empty_like(expected)
    assert our_cv2.medianBlur(image, side, target) is target
    assert_same(target, expected)


def test_opencvs_errors():
    with pytest.raises(cv2.error, match="odd"):
        our_cv2.medianBlur(np.eye(4, dtype=np.uint8), 4)
