"""Check and time gpumorph on this machine's GPU, and write one Markdown report.

This installs all that it needs, so it uses only the standard library.
"""

from __future__ import annotations

import argparse
import re
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
QUERY = "--query-gpu=name,compute_cap,driver_version,memory.total", "--format=csv,noheader"
# NVRTC 13 compiles for nothing older, though a CUDA 13 driver still serves such cards.
OLDEST_FOR_CUDA_13 = 7.5
TESTS = [
    *(f"tests/cuda/test_{name}.py" for name in ("routes", "kernels", "specialised", "launches")),
    *("tests/operators", "tests/fuzzy", "tests/batch"),
]
# The lines of a step's output that the report keeps.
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
    cards = _ask(*QUERY).strip().splitlines()
    version = re.search(r"CUDA (?:UMD )?Version\s*:\s*(\d+)", _ask())
    if version is None or int(version[1]) < 12:
        raise NoGpuError("the driver does not support CUDA 12 or later; update it")
    oldest = min(float(card.split(",")[-3]) for card in cards)
    return cards, "cuda13" if int(version[1]) >= 13 and oldest >= OLDEST_FOR_CUDA_13 else "cuda12"


def plan(extra: str) -> tuple[list[Step], list[Step]]:
    """The steps that install, each of which needs the one before, and those that check."""
    folder = ROOT / ".venv" / extra
    python = str(folder / ("Scripts" if sys.platform == "win32" else "bin") / "python")
    pip = [python, "-m", "pip", "install", "--quiet"]
    pytest = [python, "-m", "pytest", "-q", "--require-gpu", "-m", "not simulator", "--tb=short"]
    return [
        Step("Environment", [sys.executable, "-m", "venv", str(folder)]),
        Step("Installer", [*pip, "pip>=25.1"]),
        Step("Packages", [*pip, "--editable", f".[cli,dask,{extra}]", "--group", "suite"]),
    ], [
        Step("CuPy", [python, "-c", "import cupy; cupy.show_config()"]),
        Step("Self-check", [python, "-m", "gpumorph.selfcheck"]),
        Step("Tests", [*pytest, *TESTS]),
        Step("Benchmark", [python, "-m", "bench"], markdown=True),
    ]


def run(step: Step) -> tuple[bool, str]:
    """Whether the step passed, and its section of the report."""
    print(f"{step.title}...", flush=True)
    done = subprocess.run(step.command, cwd=ROOT, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
    lines = done.stdout.decode(errors="replace").splitlines()
    passed, output = done.returncode == 0, "\n".join(lines[-MAX_LINES:])
    body = output if step.markdown and passed else f"```\n{output}\n```"
    return passed, f"## {step.title}: {'passed' if passed else 'FAILED'}\n\n{body}\n"


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m bench.gpu_report", description=__doc__)
    parser.add_argument("--output", type=Path, default=ROOT / "build/gpu-report.md")
    output = parser.parse_args(arguments).output
    try:
        cards, extra = find_cards()
    except NoGpuError as error:
        print(f"No usable GPU, so no report: {error}", file=sys.stderr)
        return 1

    installs, checks = plan(extra)
    failure = next((result for result in map(run, installs) if not result[0]), None)
    results = [failure] if failure else list(map(run, checks))
    head = ["# gpumorph on a GPU\n", *(f"- {card}" for card in cards), f"- extra: {extra}\n"]
    output.parent.mkdir(parents=True, exist_ok=True)
    output.write_text("\n".join([*head, *(section for _, section in results)]), "utf-8")
    passed = all(passed for passed, _ in results)
    print(f"{'Everything passed' if passed else 'A step FAILED'}. The report is {output}")
    return 0 if passed else 1


if __name__ == "__main__":
    sys.exit(main())
