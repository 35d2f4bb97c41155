import pytest

from gpumorph import selfcheck
from gpumorph.engines.base import Prepared
from gpumorph.engines.cpu.engine import CpuEngine
from tests.processes import run_python


@pytest.mark.thorough
def test_the_report_covers_each_engine_and_notices_a_wrong_one(simulated, monkeypatch, capsys):
    monkeypatch.setattr("simgpu.devices.CAPABILITIES", [(8, 0)])
    monkeypatch.setattr("gpumorph.engines.cpu.engine._choose_reconstruction", lambda *_: 1 / 0)
    assert selfcheck.main() == 1
    report = capsys.readouterr().out
    assert "FAILED reconstruction, bool: ZeroDivisionError" in report
    count = len(list(selfcheck._cases()))
    assert f"cuda, device 0: {count} of {count} checks agree" in report


def test_a_different_result_is_reported(monkeypatch, capsys):
    cases = [case for case in selfcheck._cases() if case[0] == "erosion, box, uint8"]
    monkeypatch.setattr(selfcheck, "_cases", lambda: cases)
    monkeypatch.setattr(
        CpuEngine, "prepare", lambda *_: Prepared(lambda arrays, out: arrays[0], list)
    )
    assert selfcheck.main() == 1
    assert "FAILED erosion, box, uint8: differs" in capsys.readouterr().out


def test_without_a_gpu_it_says_so_and_passes():
    report = run_python("-m", "gpumorph.selfcheck", CUDA_VISIBLE_DEVICES="").stdout
    assert "cuda: not checked" in report
    assert "FAILED" not in report
