"""Whole jobs: steps, thresholds, counts and tables."""

import csv
import tracemalloc
from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy import ndimage
from skimage import data, filters, measure, morphology, segmentation

import gpumorph as gm
from gpumorph.cli.figures import thumbnail
from gpumorph.cli.fonts import legible
from gpumorph.io.image_file import Stack
from tests import toolbox_oracle
from tests.backends import assert_same
from tests.cli.test_commands import PHOTO, get, put

COINS, BLOCK = data.coins()[90:230, :200], np.ones((3, 3))


def rows_of(name):
    with open(name, encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize("device", ["cpu", "cuda"])
def test_threshold_clean_split_and_measure(run, device):
    put("in/a.png", COINS), put("in/b.jpg", COINS * 0)
    steps = '--step "threshold --level otsu" --step "opening --radius 2" --step fill_holes'
    output = run(f"run in -o out/ --table t.csv {steps} --step split-objects --device {device}")
    mask = filters.threshold_otsu(COINS) < COINS
    opened = ndimage.binary_dilation(
        ndimage.binary_erosion(mask, gm.disk(2).mask, border_value=1), gm.disk(2).mask
    )
    labels, count = gm.split_objects(ndimage.binary_fill_holes(opened))
    assert_same(get("out/a.png"), labels.astype(np.uint16))
    assert f"in/a.png: {count} objects\nin/b.jpg: 0 objects" in output
    rows = rows_of("t.csv")
    assert list(rows[0]) == ["file", *gm.regions.measure(labels, COINS)]
    for row, region in zip(rows, measure.regionprops(labels, COINS), strict=True):
        assert (row["file"], int(row["area"])) == ("in/a.png", region.area)
        assert float(row["intensity_mean"]) == pytest.approx(region.intensity_mean)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "f4", "f8"])
def test_otsus_level_is_scikit_images_for_each_page(run, dtype):
    pages = np.stack([PHOTO, PHOTO // 3]) * (1 if dtype[1] == "1" else 37.0) - 128 * (dtype == "i1")
    np.save("in.npy", pages := pages.astype(dtype))
    run("threshold in.npy -o bright.npy")
    run("threshold in.npy -o dark.npy --objects dark")
    half_bins = np.ptp(pages, axis=(1, 2)) / 512 if dtype[0] == "f" else [0, 0]
    levels = np.add(list(map(filters.threshold_otsu, pages)), half_bins)
    expected = pages > levels[:, None, None]
    assert_same((np.load("bright.npy"), np.load("dark.npy")), (expected, ~expected))


@pytest.mark.parametrize("level", [99, 99.5, -1, 300, "inf"])
def test_a_level_need_not_fit_the_dtype(run, level):
    put("in.png", PHOTO)
    run(f"threshold in.png -o out.png --level {level}")
    assert_same(get("out.png"), (float(level) < PHOTO) * np.uint8(255))


def test_invert(run):
    put("in.png", PHOTO), Path("in.pgm").write_bytes(b"P2 2 1 15 # dim\n 0 4")
    run("invert in.png in.pgm -o out")
    assert_same(get("out/in.png"), 255 - PHOTO)
    assert Path("out/in.pgm").read_bytes() == b"P5\n2 1\n15\n\x0f\x0b"


def test_steps_after_labelling_keep_the_labels(run):
    put("in.png", COINS)
    steps = "--step threshold --step label --step clear_border"
    output = run(f"run in.png -o out.png {steps} --step 'remove_small_objects --min-size 50'")
    labels = ndimage.label(filters.threshold_otsu(COINS) < COINS, BLOCK)[0]
    labels = segmentation.clear_border(labels)
    labels[np.bincount(labels.ravel())[labels] < 50] = 0
    assert np.array_equal(get("out.png"), labels)
    assert f": {len(np.unique(labels)) - 1} objects" in output


def test_a_resumed_run_has_a_whole_table_of_a_masks_objects(run, monkeypatch):
    monkeypatch.setattr("gpumorph.cli.planes.BLOCK_BYTES", 1)
    np.save("a.npy", [np.eye(3), np.eye(3)[::-1] * [1, 0, 1]]), np.save("b.npy", np.eye(2))
    run("threshold a.npy -o out/ --level 0")
    line = "threshold a.npy b.npy -o out --level 0 --table t.csv --skip-existing"
    assert "1 written, 1 skipped" in run(line)
    found = [[row[key] for key in ("file", "image", "label", "area")] for row in rows_of("t.csv")]
    assert list(map(" ".join, found)) == [
        "a.npy 0 1 3",
        "a.npy 1 1 1",
        "a.npy 1 2 1",
        "b.npy 0 1 2",
    ]


def test_planes_and_volumes_in_one_run(run):
    np.save("in.npy", stack := np.stack([PHOTO, PHOTO // 2, PHOTO[::-1]]))
    run("run in.npy -o out.npy --step threshold --step 'label --volume --connectivity 6'")
    mask = np.stack([page > filters.threshold_otsu(page) for page in stack])
    assert_same(np.load("out.npy"), ndimage.label(mask)[0])


def test_labels_widen_when_a_later_page_needs_it(run, monkeypatch):
    monkeypatch.setattr("gpumorph.cli.planes.BLOCK_BYTES", 1)
    pages = np.zeros((2, 514, 512), np.uint8)
    pages[0, 0, 0] = pages[1, ::2, ::2] = 1
    tifffile.imwrite("in.tif", pages, photometric="minisblack")
    assert "65793 objects" in run("label in.tif -o out.tif")
    assert_same(tifffile.imread("out.tif"), np.stack([ndimage.label(page)[0] for page in pages]))


@pytest.mark.parametrize("suffix", ["tif", "npy", "nii.gz"])
def test_memory_does_not_grow_with_the_pages(run, monkeypatch, set_threads, suffix):
    set_threads(1)  # The peak would depend on whether the threads' temporaries happen to overlap.
    monkeypatch.setattr("gpumorph.cli.planes.BLOCK_BYTES", 1 << 20)
    save = {"tif": tifffile.imwrite, "npy": np.save}.get(
        suffix, lambda name, x: nibabel.Nifti1Image(x.T, np.eye(4)).to_filename(name)
    )
    peaks = []
    for pages in (160, 16, 160):  # The first run loads the libraries and the kernels.
        save(f"in.{suffix}", np.ones((pages, 512, 512), np.uint8))
        tracemalloc.start()
        run(f"erosion in.{suffix} -o out.{suffix} --overwrite")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < (160 - 16) * 512**2 / 10


def test_counting_in_a_grey_image_points_to_threshold(run):
    put("grey.png", PHOTO), put("mask.png", PHOTO > 99)
    assert run("label grey.png -o a.png --binary").count("use threshold") == 1
    assert "warning" not in run("label mask.png -o b.png --binary")


def test_masks_and_labels_are_visible_in_a_preview():
    page = np.zeros((3000, 40, 1), np.uint8)
    page[1], page[7] = 1, 2
    assert thumbnail(Stack.of(page[:9]), page[:9])[[0, 1, 7], 0].tolist() == [0, 0.5, 1]
    shown = thumbnail(Stack.of(page, meaning="numbers"), page)[:3, 0]
    assert shown.max(axis=1).round().tolist() == [1, 0, 1]
    assert np.abs(shown[0] - shown[2]).max() > 0.3


def test_a_name_in_any_script_has_all_its_letters(run):
    from matplotlib.figure import Figure

    figure = Figure()
    figure.text(0, 0, "").set(**legible("마스크 细胞 मुखौटा Ünï.png"))
    figure.savefig("title.png")  # A missing glyph would warn, and so fail.
    assert np.asarray(Image.open("title.png")).min() < 99
    assert legible("Ünï Ж.png")["text"] == "Ünï Ж.png"


def test_the_toolbox(run):
    put("in.png", COINS)
    steps = '--step "area_opening --min-size 40" --step threshold_otsu'
    steps += ' --step "keep_largest --count 3 --wrap x"'
    run(f"run in.png -o out.png {steps} --table t.csv --properties solidity,intensity_std")
    opened = morphology.area_opening(COINS, 40, 2)
    mask = toolbox_oracle.keep_largest(opened > filters.threshold_otsu(opened), 3, BLOCK, wraps=[1])
    expected = measure.regionprops_table(measure.label(mask), COINS, ["solidity", "intensity_std"])
    for name, column in expected.items():
        np.testing.assert_allclose([float(row[name]) for row in rows_of("t.csv")], column)
    assert "there are area_convex" in run(
        "label in.png -o x.png --table x.csv --properties girth", 2
    )


def test_the_toolbox_on_classes_and_volumes(run):
    classes = (COINS[::4, ::4] // 64 * 50).astype(np.uint8)
    put("in.png", classes)
    run("sieve in.png -o sieved.png --min-size 9")
    cross = ndimage.generate_binary_structure(2, 1)
    assert_same(get("sieved.png"), toolbox_oracle.sieve(classes, 9, cross, classes == 1))
    run("renumber in.png -o numbers.png")
    assert np.array_equal(get("numbers.png"), classes // 50)
    run("distance_transform in.png -o out.tif --labels --mode constant")
    assert_same(tifffile.imread("out.tif"), toolbox_oracle.region_distances(classes, 1, "constant"))
    np.save("in.npy", bar := np.pad(np.ones((3, 4, 9), bool), 1))
    run("run in.npy -o out.npy --volume --step thinning --step endpoints")
    assert_same(
        np.load("out.npy"), toolbox_oracle.neighbour_counts(toolbox_oracle.thin_volume(bar)) == 1
    )
