"""Local thresholds, files of one bit, and the table of branches."""

import csv
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from skimage import data, filters

from tests.backends import assert_same
from tests.processes import ROOT

PAGE = data.page()


@pytest.mark.parametrize("name", ["out.png", "out.tif"])
@pytest.mark.parametrize(
    ("flags", "level"),
    [
        ("--level triangle", filters.threshold_triangle(PAGE)),
        ("--level sauvola --window 31 --k 0.3", filters.threshold_sauvola(PAGE, 31, k=0.3)),
    ],
    ids=["triangle", "sauvola"],
)
def test_a_page_of_one_bit_keeps_its_resolution(run, name, flags, level):
    Image.fromarray(PAGE).save("in.png", dpi=(300, 300))
    run(f"threshold in.png -o {name} {flags} --bits 1")
    with Image.open(name) as written:
        assert written.mode == "1"
        assert written.info["dpi"] == pytest.approx((300, 300), abs=0.01)
        assert written.info.get("compression", "group4") == "group4"
        assert_same(np.asarray(written) != 0, level < PAGE)


def test_one_bit_is_refused_where_it_would_lose_something(run):
    Image.fromarray(np.dstack([PAGE] * 3)).save("in.png")
    assert "needs a mask" in run("erosion in.png -o out.png --bits 1", status=2)
    assert "cannot hold --bits 1" in run("threshold in.png -o out.bmp --bits 1", status=2)
    assert "pass --grey" in run("threshold in.png -o out.png --bits 1", status=1)


def test_a_table_of_branches(run):
    plus = np.zeros((15, 15), np.uint8)
    plus[7, 1:14] = plus[5:12, 7] = 255
    tifffile.imwrite("in.tif", plus)
    steps = '--step "pruning --method length --length 1" --step label_branches'
    run(f"run in.tif -o out.tif {steps} --spacing 0.5 --table branches.csv")
    with open("branches.csv", newline="") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == tifffile.imread("out.tif").max() == 3
    assert all(row["ends"] == "1" and 2 <= float(row["length"]) < 3.5 for row in rows)


def test_the_how_tos_command_on_a_folder_with_blank_and_coloured_scans(run):
    text = (ROOT / "docs/how-to/pages.md").read_text("utf-8")
    Path("scans").mkdir()
    blank = np.random.default_rng(0).normal(230, 4, PAGE.shape).astype(np.uint8)
    for name, scan in (
        ("grey.png", PAGE),
        ("colour.jpg", np.dstack([PAGE] * 3)),
        ("blank.tif", blank),
    ):
        Image.fromarray(scan).save(f"scans/{name}")
    run(text.partition("```sh\ngpumorph ")[2].partition("```")[0].replace("\\\n", ""))
    for name, ink in (("grey", 0.13), ("colour", 0.13), ("blank", 0)):
        with Image.open(f"cleaned/{name}.tif") as page:
            assert page.info["compression"] == "group4"
            assert np.mean(np.asarray(page) == 0) == pytest.approx(ink, rel=0.2)
