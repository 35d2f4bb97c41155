"""Fill the marked parts of the docs, and draw their plot, from the JSON in bench/results."""

from __future__ import annotations

import json
import re
from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from bench import limits, report
from bench.gpucost import report as meter
from bench.report import figure, markdown_row, two_digits, verdict
from bench.streaming import LIMIT_GB

ROOT = Path(__file__).parents[1]
PAGES = ["README.md", "docs/performance.md", "docs/benchmarks.md", "docs/cuda.md"]
PLOT = "docs/images/radius.png"
HEADLINES = [
    "job: the README's coins, 1900²",
    "erosion, box 3, uint8",
    "erosion, disk 12, uint8",
    "erosion, ball 5, 128³",
    "median, disk 2, uint16",
    "reconstruction from an erosion, uint8",
    "distance transform, blobs",
]
MODEL_HEADLINES = ["box 3, uint8", "box 3, float32", "disk 12, uint8"]
# Kinds of work, each with the rows that it is the first to match.
KINDS = {
    "whole jobs, against a script that mixes libraries": r"^job",
    "medians, percentiles and majorities": r"^(median|percentile|majority)",
    "paths, thickness, branches, peaks and local levels": (
        r"geodesic_|propagate|thickness|branches|peaks|sauvola|_median"
    ),
    "one small image, 224² to 512²": r"(?<!× )(224|256|512)²$",
    "filters by size, centre lines and thresholds": r"^area|centre lines|largest|Otsu",
    "through the drop-in modules": r"^compat",
    "batches of small images": r"× \d+²",
    "distances, watersheds and label images": r"distance transform|watershed|regions",
    "large bool disks and balls, and many steps": r"bool dilation|iterations",
    "reconstruction, holes and extrema": r"reconstruction|holes|maxima|minima",
    "non-flat and fuzzy": r"non-flat|fuzzy",
    "labelling, thinning and matching": r"label|thinning|hit-or|skeleton",
    "boxes up to 15, and disks of radius 2": r"box (3|5|15)\b|disk 2\b",
    "larger and other shapes": r"",
}

Results = dict[str, Any]


def load(folder: Path) -> Results:
    """Each file's contents, by its stem. A wrong result, or a run on tiny images, is refused."""
    results = {path.stem: json.loads(path.read_text("utf-8")) for path in folder.glob("*.json")}
    for name, run in results.items():
        if wrong := run.get("wrong"):
            raise ValueError(f"{name}.json has wrong results: {wrong}")
        if run.get("small"):
            raise ValueError(f"{name}.json was measured on tiny images")
    return results


def _table(columns: list[str], rows: Iterable[str]) -> str:
    return "\n".join([report.markdown_header(columns), *rows])


def _without(column: str, columns: list[str], rows: Iterable[str]) -> str:
    """A table of the benchmark's own, less the `column` of our targets, which users do not need."""
    place, lines = columns.index(column), [markdown_row(columns), *rows]
    cells = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines]
    kept = [row[:place] + row[place + 1 :] for row in cells]
    return _table(kept[0], map(markdown_row, kept[1:]))


def _part_of(row: Results) -> str:
    """Each row of the main suite stands in one of three tables."""
    return "jobs" if row["name"].startswith("job") else "losses" if row["ratio"] < 1 else "calls"


def _timed(main: Results, part: str) -> str:
    rows = (report.format_result(row) for row in main["rows"] if _part_of(row) == part)
    return _without("Target", report.COLUMNS, rows)


def _grouped(run: Results) -> dict[str, Results]:
    """Rows named "group: member", by group and member."""
    groups: dict[str, Results] = defaultdict(dict)
    for row in run["rows"]:
        group, member = row["name"].split(": ")
        groups[group][member] = row
    return groups


def _ratios(row: Results) -> str:
    ratios = row["ratio"], row["one_thread"]["ratio"]
    return " / ".join(two_digits(ratio) + verdict(ratio) for ratio in ratios)


def _headlines(main: Results, model: Results) -> str:
    """Some rows on the CPU, then the narrowest lead and any worst loss; and some on the meter."""
    ranked = sorted(main["rows"], key=lambda row: row["ratio"])
    notes = {next(row["name"] for row in ranked if row["ratio"] >= 1): " (our smallest lead)"}
    notes |= {ranked[0]["name"]: " (our worst loss)"} if ranked[0]["ratio"] < 1 else {}
    named = {row["name"]: row for row in ranked}
    timed = [
        [name, named[name]["peer"], f"{two_digits(named[name]['ratio'])}×{notes.get(name, '')}"]
        for name in dict.fromkeys([*HEADLINES, *notes])
    ]
    modelled = [
        [f"erosion, {row['name']}", *(figure(row[side]["copies"]) for side in ("ours", "cupy"))]
        for row in model["rows"]
        if row["name"] in MODEL_HEADLINES
    ]
    columns = ["A model of an A100, not a timing", "Ours, in copies of the image", "CuPy's"]
    cpu = _table(["Timed on the CPU", "Fastest peer", "Our speed-up"], map(markdown_row, timed))
    return f"{cpu}\n\n{_table(columns, map(markdown_row, modelled))}"


def _choosing(main: Results) -> str:
    found: dict[str, list[float]] = {kind: [] for kind in KINDS}
    for row in main["rows"]:
        found[next(k for k in KINDS if re.search(KINDS[k], row["name"]))].append(row["ratio"])
    ranges = sorted((min(ratios), max(ratios), kind) for kind, ratios in found.items())
    cells = ([kind, f"{two_digits(low)} to {two_digits(high)}"] for low, high, kind in ranges)
    return _table(["Work", "The fastest peer's time over ours"], map(markdown_row, cells))


def _machine(machine: Results) -> str:
    versions = ", ".join(f"{name} {version}" for name, version in machine["versions"].items())
    hardware = "{processor}, {threads} threads, {vector_bits}-bit vectors, {system}"
    return f"- {hardware.format(**machine)}\n- {versions}"


def _variations(run: Results) -> str:
    groups = _grouped(run)
    cells = [[name, *map(_ratios, rows.values())] for name, rows in groups.items()]
    return _table(["Variation", *next(iter(groups.values()))], map(markdown_row, cells))


def _lost_radii(run: Results) -> str:
    lost = [row for row in run["rows"] if min(row["ratio"], row["one_thread"]["ratio"]) < 1]
    listed = "; ".join(f"{row['name'].replace(':', '')} at {_ratios(row)}" for row in lost)
    return f"We lose at these radii (the ratio on all threads, then on one): {listed or 'none'}."


def _limits(run: Results, *more: Any) -> str:
    rows = (limits.format_result(*row) for row in [*run["rows"], *more])
    return _without("Limit", limits.COLUMNS, rows)


def _streaming(run: Results) -> limits.Result:
    name = "peak memory, streaming {stack_gb:.0f} GB from disk to disk in {seconds:.0f} s"
    return limits.Result(name.format(**run), run["peak_gb"], LIMIT_GB, " GB")


def _cuda(run: Results) -> str:
    rows = (meter.format_row(row) for row in run["rows"] if row["ours"])
    return f"**{meter.CAPTION}**\n\n{_without('Target', meter.COLUMNS, rows)}"


def _scratch(run: Results) -> str:
    rows = (markdown_row([name, str(size)]) for name, size, *_ in run["rows"])
    return _table(["Operator and image", "Bytes of scratch for each pixel"], rows)


def fill(page: str, results: Results) -> str:
    """Rewrite what lies between each ``<!-- name -->`` and the next ``<!-- end -->``."""
    parts = {
        "headlines": _headlines(results["main"], results["gpucost"]),
        "choosing": _choosing(results["main"]),
        "machine": _machine(results["main"]["machine"]),
        **{part: _timed(results["main"], part) for part in ("jobs", "losses", "calls")},
        "radii": _lost_radii(results["radii"]),
        "variations": _variations(results["variations"]),
        "overheads": _limits(results["overheads"], _streaming(results["streaming"])),
        "command": _limits(results["command"]),
        "chunks": _limits(results["chunks"]),
        "launches": _limits(results["launches"]),
        "scratch": _scratch(results["device_memory"]),
        "cuda": _cuda(results["gpucost"]),
    }
    marked = re.compile(r"<!-- (\w+) -->.*?<!-- end -->", re.DOTALL)
    return marked.sub(lambda m: f"<!-- {m[1]} -->\n\n{parts[m[1]]}\n\n<!-- end -->", page)


def plot(radii: Results) -> Figure:
    """Time against radius, for us and for every peer."""
    drawing, colours = Figure((10, 4), layout="constrained"), {"gpumorph": "C0"}
    for axes, (shape, rows) in zip(drawing.subplots(1, 2), _grouped(radii).items(), strict=True):
        times = [{"gpumorph": row["ours_ms"], **row["peers_ms"]} for row in rows.values()]
        radius, alone = [*map(int, rows)], [row["one_thread"]["ours_ms"] for row in rows.values()]
        axes.semilogy(radius, alone, "C0:", label="gpumorph, one thread")
        for name in times[0]:
            colour = colours.setdefault(name, f"C{len(colours)}")
            axes.semilogy(radius, [t[name] for t in times], colour, label=name)
        axes.set(title=f"Erosion of 2048² uint8 by a {shape}", xlabel="radius", ylabel="ms")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.grid(which="both", alpha=0.25)
    legend = drawing.axes[0].get_legend_handles_labels()
    drawing.legend(*legend, loc="outside lower center", ncols=len(colours) + 1)
    return drawing


def main() -> None:
    results = load(ROOT / "bench/results")
    pages = {ROOT / name: fill((ROOT / name).read_text("utf-8"), results) for name in PAGES}
    plot(results["radii"]).savefig(ROOT / PLOT, dpi=100)
    for path, text in pages.items():
        path.write_text(text, "utf-8")


if __name__ == "__main__":
    main()
