"""Time gpumorph against the fastest other library for each kind of work."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

from bench import everyday, report, segmentation, timing, variations, workloads
from gpumorph.engines.cuda.availability import cuda_obstacle


def all_rows() -> Iterator[workloads.Row]:
    """The rows that have targets of their own."""
    return chain(workloads.rows(), everyday.rows(), segmentation.rows())


SUITES = {"main": all_rows, "variations": variations.rows, "radii": variations.radius_rows}


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("--suite", choices=SUITES, default="main", help="the set of rows")
    parser.add_argument("--only", nargs="+", metavar="TEXT", help="rows whose names hold any TEXT")
    parser.add_argument("--json", type=Path, metavar="FILE", help="save the results there")
    parser.add_argument("--seconds", type=float, default=1.0, help="time to spend on a row")
    options = parser.parse_args(arguments)

    suite = SUITES[options.suite]()
    rows = [r for r in suite if any(text in r.name for text in options.only or [""])]
    if not rows:
        parser.error(f"no row's name holds any of {options.only}")
    results: dict[str, Any] = {"machine": report.describe_machine(), "wrong": []}

    def table(columns: list[str], measure: Any, format_result: Any) -> list[dict[str, Any]]:
        print(report.markdown_header(columns))
        measured = []
        for row in [row for row in rows if row.name not in results["wrong"]]:
            try:
                measured.append(measure(row, options.seconds))
                print(format_result(measured[-1]), flush=True)
            except timing.WrongResultError as error:
                results["wrong"].append(row.name)
                print(report.markdown_row([row.name, f"WRONG: {error}"]), flush=True)
        return measured

    results["rows"] = table(report.COLUMNS, timing.measure, report.format_result)
    print()
    if obstacle := cuda_obstacle():
        print(f"No GPU rows. {obstacle}")
    else:
        from bench import gpu

        results["gpu_rows"] = table(report.GPU_COLUMNS, gpu.measure, report.format_gpu_result)
    report.save(results, options.json)
    return 1 if results["wrong"] else 0


if __name__ == "__main__":
    sys.exit(main())
