"""The benchmark's GPU rows, and the report that runs them, on the simulated device."""

import json
import re
import sys
from types import SimpleNamespace

import cupy
import numpy as np
import pytest
from skimage import morphology

from bench import gpu, report, workloads
from bench.__main__ import main
from bench.gpu_worker import GpuWorker
from bench.suites import all_rows
from tests.processes import run_python

pytestmark = [pytest.mark.thorough, pytest.mark.usefixtures("simulated", "translated")]
ROWS = {row.name: row for row in all_rows()}
BOX = ROWS["erosion, box 3, uint8"]
# One row for each way in which a peer is called.
PEER_ROWS = [
    *("erosion, box 3, uint8", "erosion, disk 2, float32", "erosion, disk 12, bool"),
    *("dilation, box 3, 20,000 × 28²", "non-flat erosion, 7×7, float32", "gradient, box 3, uint8"),
    *("erosion, line of 101 at 30°", "fill holes, bool", "label, 8-connected"),
]


@pytest.fixture(autouse=True)
def _small_images(monkeypatch):
    monkeypatch.setattr("bench.timing.ROUNDS", (1, 1))
    with workloads.small_images():
        yield


@pytest.mark.parametrize("name", PEER_ROWS)
def test_cupy_agrees_and_no_simulated_time_is_kept(name):
    result = gpu.measure(ROWS[name], 0)
    assert result == {"name": name, "checked": ["ours", "CuPy"], "failed_peers": {}}


def test_a_real_device_is_timed(monkeypatch):
    monkeypatch.setattr(gpu, "is_simulated", lambda: False)
    result = gpu.measure(BOX, 0)
    assert set(result["resident"]) == set(result["with_transfers"]) == {"ours", "CuPy"}
    assert report.format_gpu_result(result).count("|") == len(report.GPU_COLUMNS) + 1


@pytest.mark.parametrize(
    ("error", "reason"), [(0, None), (1, "result differs"), (None, "TypeError")]
)
def test_cucim_is_a_peer_unless_it_fails(monkeypatch, error, reason):
    def erosion(image, footprint):
        return cupy.asarray(morphology.erosion(image.get(), np.ones(footprint)) + error)

    monkeypatch.setitem(sys.modules, "cucim.skimage.morphology", SimpleNamespace(erosion=erosion))
    result = gpu.measure(BOX, 0)
    assert result["checked"] == ["ours", "CuPy", *([] if reason else ["cuCIM"])]
    assert not reason or reason in result["failed_peers"]["cuCIM"]


def test_the_rows_after_a_crash_are_still_measured(monkeypatch, capsys, tmp_path):
    measure = GpuWorker.measure

    def crash_in_the_second_row(worker, row, budget):
        if row.name == "erosion, box 3, uint16":
            for process in worker._process._processes.values():
                process.kill()
                process.join()
        return measure(worker, row, budget)

    monkeypatch.setattr(GpuWorker, "measure", crash_in_the_second_row)
    saved = tmp_path / "results.json"
    rows = [f"erosion, box 3, {dtype}" for dtype in ("uint8", "uint16", "float32")]
    assert main(["--small", "--seconds", "0", "--json", str(saved), "--only", *rows]) == 1
    assert "| erosion, box 3, uint16 | FAILED: BrokenProcessPool" in capsys.readouterr().out
    assert [row["name"] for row in json.loads(saved.read_text())["gpu_rows"]] == rows[::2]


def test_the_quick_report_runs_every_check_and_prints_no_simulated_time(tmp_path):
    options = "--quick", "--python", sys.executable, "--output", tmp_path / "report.md"
    run_python("-m", "bench.gpu_report", *options, SIMGPU="8.0")
    text = (tmp_path / "report.md").read_text("utf-8")
    assert text.startswith("# gpumorph on a simulated GPU")
    assert re.findall(r"^## (.*): passed", text, re.M) == [
        "CuPy",
        "Self-check",
        "Tests",
        "Benchmark",
    ]
    assert "cuda, device 0" in text
    rows = text.partition("| Work on the simulated GPU |")[2].splitlines()[2:]
    assert [row.split(" | ")[1:] for row in rows] == [["ours, CuPy |"]] * 3
