"""On a machine where simgpu cannot run, the suite says so and runs the rest, except in CI."""

import os

import pytest

from tests.processes import ROOT, run_python

LIKE_ARM = """
import platform, sys
platform.machine = lambda: "aarch64"

class WithoutCupy:
    def find_spec(name, path=None, target=None):
        if name in ("cupy", "cupyx"):
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)

sys.meta_path.insert(0, WithoutCupy)
"""


@pytest.fixture
def run_pytest(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(LIKE_ARM)
    path = f"{tmp_path}{os.pathsep}{ROOT}"
    return lambda *options, ci: run_python(
        "-m", "pytest", "-q", *options, check=False, PYTHONPATH=path, CI=ci
    )


def test_all_that_is_left_can_be_collected_and_run(run_pytest):
    done = run_pytest("-k", "test_any_batch_size or README or test_0d", ci="")
    assert done.returncode == 0, done.stdout
    assert done.stdout.count("The CUDA tests were left out, as simgpu cannot run") == 1
    assert "5 passed" in done.stdout


def test_in_ci_that_is_a_failure(run_pytest):
    done = run_pytest(ci="true")
    assert done.returncode != 0
    assert "CI must run the CUDA tests" in done.stderr
