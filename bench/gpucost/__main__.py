"""Count what the CUDA kernels cost in machine instructions. Run it from the project's root."""

import argparse
import re

from bench.gpucost import report
from bench.gpucost.works import works


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.gpucost", description=__doc__)
    parser.add_argument("--only", default="", metavar="REGEX", help="the rows to measure")
    parser.add_argument("--side", type=int, default=2048, help="the images' side, for filters")
    parser.add_argument("--detail", action="store_true", help="show where the costs go")
    parser.add_argument("--no-cupy", action="store_true", help="leave out CuPy's kernels")
    parser.add_argument("--every-block", action="store_true", help="do not sample our blocks")
    parser.add_argument("--list", action="store_true", help="only name the rows")
    options = parser.parse_args()
    chosen = [work for work in works(options.side) if re.search(options.only, work.name)]
    if not chosen:
        parser.error(f"no row matches {options.only!r}")
    if options.list:
        return print(*(work.name for work in chosen), sep="\n")
    print(report.CAPTION, end="\n\n")
    print(report.table_row(report.COLUMNS), "|---" * len(report.COLUMNS) + "|", sep="\n")
    for work in chosen:
        ours = work.ours(sample=not options.every_block) if work.ours else []
        cupy = work.cupy() if work.cupy and not options.no_cupy else []
        print(report.comparison(work.name, work.image, ours, cupy), flush=True)
        if options.detail:
            print(*report.detail([*ours, *cupy], work.image), sep="\n", flush=True)


if __name__ == "__main__":
    main()
