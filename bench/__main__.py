"""Time gpumorph against the fastest other library for each kind of work."""

from __future__ import annotations

import argparse
import sys
from contextlib import closing, nullcontext
from pathlib import Path
from typing import Any

from bench import report, timing, workloads
from bench.gpu_worker import GpuWorker
from bench.suites import SUITES
from gpumorph.engines.cuda.availability import cuda_obstacle


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m bench", description=__doc__)
    parser.add_argument("--suite", choices=SUITES, default="main", help="the set of rows")
    parser.add_argument("--only", nargs="+", metavar="TEXT", help="rows whose names hold any TEXT")
    parser.add_argument("--json", type=Path, metavar="FILE", help="save the results there")
    parser.add_argument("--seconds", type=float, default=1.0, help="time to spend on a row")
    parser.add_argument("--small", action="store_true", help="check the rows on tiny images")
    options = parser.parse_args(arguments)

    suite = SUITES[options.suite]()
    rows = [r for r in suite if any(text in r.name for text in options.only or [""])]
    if not rows:
        parser.error(f"no row's name holds any of {options.only}")
    results: dict[str, Any] = {"machine": report.describe_machine(), "wrong": []}
    if options.small:
        results["small"] = True
        print("The images are tiny, so these times say nothing about real work.\n")

    def table(columns: list[str], measure: Any, format_result: Any) -> list[dict[str, Any]]:
        """A row that fails is reported in its place, and the others are still measured."""
        print(report.markdown_header(columns))
        measured = []
        for row in rows:
            try:
                measured.append(measure(row, options.seconds))
                print(format_result(measured[-1]), flush=True)
            except Exception as error:
                results["wrong"].append(row.name)
                is_wrong = isinstance(error, timing.WrongResultError)
                reason = f"WRONG: {error}" if is_wrong else f"FAILED: {timing.describe(error)}"
                print(report.markdown_row([row.name, reason]), flush=True)
        report.print_failed_peers(measured)
        return measured

    with workloads.small_images() if options.small else nullcontext():
        results["rows"] = table(report.COLUMNS, timing.measure, report.format_result)
    print()
    if obstacle := cuda_obstacle():
        print(f"No GPU rows. {obstacle}")
    else:
        from bench import gpu

        if gpu.is_simulated():
            print("This GPU is simulated, so its rows are checked and no time is given.\n")
        columns = report.SIMULATED_COLUMNS if gpu.is_simulated() else report.GPU_COLUMNS
        with closing(GpuWorker(options.suite, options.small)) as worker:
            results["gpu_rows"] = table(columns, worker.measure, report.format_gpu_result)
    report.save(results, options.json)
    return 1 if results["wrong"] else 0


if __name__ == "__main__":
    sys.exit(main())
