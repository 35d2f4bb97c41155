"""Look for cliffs: the modelled cost of every operator on a large, a flat and a winding image."""

from __future__ import annotations

import argparse
import re
from collections.abc import Sequence

import simgpu
from bench import every_operator
from bench.every_operator import Call
from bench.gpucost import model, production, report
from bench.gpucost.model import Cost

# A million pixels that are as tall as a slide, and a path of 32,768 pixels.
LARGE, WINDING = (4100, 256), (256, 256)
COLUMNS = ["Operator", "Large", "On a consumer card", "Flat", "Winding"]


def measure(call: Call) -> list[Cost]:
    def operator(*images: object) -> object:
        return every_operator.main_array(call.operator(*images))

    return production.measure(operator, *call.images, sample=True)


def cell(launches: Sequence[Cost], call: Call, consumer: bool = False) -> str:
    """The time in copies of the first image, the bound that rules, and the number of launches."""
    copies = model.seconds(launches, consumer) / model.copy_seconds(call.images[0].nbytes)
    if consumer:
        return report.figure(copies)
    kernels = sum(cost.blocks > 0 for cost in launches)
    return f"{report.figure(copies)} ({model.ruling_bound(launches)}, {kernels})"


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m bench.gpucost.survey", description=__doc__)
    parser.add_argument("--only", default="", metavar="REGEX", help="the operators to measure")
    parser.add_argument("--detail", action="store_true", help="show where the costs go")
    options = parser.parse_args()
    simgpu.install()
    scenes = (
        every_operator.blobs(LARGE),
        every_operator.flat(LARGE),
        every_operator.winding(WINDING),
    )
    print(report.CAPTION, "A cell has × copy, then the ruling bound and the launches.", end="\n\n")
    print(report.table_row(COLUMNS), "|---" * len(COLUMNS) + "|", sep="\n")
    for calls in zip(*map(every_operator.calls, scenes), strict=True):
        if not re.search(options.only, calls[0].name):
            continue
        costs = list(map(measure, calls))
        large, flat, winding = map(cell, costs, calls)
        on_consumer = cell(costs[0], calls[0], consumer=True)
        print(report.table_row([calls[0].name, large, on_consumer, flat, winding]), flush=True)
        for launches, call in zip(costs, calls, strict=True) if options.detail else ():
            print(*report.detail(launches, call.images[0], lines=4), "", sep="\n")


if __name__ == "__main__":
    main()
