"""make gpu-report, with a script in the place of nvidia-smi."""

import sys

import pytest

from bench import gpu_report
from bench.gpu_report import Step
from tests.processes import run_python


@pytest.fixture
def card(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("SIMGPU", raising=False)

    def install(capability="8.0", cuda="13.0"):
        script = tmp_path / "nvidia-smi"
        answers = f"Some GPU, {capability}, 580.1, 16384 MiB", f"| CUDA Version: {cuda} |"
        script.write_text('#!/bin/sh\n[ -n "$1" ] && echo "{}" || echo "{}"'.format(*answers))
        script.chmod(0o755)

    return install


def test_with_no_gpu_it_says_so_and_fails(card, tmp_path, capsys):
    assert gpu_report.main(["--output", str(tmp_path / "report.md")]) == 1
    assert "No usable GPU" in capsys.readouterr().err
    assert not (tmp_path / "report.md").exists()


@pytest.mark.parametrize(
    ("capability", "cuda", "extra"),
    [("7.5", "13.0", "cuda13"), ("7.0", "13.0", "cuda12"), ("8.6", "12.4", "cuda12")],
)
def test_cupy_suits_both_the_driver_and_the_card(card, capability, cuda, extra):
    card(capability, cuda)
    assert gpu_report.find_cards()[1] == extra


@pytest.mark.parametrize("status", [0, 1])
def test_the_report_has_every_check_even_after_a_failure(card, tmp_path, monkeypatch, status):
    card()
    checks = [
        Step("Tests", [sys.executable, "-c", f"exit({status})"]),
        Step("Benchmark", [sys.executable, "-c", "print('| a row |')"], markdown=True),
    ]
    monkeypatch.setattr(gpu_report, "plan", lambda *arguments: ([], checks))
    assert gpu_report.main(["--output", str(tmp_path / "report.md")]) == status
    report = (tmp_path / "report.md").read_text()
    assert all(part in report for part in ("Some GPU", "passed\n\n| a row |"))
    assert ("Tests: FAILED" in report) == bool(status)


@pytest.mark.gpu
def test_the_tests_that_it_runs_exist_and_leave_out_the_simulators():
    (step,) = (
        step for step in gpu_report.plan("cuda13", None, quick=False)[1] if step.title == "Tests"
    )
    options = [part for part in step.command[1:] if part != "--require-gpu"]
    listed = run_python(*options, "--collect-only").stdout
    assert "test_the_source[far]" in listed
    assert "test_the_sm_80_code" not in listed
