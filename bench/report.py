"""The benchmark's table, and the description of the machine that goes with it."""

from __future__ import annotations

import json
import platform
from collections.abc import Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import gpumorph as gm

PACKAGES = [
    "numpy",
    "numba",
    "opencv-python-headless",
    "scipy",
    "scikit-image",
    "diplib",
    "SimpleITK",
    "connected-components-3d",
    "edt",
    "fastmorph",
    "fastremap",
    "rasterio",
    "dijkstra3d",
    "porespy",
    "skan",
]
COLUMNS = [
    *("Work", "Fastest peer", "Peer ms", "Our ms", "Ratio", "Target"),
    *("Our ms, 1 thread", "Ratio, 1 thread", "Mpx/s", "× copy"),
]
GPU_COLUMNS = [
    *("Work on the GPU", "Fastest peer", "Peer ms", "Our ms", "Ratio"),
    *("Our ms with transfers", "Ratio with transfers"),
]
SIMULATED_COLUMNS = ["Work on the simulated GPU", "Equal to the cpu engine"]


def markdown_row(cells: list[str]) -> str:
    return f"| {' | '.join(cells)} |"


def markdown_header(columns: list[str]) -> str:
    return f"{markdown_row(columns)}\n{'|---' * len(columns)}|"


def figure(value: float) -> str:
    """Two or three significant digits."""
    if 0 < value < 0.1:
        return f"{value:.2g}"
    return f"{value:.0f}" if value >= 100 else f"{value:.1f}" if value >= 3 else f"{value:.2f}"


def two_digits(ratio: float) -> str:
    """A ratio moves too much from run to run for a third digit to mean anything."""
    rounded = float(f"{ratio:.2g}")
    return f"{rounded:.0f}" if rounded >= 10 else f"{rounded:#.2g}"


def verdict(ratio: float) -> str:
    return " (lost)" if ratio < 1 else ""


def format_result(result: dict[str, Any]) -> str:
    ratio, alone = result["ratio"], result["one_thread"]
    return markdown_row(
        [
            result["name"],
            result["peer"],
            *map(figure, (result["peers_ms"][result["peer"]], result["ours_ms"])),
            two_digits(ratio) + verdict(ratio),
            f"{result['target']:g}" + " (missed)" * (ratio < result["target"]),
            figure(alone["ours_ms"]),
            two_digits(alone["ratio"]) + verdict(alone["ratio"]),
            figure(result["megapixels_per_second"]),
            figure(result["ours_ms"] / result["copy_ms"]),
        ]
    )


def format_gpu_result(result: dict[str, Any]) -> str:
    if "resident" not in result:
        return markdown_row([result["name"], ", ".join(result["checked"])])
    resident, moved = result["resident"], result["with_transfers"]
    peer = min((name for name in resident if name != "ours"), key=resident.get, default=None)

    def ours(times: dict[str, float]) -> list[str]:
        ratio = times[peer] / times["ours"] if peer else None
        return [figure(times["ours"]), "" if ratio is None else two_digits(ratio) + verdict(ratio)]

    theirs = [peer, figure(resident[peer])] if peer else ["none", ""]
    return markdown_row([result["name"], *theirs, *ours(resident), *ours(moved)])


def print_failed_peers(results: list[dict[str, Any]]) -> None:
    """Below a table, the peers that were left out of its rows, and why."""
    lines = [
        f"- {result['name']}: {peer} was left out ({reason})"
        for result in results
        for peer, reason in result["failed_peers"].items()
    ]
    if lines:
        print("", *lines, sep="\n")


def describe_machine() -> dict[str, Any]:
    from gpumorph.engines.cpu.jit.simd import VECTOR_BYTES

    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    names = [line.partition(":")[2].strip() for line in lines if line.startswith("model name")]
    return {
        "processor": names[0] if names else platform.processor(),
        "threads": gm.get_num_threads(),
        "vector_bits": 8 * VECTOR_BYTES,
        "system": f"{platform.system()} {platform.machine()}",
        "versions": {"Python": platform.python_version()} | {p: version(p) for p in PACKAGES},
    }


def save(results: Mapping[str, Any], path: Path | None) -> None:
    """Write `results` as JSON, if there is a path."""
    if path:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(results, ensure_ascii=False) + "\n", "utf-8")
