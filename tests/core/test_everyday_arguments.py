"""Arguments that look harmless, and would give a wrong answer without a word."""

import inspect
import warnings

import numpy as np
import pytest
from PIL import Image

import gpumorph as gm
from tests import oracle
from tests.backends import assert_same
from tests.catalogue import CALLS

RGB = np.random.default_rng(0).integers(0, 256, (20, 18, 3), np.uint8)
DISK = gm.disk(1)


@pytest.mark.parametrize("step", [1.2, 0.7, 0.9375, 3.3])
@pytest.mark.parametrize("kind", [np.float32, lambda steps: np.float32(steps).tolist()])
def test_a_rounded_spacing_keeps_the_cells_on_the_rim(step, kind):
    assert gm.ball(step, spacing=kind([step] * 3)) == gm.ball(1)
    assert gm.disk(5 * step, spacing=kind([step] * 2)) == gm.disk(5)
    grown = gm.regions.expand([[0, 0, 0, 7]], 2 * step, spacing=kind([step] * 2))
    assert grown.tolist() == [[0, 7, 7, 7]]


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_colour_without_axes(call):
    with pytest.warns(UserWarning, match=r"axes=\(0, 1\)"):
        assert_same(call(RGB), call(RGB, axes=(-2, -1)))
    assert_same(call(Image.fromarray(RGB)), call(RGB, axes=(0, 1)))


def test_a_warning_comes_once_for_a_line_of_the_callers():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        for side in (18, 18, 17):
            result = gm.dilation(RGB[:side], DISK)
        gm.dilation(RGB, DISK)
    assert [warning.filename for warning in caught] == [__file__] * 2
    assert_same(result, oracle.basic("dilation", RGB[:17], DISK))


@pytest.mark.parametrize(
    "name", ["thinning", "remove_small_objects", "distance_transform", "skeleton"]
)
def test_nan_as_foreground(backend, name):
    image = np.array([[1, np.nan, 1, 0]] * 3, np.float32)
    with pytest.warns(UserWarning, match="nodata="):
        assert_same(backend(CALLS[name], image), backend(CALLS[name], image != 0))
    with pytest.warns(UserWarning, match="nodata="):
        assert backend(gm.label, image)[1] == 1
    assert backend(gm.label, image, nodata=np.nan)[1] == 2


def test_arrays_of_no_axes_are_numbers(backend):
    image, six = RGB[..., 0], backend.upload(np.array(6, np.uint8))
    expected = oracle.basic("erosion", image, DISK, mode="constant", cval=6)
    assert_same(backend(gm.erosion, image, DISK, mode="constant", cval=six), expected)
    expected = oracle.geodesic(np.maximum(image, 6) - 6, image)
    assert_same(backend(gm.suppress_maxima, image, six), expected)


def test_grey_operators_point_to_those_for_labels():
    for name in ("clear_border", "fill_holes"):
        assert f"regions.{name}" in inspect.getdoc(getattr(gm, name))
    assert gm.regions.clear_border(np.pad([[2, 5, 0]], [(1, 1), (0, 0)]))[1].tolist() == [0, 5, 0]
