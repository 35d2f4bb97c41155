"""Many files through one function: decode in parallel, compute in batches, and report."""

from __future__ import annotations

import time
from collections import Counter, defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np
from tqdm import tqdm

import gpumorph as gm
from gpumorph.cli import files, planes
from gpumorph.cli.files.limits import Reading
from gpumorph.cli.operations import Settings
from gpumorph.cli.picture import Picture
from gpumorph.cli.text import printable, reason
from gpumorph.public.types import Array

# Files are gathered up to either limit before they are computed together.
GROUP_BYTES, GROUP_FILES = 64 << 20, 256
MAX_DECODERS = 8
# What an operator raises for an image that it cannot take.
_REFUSALS = (ValueError, TypeError, OverflowError, MemoryError)


class Report:
    """The progress bar, the failures, and the closing summary."""

    def __init__(self, files: int, faults: Sequence[tuple[str, str]] = ()) -> None:
        """`faults` are the inputs that gave no file, each with the reason."""
        self.counts: Counter[str] = Counter()
        self._began = time.perf_counter()
        self._bar = tqdm(total=files + len(faults), unit="file", leave=False, disable=None)
        for fault in faults:
            self.fail(*fault)

    def count(self, outcome: str, files: int = 1) -> None:
        self.counts[outcome] += files
        self._bar.update(files)

    def fail(self, name: object, why: object) -> None:
        message = reason(why) if isinstance(why, BaseException) else why
        with tqdm.external_write_mode():
            click.echo(f"gpumorph: {printable(name)}: {message}", err=True)
        self.count("failed")

    def close(self, outcome: str, ignored: int = 0) -> None:
        """Print the summary, and end the command with status 1 if anything failed."""
        self._bar.close()
        counts = [f"{self.counts[name]} {name}" for name in (outcome, "skipped", "failed")]
        counts += [f"{ignored} not images"] * bool(ignored)
        click.echo(f"{', '.join(counts)} in {time.perf_counter() - self._began:.1f} s")
        if self.counts["failed"]:
            raise click.exceptions.Exit(1)


class Computed(NamedTuple):
    """A file's prepared picture, and the function's result for each of its stacks."""

    source: Path
    picture: Picture
    results: list[np.ndarray]


def _workers() -> int:
    return min(gm.get_num_threads(), MAX_DECODERS)


def worker_pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(_workers())


def compute_files(
    sources: Sequence[Path],
    function: Callable[[Array], Array],
    settings: Settings,
    reading: Reading,
    device: str,
    report: Report,
) -> Iterator[list[Computed]]:
    """Groups of results, in the order of `sources`. Files that fail go to the report instead."""
    for group in _decode(sources, settings, reading, report):
        try:
            yield _compute(group, function, settings, device)
            continue
        except _REFUSALS:
            pass  # One by one, to find the files at fault.
        for entry in group:
            try:
                yield _compute([entry], function, settings, device)
            except _REFUSALS as error:
                report.fail(entry[0], error)


def _decode(
    sources: Sequence[Path], settings: Settings, reading: Reading, report: Report
) -> Iterator[list[tuple[Path, Picture]]]:
    def load(source: Path) -> Picture:
        return planes.prepare(files.read(source, reading), settings)

    waiting, group, size = deque(sources), [], 0
    loading: deque[tuple[Path, Future[Picture]]] = deque()
    with worker_pool() as pool:
        while waiting or loading:
            while waiting and len(loading) < _workers():
                loading.append((waiting[0], pool.submit(load, waiting.popleft())))
            source, future = loading.popleft()
            try:
                group.append((source, future.result()))
                size += sum(stack.pixels.nbytes for stack in group[-1][1])
            except Exception as error:  # Codecs raise errors of every kind for damaged files.
                report.fail(source, error)
            if group and (
                size >= GROUP_BYTES or len(group) >= GROUP_FILES or not (waiting or loading)
            ):
                yield group
                group, size = [], 0


def _compute(
    group: list[tuple[Path, Picture]],
    function: Callable[[Array], Array],
    settings: Settings,
    device: str,
) -> list[Computed]:
    """Stacks of one size and dtype go through `function` together."""
    batches = [[planes.to_batch(stack, settings) for stack in picture] for _, picture in group]
    alike = defaultdict(list)
    for parts in batches:
        for number, batch in enumerate(parts):
            alike[batch.shape[1:], batch.dtype].append((parts, number))
    for places in alike.values():
        members = [parts[number] for parts, number in places]
        joined = np.concatenate(members) if len(members) > 1 else members[0]
        result = gm.map_batches(function, joined, device=device)
        ends = np.cumsum([len(member) for member in members])
        for (parts, number), part in zip(places, np.split(result, ends[:-1]), strict=True):
            parts[number] = part
    return [Computed(*entry, parts) for entry, parts in zip(group, batches, strict=True)]
