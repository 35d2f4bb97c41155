"""Count what the CUDA kernels cost in machine instructions. Run it from the project's root."""

import argparse
import math
import re
from pathlib import Path

import simgpu
from bench.gpucost import report
from bench.report import save


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.gpucost", description=__doc__)
    parser.add_argument("--only", default="", metavar="REGEX", help="the rows to measure")
    parser.add_argument("--side", type=int, default=4096, help="the images' side, for filters")
    parser.add_argument("--detail", action="store_true", help="show where the costs go")
    parser.add_argument("--no-cupy", action="store_true", help="leave out CuPy's kernels")
    parser.add_argument("--every-block", action="store_true", help="do not sample our blocks")
    parser.add_argument("--list", action="store_true", help="only name the rows")
    parser.add_argument(
        "--plain", action="store_true", help="use the fallbacks for GPUs before sm_80"
    )
    parser.add_argument("--general", action="store_true", help="compile no footprint in")
    parser.add_argument("--json", type=Path, metavar="FILE", help="save the results there")
    options = parser.parse_args()
    simgpu.install()  # The rows import CuPy, which must find the simulated GPU.
    from bench.gpucost.works import works

    chosen = [work for work in works(options.side) if re.search(options.only, work.name)]
    if not chosen:
        parser.error(f"no row matches {options.only!r}")
    if options.list:
        return print(*(work.name for work in chosen), sep="\n")
    print(report.CAPTION, end="\n\n")
    print(report.table_row(report.COLUMNS), "|---" * len(report.COLUMNS) + "|", sep="\n")
    _choose_kernels(options.plain, options.general)
    rows = []
    for work in chosen:
        ours = work.ours(sample=not options.every_block) if work.ours else []
        cupy = work.cupy() if work.cupy and not options.no_cupy else []
        row = {"name": work.name, "target": work.target, "in_instructions": work.in_instructions}
        sides = {"ours": report.summary(ours, work.image), "cupy": report.summary(cupy, work.image)}
        rows.append(row | sides)
        print(report.format_row(rows[-1]), flush=True)
        if options.detail:
            print(*report.detail([*ours, *cupy], work.image), sep="\n", flush=True)
    return save({"side": options.side, "rows": rows}, options.json)


def _choose_kernels(plain: bool, general: bool) -> None:
    from gpumorph.engines.cuda import compiling, sources

    if plain:  # Before the engine's launch code reads them.
        vars(sources).update(OPTIONS=(*sources.OPTIONS, "-DPLAIN"))
    if general:
        vars(compiling).update(MIN_PIXELS=math.inf)


if __name__ == "__main__":
    main()
