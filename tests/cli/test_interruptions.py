"""A run can be resumed, and nothing in a folder or a pipe stops the other files."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from tests.processes import ROOT, run_script


def save_masks(folder, count):
    Path(folder).mkdir(exist_ok=True)
    for n in range(count):
        np.save(Path(folder, f"{n:02}.npy"), np.eye(20, k=n, dtype=bool))


@pytest.mark.parametrize("inputs", ["'**/*.npy'", "'*/*.npy'", "'*'", "."])
def test_a_run_can_be_resumed_whatever_names_its_inputs(run, inputs):
    save_masks("in", 2)
    line = f"invert {inputs} -o out/ --skip-existing --preview sheet.png"
    assert "2 written" in run(line)
    assert "0 written, 2 skipped, 0 failed" in run(line)


def test_a_closed_pipe_stops_no_file(tmp_path):
    save_masks(tmp_path / "in", 40)
    reader, writer = os.pipe()
    os.close(reader)
    words = "label", tmp_path / "in", "-o", tmp_path / "out", "--table", tmp_path / "t.csv"
    command = [sys.executable, "-m", "gpumorph.cli", *words]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, cwd=ROOT, timeout=300)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"")
    assert len(list((tmp_path / "out").iterdir())) == 40


def test_a_named_pipe_fails_by_its_name(run):
    save_masks("in", 1)
    os.mkfifo("in/pipe.png")
    printed = run("invert in -o out", status=1)
    assert "pipe.png: it is not a regular file" in printed
    assert "1 written" in printed


def test_a_file_with_the_longest_legal_name(run):
    name = "x" * 251 + ".png"
    Image.new("L", (4, 4)).save(name)
    assert "1 written" in run(f"invert {name} -o out/")


@pytest.mark.parametrize("mode", [0o600, 0o664])
def test_a_replaced_file_keeps_its_permissions(run, mode):
    save_masks(".", 1)
    Path("00.npy").chmod(mode)
    run("invert 00.npy -o 00.npy --overwrite")
    assert Path("00.npy").stat().st_mode & 0o777 == mode


@pytest.mark.parametrize(
    ("line", "is_portable"),
    [
        ("erosion", True),
        ("label", False),
        ("fill_holes", False),
        ("erosion --table t.csv --labels", False),
    ],
)
def test_work_that_repeats_never_takes_the_portable_engine(tmp_path, line, is_portable):
    np.save(tmp_path / "in.npy", np.eye(9, dtype=np.uint8))
    source = f"""
        import os, sys
        from gpumorph.cli.commands import gpumorph
        os.chdir(r"{tmp_path}")
        gpumorph("{line} in.npy -o out.npy".split(), standalone_mode=False)
        print("numba" not in sys.modules)
    """
    assert run_script(source).endswith(str(is_portable))
