"""Check and time gpumorph on this machine's GPU, and write one Markdown report.

This installs all that it needs, so it uses only the standard library. If SIMGPU is set, the same
steps run on that simulated device, with tiny images, and the report gives no GPU time.
"""

from __future__ import annotations

import argparse
import os
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
QUERY = "--query-gpu=name,compute_cap,driver_version,memory.total", "--format=csv,noheader"
# NVRTC 13 compiles for nothing older, though a CUDA 13 driver still serves such cards.
OLDEST_FOR_CUDA_13 = 7.5
TESTS = ["tests/cuda", "tests/operators", "tests/fuzzy", "tests/regions", "tests/batch"]
QUICK_TESTS = ["tests/cuda/test_readme.py"]
QUICK_ROWS = ["erosion, box 3, uint8", "non-flat", "label, 8"]
# The last lines of a step's output that the report keeps, unless it is a table.
MAX_LINES = 200


class NoGpuError(Exception):
    """There is no GPU that CuPy can use."""


class Step(NamedTuple):
    """The output of a step that is `markdown` goes into the report as it is."""

    title: str
    command: list[str]
    markdown: bool = False


def _ask(*options: str) -> str:
    try:
        done = subprocess.run(["nvidia-smi", *options], capture_output=True, text=True)
    except OSError:
        raise NoGpuError("nvidia-smi was not found; install an NVIDIA driver") from None
    if done.returncode or not done.stdout.strip():
        raise NoGpuError(f"nvidia-smi says: {(done.stdout + done.stderr).strip() or 'nothing'}")
    return done.stdout


def find_cards() -> tuple[list[str], str]:
    """A line for each card, and the extra whose CuPy suits them all."""
    if simulated := os.environ.get("SIMGPU"):
        note = "No GPU was used, and no time below is a GPU's."
        return [f"simgpu, a simulated device of capability {simulated}. {note}"], "cuda13"
    cards = _ask(*QUERY).strip().splitlines()
    version = re.search(r"CUDA (?:UMD )?Version\s*:\s*(\d+)", _ask())
    if version is None or int(version[1]) < 12:
        raise NoGpuError("the driver does not support CUDA 12 or later; update it")
    oldest = min(float(card.split(",")[-3]) for card in cards)
    return cards, "cuda13" if int(version[1]) >= 13 and oldest >= OLDEST_FOR_CUDA_13 else "cuda12"


def plan(extra: str, python: str | None, quick: bool) -> tuple[list[Step], list[Step]]:
    """The steps that install, each of which needs the one before, and those that check.

    With a `python` that has the packages already, no environment is made.
    """
    installs = []
    if python is None:
        folder = ROOT / ".venv" / extra
        python = str(folder / ("Scripts" if sys.platform == "win32" else "bin") / "python")
        pip = [python, "-m", "pip", "install", "--quiet"]
        project = f".[cli,dask,xarray,{extra}]"
        installs = [
            Step("Environment", [sys.executable, "-m", "venv", str(folder)]),
            Step("Installer", [*pip, "pip>=25.1"]),
            Step("Packages", [*pip, "--editable", project, "--group", "suite"]),
        ]
    pytest = [python, "-m", "pytest", "-q", "--require-gpu", "-m", "gpu and not simulator"]
    benchmark = [python, "-m", "bench", *(["--only", *QUICK_ROWS] if quick else [])]
    if os.environ.get("SIMGPU"):
        installs.append(Step("Simulated device", [python, "-m", "simgpu"]))
        benchmark += ["--small", "--seconds", "0"]
    return installs, [
        Step("CuPy", [python, "-c", "import cupy; cupy.show_config()"]),
        Step("Self-check", [python, "-m", "gpumorph.selfcheck"]),
        Step("Tests", [*pytest, "--tb=short", *(QUICK_TESTS if quick else TESTS)]),
        Step("Benchmark", benchmark, markdown=True),
    ]


def run(step: Step) -> tuple[bool, str]:
    """Whether the step passed, and its section of the report."""
    print(f"{step.title}...", flush=True)
    done = subprocess.run(step.command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    lines, passed = done.stdout.decode(errors="replace").splitlines(), done.returncode == 0
    body = "\n".join(lines if step.markdown else ["```", *lines[-MAX_LINES:], "```"])
    return passed, f"## {step.title}: {'passed' if passed else 'FAILED'}\n\n{body}\n"


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m bench.gpu_report", description=__doc__)
    parser.add_argument("--output", type=Path, default=ROOT / "build/gpu-report.md")
    parser.add_argument("--python", help="a Python that has the packages, so none are installed")
    parser.add_argument("--quick", action="store_true", help="run only a few tests and rows")
    options = parser.parse_args(arguments)
    output = options.output
    try:
        cards, extra = find_cards()
    except NoGpuError as error:
        print(f"No usable GPU, so no report: {error}", file=sys.stderr)
        return 1

    installs, checks = plan(extra, options.python, options.quick)
    failure = next((result for result in map(run, installs) if not result[0]), None)
    results = [failure] if failure else list(map(run, checks))
    title = f"# gpumorph on a {'simulated GPU' if os.environ.get('SIMGPU') else 'GPU'}\n"
    head = [title, *(f"- {card}" for card in cards), f"- extra: {extra}\n"]
    output.parent.mkdir(parents=True, exist_ok=True)
    output.write_text("\n".join([*head, *(section for _, section in results)]), "utf-8")
    passed = all(passed for passed, _ in results)
    print(f"{'Everything passed' if passed else 'A step FAILED'}. The report is {output}")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
