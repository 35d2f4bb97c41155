"""Costs as text: a row of the table, and the detail behind it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from bench.gpucost import model
from bench.gpucost.model import Cost
from bench.gpucost.threads import WARP, Values

CAPTION = "Lower bounds from a model of an A100. Nothing here was timed on a GPU."
COLUMNS = [
    *("Work", "Launches", "Instructions a pixel", "Bound", "Occupancy", "× copy", "Target"),
    *("CuPy: instructions a pixel", "CuPy: × copy"),
]

Figures = dict[str, Any]


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def table_row(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |"


def summary(launches: Sequence[Cost], image: Values) -> Figures | None:
    """What a row shows of some launches. The occupancy and the warps are the least of any."""
    if not launches:
        return None
    kernels = [cost for cost in launches if cost.blocks]
    return {
        "launches": len(kernels),
        "instructions": model.thread_instructions(launches) / image.size,
        "bound": model.ruling_bound(launches),
        "occupancy": min(cost.occupancy for cost in kernels),
        "warps": min(cost.blocks * cost.threads // WARP for cost in kernels),
        "copies": model.seconds(launches) / model.copy_seconds(image.nbytes),
    }


def format_row(row: Figures) -> str:
    """The COLUMNS of a `row` that has the name and target of a work, and two summaries."""
    ours, cupy, cells = row["ours"], row["cupy"], [""] * 8
    if ours:
        cells[:3] = str(ours["launches"]), figure(ours["instructions"]), ours["bound"]
        cells[3:5] = f"{ours['occupancy']:.0%}", figure(ours["copies"])
    if target := row["target"]:
        unit = "instructions" if row["in_instructions"] else "copies"
        cells[5] = f"{target:,g}" + f" {unit}" * row["in_instructions"]
        cells[5] += " (missed)" * (ours[unit] > target)
    if cupy:
        cells[6:] = figure(cupy["instructions"]), figure(cupy["copies"])
    return table_row([row["name"], *cells])


def _listed(values: Mapping[str, float], scale: float, most: int | None = None) -> str:
    largest = sorted(values.items(), key=lambda item: -item[1])[:most]
    return ", ".join(f"{name} {figure(value * scale)}" for name, value in largest if value)


def _summed(counts: Sequence[Mapping[str, float]]) -> dict[str, float]:
    total: Counter[str] = Counter()
    for count in counts:
        total.update(count)
    return dict(total)


def detail(launches: Sequence[Cost], image: Values, lines: int = 12) -> Iterator[str]:
    """Where the costs go, for each kernel and launch shape."""
    groups: dict[tuple[str, int, int], list[Cost]] = {}
    for cost in launches:
        groups.setdefault((cost.kernel, cost.blocks, cost.threads), []).append(cost)
    each, copy = WARP / image.size, model.copy_seconds(image.nbytes)
    for costs in groups.values():
        first, events = costs[0], _summed([cost.events for cost in costs])
        yield f"  {len(costs)} × {first.kernel}"
        yield f"    bounds, × copy: {_listed(_summed([c.bounds() for c in costs]), 1 / copy)}"
        if not first.blocks:
            continue
        busy = events.pop("active lanes") / model.thread_instructions(costs)
        yield (
            f"    {first.blocks} blocks ({first.blocks_run} run) of {first.threads} threads, "
            f"{first.registers} registers, {first.shared_bytes} shared bytes, "
            f"occupancy {first.occupancy:.0%}, active lanes {busy:.0%}"
        )
        yield f"    events a pixel: {_listed(events, 1 / image.size)}"
        yield f"    instructions a pixel: {_listed(_summed([c.pipes for c in costs]), each)}"
        yield f"    by opcode: {_listed(_summed([c.opcodes for c in costs]), each, 10)}"
        by_line = sorted(_summed([cost.lines for cost in costs]).items(), key=lambda item: -item[1])
        for text, count in by_line[:lines]:
            yield f"    {figure(count * each):>8}  {text[:100]}"
