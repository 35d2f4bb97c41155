"""The benchmark's machinery. Speed itself is never tested."""

import json

from bench.__main__ import main

ONE_ROW = ["--only", "box 3, uint8", "--seconds", "0"]


def test_a_row_is_timed_and_saved(tmp_path, capsys, set_threads):
    assert main([*ONE_ROW, "--json", str(tmp_path / "results.json")]) == 0
    (row,) = json.loads((tmp_path / "results.json").read_text())["rows"]
    assert row["name"] in capsys.readouterr().out
    assert row["peer"] in ("OpenCV", "DIPlib", "SciPy")


def test_a_wrong_result_is_reported_and_not_timed(monkeypatch, capsys):
    monkeypatch.setattr("gpumorph.erosion", lambda image, footprint: image)
    assert main(ONE_ROW) == 1
    assert "WRONG" in capsys.readouterr().out
