"""The benchmark's machinery. Speed itself is never tested."""

import json
import re
import sys
from contextlib import nullcontext
from functools import partial
from types import SimpleNamespace

import cupy
import numpy as np
import pytest
from skimage import data, morphology

import gpumorph as gm
from bench import (
    chunks,
    everyday,
    overheads,
    publish,
    segmentation,
    streaming,
    timing,
    variations,
    workloads,
)
from bench.__main__ import all_rows, main
from tests.processes import run_python
from tests.strategies import smooth_mask

PHOTO = data.camera()[::11, ::11]
ONE_ROW = ["--only", "box 3, uint8", "--seconds", "0"]


@pytest.fixture
def small_images(monkeypatch, set_threads):
    crops, serpentine = workloads.crops, workloads.serpentine
    monkeypatch.setattr(workloads, "photo", lambda dtype="uint8", side=0: PHOTO.astype(dtype))
    monkeypatch.setattr(workloads, "crops", lambda count, side: crops(12, 20))
    monkeypatch.setattr(workloads, "serpentine", lambda side: serpentine(20))
    monkeypatch.setattr(workloads, "blobs", lambda ndim: smooth_mask((24,) * ndim))
    monkeypatch.setattr("bench.timing.ROUNDS", (1, 1))


def test_rows_are_checked_timed_and_saved(small_images, tmp_path, capsys):
    names = [row.name for row in workloads.rows() if "201" not in row.name and "40" not in row.name]
    assert main(["--only", *names, "--seconds", "0", "--json", str(tmp_path / "out.json")]) == 0
    saved, printed = json.loads((tmp_path / "out.json").read_text()), capsys.readouterr().out
    for table in ("rows", "gpu_rows"):
        assert [row["name"] for row in saved[table]] == names
    assert all(printed.count(f"| {name} |") == 2 for name in names)
    assert {"ours", "CuPy"} <= set(saved["gpu_rows"][0]["with_transfers"])


def test_the_everyday_and_new_rows_run_on_both_devices(small_images, capsys):
    names = [row.name for rows in (everyday.rows, segmentation.rows) for row in rows()]
    main(
        [
            "--only",
            *(name for name in names if not re.search("by (disk|ball) |line", name)),
            "--seconds",
            "0",
        ]
    )
    assert "WRONG" not in capsys.readouterr().out


def test_dask_stays_within_its_tasks():
    opening = partial(gm.opening, footprint=gm.disk(3))
    assert chunks.count_tasks(opening, PHOTO, 12)[0] <= 12 * 16
    assert chunks.count_tasks(gm.fill_holes, PHOTO, 12)[0] <= 50 * 16


def test_cucim_is_a_peer_where_it_is_installed(small_images, monkeypatch, capsys):
    def erosion(image, footprint):
        return cupy.asarray(morphology.erosion(image.get(), np.ones(footprint)) + 1)

    monkeypatch.setitem(sys.modules, "cucim.skimage.morphology", SimpleNamespace(erosion=erosion))
    assert main(ONE_ROW) == 1
    assert "cuCIM differs" in capsys.readouterr().out


def test_a_wrong_result_is_reported_and_not_timed(small_images, monkeypatch, capsys):
    monkeypatch.setattr("gpumorph.erosion", lambda image, footprint: image)
    assert main(ONE_ROW) == 1
    assert "WRONG" in capsys.readouterr().out


def test_the_cost_meter_reports_our_kernels_beside_cupys(tmp_path):
    """In a process of its own, since CuPy's kernels come from the real CuPy."""
    options = ["--side", 256, "--only", "^box 3, uint8", "--json", tmp_path / "out.json"]
    printed = run_python("-m", "bench.gpucost", *options).stdout
    (row,) = json.loads((tmp_path / "out.json").read_text())["rows"]
    assert "Lower bounds from a model" in printed
    assert (row["ours"]["launches"], row["cupy"]["launches"]) == (1, 2)


@pytest.mark.parametrize("wrong", [False, True])
def test_the_streaming_run_checks_its_result(tmp_path, monkeypatch, wrong):
    if wrong:
        monkeypatch.setattr("gpumorph.opening", lambda batch, footprint: batch)
    with pytest.raises(AssertionError, match="OpenCV") if wrong else nullcontext():
        assert streaming.measure(tmp_path, 0.02)["peak_gb"] > 0.02


def test_the_variations_agree_with_their_peers(small_images, monkeypatch):
    monkeypatch.setattr(variations, "tiled", lambda image, side: image[:50, :50].copy())
    monkeypatch.setattr(variations, "RADII", [1, 3])
    for row in [*variations.rows(), *variations.radius_rows()]:
        assert timing.check(row.prepare())


def test_the_memory_limits_hold(monkeypatch, set_threads):
    set_threads(2)
    monkeypatch.setattr(overheads, "BATCH", 60)
    assert [0 < result.value < result.limit for result in overheads.memory()] == [True, True]


def test_the_published_figures_are_those_of_the_saved_results():
    results = publish.load(publish.ROOT / "bench/results")
    assert [row["name"] for row in results["main"]["rows"]] == [r.name for r in all_rows()]
    pages = [(publish.ROOT / name).read_text("utf-8") for name in publish.PAGES]
    assert [publish.fill(page, results) for page in pages] == pages
    results["main"]["rows"][0]["ratio"] = 0.01
    assert all("0.01" in publish.fill(page, results) != page for page in pages)
    assert [len(axes.lines) for axes in publish.plot(results["radii"]).axes] == [5, 4]


def test_a_run_with_a_wrong_result_is_not_published(tmp_path):
    (tmp_path / "main.json").write_text('{"wrong": ["label"]}')
    with pytest.raises(ValueError, match="label"):
        publish.load(tmp_path)
