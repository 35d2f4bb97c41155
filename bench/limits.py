"""Measures that have a limit, and the processes that some of them are taken in."""

from __future__ import annotations

import argparse
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from bench import report

COLUMNS = ["Measure", "Result", "Limit"]


class Result(NamedTuple):
    name: str
    value: float
    limit: float | None
    unit: str = ""


def format_result(name: str, value: float, limit: float | None, unit: str) -> str:
    wanted = "" if limit is None else f"{limit:g}{unit}" + " (missed)" * bool(value > limit)
    return report.markdown_row(
        [name, f"{value if isinstance(value, int) else report.figure(value)}{unit}", wanted]
    )


def as_installed(folder: Path, kernels: object = "kernels") -> dict[str, str]:
    """An environment that keeps bytecode, as an install has it, and kernels, both in `folder`."""
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    caches = {"PYTHONPYCACHEPREFIX": "bytecode", "NUMBA_CACHE_DIR": kernels}
    return environment | {name: str(folder / str(place)) for name, place in caches.items()}


def main(module: str, text: str | None, measures: Iterable[Callable[[], Iterator[Result]]]) -> None:
    """The command line of a module of `measures`."""
    named = {measure.__name__: measure for measure in measures}
    parser = argparse.ArgumentParser(prog=f"python -m bench.{module}", description=text)
    parser.add_argument("--only", nargs="+", choices=named, default=named, help="some measures")
    parser.add_argument("--json", type=Path, metavar="FILE", help="save the results there")
    options, rows = parser.parse_args(), []
    print(report.markdown_header(COLUMNS))
    for result in (result for name in options.only for result in named[name]()):
        print(format_result(*result), flush=True)
        rows.append(result)
    report.save({"rows": rows}, options.json)
