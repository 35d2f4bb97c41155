"""The benchmark's machinery. Speed itself is never tested."""

import json
from contextlib import nullcontext
from functools import partial

import numpy as np
import pytest
from skimage import data

import gpumorph as gm
from bench import (
    chunks,
    overheads,
    publish,
    streaming,
    timing,
    variations,
    workloads,
)
from bench.__main__ import main
from bench.suites import all_rows
from tests.processes import run_python

PHOTO = data.camera()[::11, ::11]
ONE_ROW = ["--only", "box 3, uint8", "--seconds", "0"]


@pytest.fixture
def small_images(monkeypatch, set_threads):
    """Tiny images, one round of timing, and no GPU rows."""
    monkeypatch.setattr("bench.timing.ROUNDS", (1, 1))
    monkeypatch.setattr("bench.timing.RUN_SECONDS", 0)
    monkeypatch.setattr("bench.__main__.cuda_obstacle", lambda: "This test has none.")
    with workloads.small_images():
        yield


def test_rows_are_checked_timed_and_saved(small_images, tmp_path, capsys):
    assert main(["--small", "--seconds", "0", "--json", str(tmp_path / "main.json")]) == 0
    saved, printed = json.loads((tmp_path / "main.json").read_text()), capsys.readouterr().out
    assert [row["name"] for row in saved["rows"]] == [row.name for row in all_rows()]
    assert all(printed.count(f"| {row.name} |") == 1 for row in all_rows())
    with pytest.raises(ValueError, match="tiny images"):
        publish.load(tmp_path)


def test_a_row_or_a_peer_that_fails_costs_only_itself(small_images, monkeypatch, capsys):
    monkeypatch.setattr("gpumorph.thinning", lambda image: 1 / 0)
    monkeypatch.setattr("diplib.FillHoles", lambda *arguments: [][0])
    assert main(["--only", "fill holes", "thinning", "cv2.dilate", "--seconds", "0"]) == 1
    printed = capsys.readouterr().out
    assert "| thinning, 1024² | FAILED: ZeroDivisionError" in printed
    assert "| fill holes, bool | OpenCV |" in printed or "| fill holes, bool | SciPy |" in printed
    assert "DIPlib was left out (IndexError" in printed
    assert "| compat.cv2.dilate, disk 5 | OpenCV |" in printed


@pytest.mark.parametrize(("alone", "together", "ratio"), [(2, 6, 2), (8, 3, 3)])
def test_a_peer_is_taken_at_its_better_thread_count(
    monkeypatch, set_threads, alone, together, ratio
):
    set_threads(2)
    work = workloads.Work(np.copy, (PHOTO,), (), {"peer": PHOTO.view})

    def seconds(call):
        return (alone if gm.get_num_threads() == 1 else together) if call == PHOTO.view else 1

    monkeypatch.setattr(timing, "seconds", seconds)
    result = timing.measure(workloads.Row("row", 1, lambda: work), 0)
    assert (result["ratio"], result["one_thread"]["ratio"]) == (ratio, alone)


def test_dask_stays_within_its_tasks():
    opening = partial(gm.opening, footprint=gm.disk(3))
    assert chunks.count_tasks(opening, PHOTO, 12)[0] <= 12 * 16
    assert chunks.count_tasks(gm.fill_holes, PHOTO, 12)[0] <= 50 * 16


def test_a_wrong_result_is_reported_and_not_timed(small_images, monkeypatch, capsys):
    monkeypatch.setattr("gpumorph.erosion", lambda image, footprint: image)
    assert main(ONE_ROW) == 1
    assert "WRONG" in capsys.readouterr().out


def test_the_cost_meter_reports_our_kernels_beside_cupys(simulated, tmp_path):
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
    monkeypatch.setattr(variations, "RADII", [1, 3])
    for row in [*variations.rows(), *variations.radius_rows()]:
        trials, failures = timing.check(row.prepare())
        assert trials
        assert not failures


def test_the_memory_limits_hold(monkeypatch, set_threads):
    set_threads(2)
    monkeypatch.setattr(overheads, "BATCH", 60)
    assert [0 < result.value < result.limit for result in overheads.memory()] == [True, True]


def test_the_published_figures_are_those_of_the_saved_results():
    results = publish.load(publish.ROOT / "bench/results")
    assert [row["name"] for row in results["main"]["rows"]] == [r.name for r in all_rows()]
    pages = [(publish.ROOT / name).read_text("utf-8") for name in publish.PAGES]
    assert [publish.fill(page, results) for page in pages] == pages
    timed = (pages[1] + pages[2]).partition("## Other images")[0]
    assert all(timed.count(f"| {row['name']} |") == 1 for row in results["main"]["rows"])
    assert not any("missed" in page or "| Target |" in page for page in pages)
    results["main"]["rows"][0]["ratio"] = 0.01
    assert all("0.010" in publish.fill(page, results) != page for page in pages[:2])
    assert [len(axes.lines) for axes in publish.plot(results["radii"]).axes] == [5, 4]


def test_a_run_with_a_wrong_result_is_not_published(tmp_path):
    (tmp_path / "main.json").write_text('{"wrong": ["label"]}')
    with pytest.raises(ValueError, match="label"):
        publish.load(tmp_path)
