"""An option is honoured, refused or named, and so is a file that is not what a step expects."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, PngImagePlugin
from scipy import ndimage
from skimage import measure

from tests.backends import assert_same
from tests.cli.test_commands import PHOTO, get, put
from tests.cli.test_run import rows_of

LABELS = np.kron([[0, 70_000, 3], [9, 9, 3], [3, 0, 0]], np.ones((5, 6))).astype(np.uint32)
BALL = (np.square(np.mgrid[-12:13, -12:13, -12:13]).sum(axis=0) < 100).astype(np.uint8)


@pytest.mark.parametrize(
    ("line", "named"),
    [
        ("erosion ball.npy --shape ball", "--volume"),
        ("label ball.npy", "--volume"),
        ("run ball.npy --volume --step convex_hull", "each plane by itself"),
        ("erosion photo.png --angle 30", "--angle"),
        ("erosion photo.png --objects dark", "--objects"),
        ("erosion photo.png --indices", "--indices"),
        ("erosion photo.png --compression 9", "compression"),
        ("threshold photo.png --spacing 2", "--spacing"),
        ("invert ball.npy", "--binary"),
        ("erosion ball.npy --fuzzy godel --volume", "--binary"),
        ("label labels.npy", "--labels"),
        ("remove_small_objects labels.npy --min-size 9", "--labels"),
        ("thinning labels.npy --labels", "one mask"),
    ],
)
def test_it_is_named(run, line, named):
    np.save("ball.npy", BALL), np.save("labels.npy", LABELS), put("photo.png", PHOTO)
    assert named in run(f"{line} -o out.npy")


@pytest.mark.parametrize("line", ["label --volume", "invert --binary", "erosion --volume"])
def test_a_right_command_is_silent(run, line):
    np.save("in.npy", BALL)
    assert "warning" not in run(f"{line} in.npy -o out.npy")


@pytest.mark.parametrize("dtype", ["u4", "f4"])
def test_labels_stay_apart_and_keep_their_numbers(run, dtype):
    tifffile.imwrite("in.tif", LABELS.astype(dtype))
    run("erosion in.tif -o out.tif --labels --table t.csv")
    each = (n * ndimage.binary_erosion(n == LABELS, border_value=1) for n in (3, 9, 70_000))
    assert_same(tifffile.imread("out.tif"), sum(each).astype(dtype))
    assert [row["label"] for row in rows_of("t.csv")] == ["3", "9", "70000"]
    run("run in.tif -o parts.png --labels --step label")
    assert np.array_equal(get("parts.png"), measure.label(LABELS))


def test_what_labels_cannot_be_is_refused(run):
    np.save("in.npy", LABELS / 2)
    assert "whole numbers" in run("erosion in.npy -o out.npy --labels", 1)
    assert "grey levels" in run("gradient in.npy -o out.npy --labels", 2)
    assert "merge" in run("erosion in.npy -o out.npy --labels --binary", 2)


def test_a_resumed_run_rewrites_only_its_own_table(run):
    put("in/a.png", BALL[12]), Path("in/b.png").touch(), Path("in/c.nc").touch()
    line = "label in -o out/ --skip-existing --table"
    assert "c.nc" in run(f"{line} t.csv", 1)
    put("in/b.png", BALL[9])
    run(f"{line} t.csv")
    assert [int(row["area"]) for row in rows_of("t.csv")] == [BALL[12].sum(), BALL[9].sum()]
    Path("in/a.png").unlink()
    assert "--overwrite" in run(f"{line} t.csv", 2)


@pytest.mark.parametrize("dtype", ["i8", "u8", "u1"])
@pytest.mark.parametrize("shape", [(4, 6), (3, 5, 1), (3, 1, 1), (5, 1)])
def test_tiffs_of_any_integers_and_width(run, dtype, shape):
    levels = np.arange(np.prod(shape), dtype=dtype).reshape(shape)
    with tifffile.TiffWriter("in.tif") as file:
        for page in levels.reshape(-1, *shape[-2:]):
            file.write(page, metadata=None)
    run("erosion in.tif -o out.tif --radius 0")
    with tifffile.TiffFile("out.tif") as file:
        pages = np.stack([page.asarray() for page in file.pages])
    assert_same(pages, levels.reshape(-1, *shape[-2:]))


def test_a_scan_stays_in_group_4(run):
    pages = [Image.fromarray(level < PHOTO) for level in (100, 150)]
    pages[0].save("in.tif", compression="group4", save_all=True, append_images=pages[1:])
    run("dilation in.tif -o out.tif")
    with Image.open("out.tif") as result:
        for number, page in enumerate(pages):
            result.seek(number)
            assert result.info["compression"] == "group4"
            assert np.array_equal(
                result.convert("L"), ndimage.binary_dilation(np.array(page)) * 255
            )


@pytest.mark.parametrize("is_first", [True, False])
def test_a_thumbnail_does_not_hide_the_axes_of_an_ome_file(run, is_first):
    cube = np.stack([BALL, BALL[::-1] * 0 + 7], axis=1)
    parts = [(cube, {"metadata": {"axes": "ZCYX"}}), (BALL[0, :5, :5], {"subfiletype": 1})]
    with tifffile.TiffWriter("in.ome.tif") as file:
        for pixels, options in parts[:: -1 if is_first else 1]:
            file.write(pixels, **options)
    run("erosion in.ome.tif -o out.ome.tif --volume")
    expected = np.stack([ndimage.binary_erosion(BALL), cube[:, 1]], axis=1)
    assert_same(tifffile.imread("out.ome.tif"), expected)


def test_a_png_with_megabytes_of_text(run):
    (text := PngImagePlugin.PngInfo()).add_text("history", "edit " * 500_000, zip=True)
    Image.fromarray(PHOTO).save("in.png", pnginfo=text)
    run("erosion in.png -o out.png --radius 0")
    assert_same(get("out.png"), PHOTO)
