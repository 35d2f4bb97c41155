"""What is not ours goes to the installed peer, so whole scripts run with one import changed."""

import textwrap

import numpy as np
import pytest
import scipy.ndimage
import skimage.morphology
from skimage import data, io

import gpumorph as gm
from gpumorph.compat import cv2, ndimage
from gpumorph.compat import skimage as morphology
from tests.backends import assert_same
from tests.processes import run_script

SCRIPTS = {
    ("import cv2", "from gpumorph.compat import cv2"): """
        photo = cv2.imread(path)
        grey = cv2.GaussianBlur(cv2.cvtColor(photo, cv2.COLOR_BGR2GRAY), (5, 5), 0)
        kernel = cv2.getStructuringElement(cv2.MORPH_ELLIPSE, (71, 71))
        even = cv2.morphologyEx(grey, cv2.MORPH_TOPHAT, kernel)
        _, mask = cv2.threshold(even, 0, 255, cv2.THRESH_BINARY | cv2.THRESH_OTSU)
        mask = cv2.morphologyEx(mask, cv2.MORPH_OPEN, np.ones((3, 3), np.uint8), iterations=2)
        depth = cv2.distanceTransform(mask, cv2.DIST_L2, 5)
        count, labels, stats, _ = cv2.connectedComponentsWithStats(np.uint8(depth > 8))
        drawing = cv2.dilate(photo.swapaxes(0, 1), None)
        for x, y, width, height, _ in stats[1:]:
            cv2.rectangle(drawing, (y, x), (y + height, x + width), (0, 255, 0))
        results = count, labels, drawing, cv2.watershed(photo, labels.copy())
    """,
    ("from scipy import ndimage", "from gpumorph.compat import ndimage"): """
        smooth = ndimage.gaussian_filter(io.imread(path), 2)
        mask = ndimage.binary_fill_holes(ndimage.white_tophat(smooth, 71) > 50)
        labels, count = ndimage.label(ndimage.binary_opening(mask, iterations=3))
        depth, nearest = ndimage.distance_transform_edt(labels == 0, return_indices=True)
        drawing = labels[tuple(nearest)]
        for box in ndimage.find_objects(labels):
            drawing[box] = 0
        results = count, drawing, depth, ndimage.center_of_mass(smooth, labels, [1, 2])
    """,
    ("from skimage.morphology import", "from gpumorph.compat.skimage import"): """
        photo = io.imread(path)
        mask = white_tophat(photo, disk(35, decomposition="sequence")) > 50
        mask = remove_small_objects(isotropic_closing(opening(mask, star(1)), 2.5), max_size=99)
        labels, count = label(mask, return_num=True)
        results = count, labels, np.where(skeletonize(mask), 255, photo)
    """,
}
NAMES = """ (
    disk, isotropic_closing, label, opening, remove_small_objects, skeletonize, star, white_tophat
)"""
WITHOUT_PEERS = """
    import sys
    sys.modules.update(cv2=None, skimage=None)
    from gpumorph.compat import cv2, skimage
    try:
        {}
    except {} as error:
        print(error)
"""


@pytest.mark.parametrize(("imports", "script"), SCRIPTS.items(), ids=["cv2", "scipy", "skimage"])
def test_whole_scripts(tmp_path, imports, script):
    io.imsave(path := str(tmp_path / "coins.png"), data.coins())
    theirs, ours = ({"np": np, "io": io, "path": path} for _ in imports)
    for line, names in zip(imports, (theirs, ours), strict=True):
        exec(line + NAMES * line.endswith("import") + textwrap.dedent(script), names)
    assert theirs["count"] > 20
    assert_same(ours["results"], theirs["results"])


def test_no_peer_is_imported_for_what_is_ours():
    source = """
        import inspect, sys
        from gpumorph.compat import cv2, ndimage, skimage
        import gpumorph as gm
        for module in (cv2, ndimage, skimage):
            inspect.getmembers(module), inspect.unwrap(module), hasattr(module, "_repr_html_")
        with gm.use_engine("portable"):
            cv2.erode([[1, 2]], None), ndimage.label([1]), skimage.opening([1])
        print([name for name in ("cv2", "scipy", "skimage") if name in sys.modules])
    """
    assert run_script(source) == "[]"


@pytest.mark.parametrize(
    ("statement", "error", "advice"),
    [
        ("cv2.imread", "AttributeError", "pip install opencv-python"),
        ("from gpumorph.compat.skimage import star", "ImportError", "pip install scikit-image"),
        ("skimage.disk(3, decomposition='crosses')", "NotImplementedError", "install scikit-image"),
        ("cv2.getStructuringElement(9, (3, 3))", "ValueError", "shape must be"),
    ],
)
def test_without_the_peer(statement, error, advice):
    assert advice in run_script(WITHOUT_PEERS.format(statement, error))


def test_names_are_the_peers_own():
    assert ndimage.gaussian_filter is scipy.ndimage.gaussian_filter
    assert morphology.footprints.octagon is skimage.morphology.octagon
    assert cv2.__version__ == __import__("cv2").__version__
    assert not hasattr(cv2, "imreed")


def test_a_gpu_array_is_never_brought_to_the_host(simulated):
    import cupy

    image = cupy.asarray(np.eye(4, dtype=np.uint8))
    with pytest.raises(NotImplementedError, match="only the distances"):
        ndimage.distance_transform_edt(image, return_indices=True)
    with pytest.raises(NotImplementedError, match="DIST_MASK_PRECISE"):
        cv2.distanceTransform(image, cv2.DIST_L2, 5)
    with pytest.raises(TypeError, match="Implicit conversion"):
        ndimage.gaussian_filter(image, 1)


def test_the_peer_never_gets_to_drop_a_mask_or_misorder_nan():
    with pytest.raises(TypeError, match="mask would be lost"):
        ndimage.grey_dilation(np.ma.masked_greater([1, 9, 2], 5), 3)
    with pytest.raises(ValueError, match="NaN"):
        morphology.local_maxima(np.array([1, np.nan, 2]))


@pytest.mark.parametrize(
    "fault", [TypeError, ValueError, RuntimeError, IndexError, NotImplementedError]
)
@pytest.mark.parametrize(
    "drop_in",
    [
        lambda image: cv2.erode(image, None),
        lambda image: ndimage.grey_erosion(image, 3),
        morphology.erosion,
    ],
)
def test_a_fault_of_ours_is_not_passed_off_as_the_peers_result(monkeypatch, drop_in, fault):
    def fail(*args, **kwargs):
        raise fault("a fault in an engine")

    monkeypatch.setattr("gpumorph.engines.portable.minmax.minmax", fail)
    with gm.use_engine("portable"), pytest.raises(fault, match="a fault in an engine"):
        drop_in(np.eye(4, dtype=np.uint8))


def test_a_keyword_that_only_the_peer_has_goes_to_the_peer(monkeypatch):
    monkeypatch.setattr(scipy.ndimage, "label", lambda image, newer: newer)
    assert ndimage.label([1], newer=7) == 7


def test_a_drop_in_that_is_patched_into_its_peer_still_reaches_it(monkeypatch):
    import scipy.ndimage
    import skimage.morphology

    from gpumorph.compat import ndimage as our_ndimage
    from gpumorph.compat import skimage as our_skimage

    expected = scipy.ndimage.distance_transform_edt(np.eye(4), 0.3)
    monkeypatch.setattr(scipy.ndimage, "distance_transform_edt", our_ndimage.distance_transform_edt)
    monkeypatch.setattr(skimage.morphology, "diamond", our_skimage.diamond)
    np.testing.assert_array_equal(scipy.ndimage.distance_transform_edt(np.eye(4), 0.3), expected)
    assert skimage.morphology.diamond(4, decomposition="sequence")[0][1] == 4
