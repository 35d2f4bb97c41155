"""Checking a row, and timing it against its peers."""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from typing import Any, TypeVar

import cv2
import diplib as dip
import numpy as np
import SimpleITK as sitk

import gpumorph as gm
from bench.workloads import Call, Row, Work, as_numpy

ROUNDS = (3, 41)
# A peer this many times slower than another, in one trial, is not timed further.
HOPELESS = 3
# The length of a run of one library's calls.
RUN_SECONDS = 0.02

Name = TypeVar("Name")


class WrongResultError(Exception):
    """Our result differs from a peer's."""


def seconds(call: Call) -> float:
    start = time.perf_counter()
    result = call()
    elapsed = time.perf_counter() - start
    del result
    return elapsed


def describe(error: Exception) -> str:
    """The error in one line that fits in a Markdown table."""
    first_line = str(error).strip().partition("\n")[0]
    return f"{type(error).__name__}: {first_line}".replace("|", "/")


def check(work: Work) -> tuple[dict[str, float], dict[str, str]]:
    """Compare our result with every peer's. Return each one's seconds, or else why it failed."""
    ours, trials, failures = work.ours(), {}, {}
    for name, peer in work.peers.items():
        start = time.perf_counter()
        try:
            theirs = peer()
        except Exception as error:
            failures[name] = describe(error)
            continue
        trials[name] = time.perf_counter() - start
        if not work.agrees(ours, as_numpy(theirs)):
            raise WrongResultError(f"the result differs from that of {name}")
    if not trials:
        raise RuntimeError(f"every peer failed: {failures}")
    return trials, failures


def race(
    calls: Mapping[Name, Any], budget: float, clock: Callable[[Any], float] = seconds
) -> dict[Name, list[float]]:
    """Time the calls in turn, round after round, for about `budget` seconds."""
    times: dict[Name, list[float]] = {name: [] for name in calls}
    deadline = time.perf_counter() + budget
    for done in range(1, ROUNDS[1] + 1):
        for name, call in calls.items():
            times[name].append(clock(call))
        if done >= ROUNDS[0] and time.perf_counter() > deadline:
            break
    return times


@contextmanager
def one_thread() -> Iterator[None]:
    """Every library on a single thread."""
    itk = sitk.ProcessObject
    settings = [
        (gm.set_num_threads, gm.get_num_threads()),
        (cv2.setNumThreads, cv2.getNumThreads()),
        (dip.SetNumberOfThreads, dip.GetNumberOfThreads()),
        (itk.SetGlobalDefaultNumberOfThreads, itk.GetGlobalDefaultNumberOfThreads()),
    ]
    try:
        for set_threads, _ in settings:
            set_threads(1)
        yield
    finally:
        for set_threads, before in settings:
            set_threads(before)


def seconds_in_a_run(entrant: tuple[Call, bool]) -> float:
    """The median of a run of calls, alone on one thread or else on all.

    The first call of a run finds another library's threads awake and its data in the cache, so it
    counts only if it fills the run.
    """
    call, is_alone = entrant
    with one_thread() if is_alone else nullcontext():
        deadline, times = time.perf_counter() + RUN_SECONDS, [seconds(call)]
        while time.perf_counter() < deadline:
            times.append(seconds(call))
    return statistics.median(times[1:] or times)


def measure(row: Row, budget: float) -> dict[str, Any]:
    """One row of the report: times in ms, and the ratio to the fastest peer at its best."""
    work = row.prepare()
    trials, failures = check(work)
    # A first call may pay for loading or for starting threads.
    trials = {n: min(t, seconds(work.peers[n])) if t < 0.5 else t for n, t in trials.items()}
    peers = {n: work.peers[n] for n, t in trials.items() if t <= HOPELESS * min(trials.values())}
    calls = {"ours": work.ours, **peers}
    entrants = {(name, alone): (calls[name], alone) for alone in (False, True) for name in calls}
    entrants["copy", False] = work.images[0].copy, False
    times = race(entrants, budget, seconds_in_a_run)
    medians = {key: 1e3 * statistics.median(values) for key, values in times.items()}

    def standing(we_are_alone: bool, choices: tuple[bool, ...]) -> dict[str, Any]:
        best = {name: min(((name, x) for x in choices), key=medians.__getitem__) for name in peers}
        fastest, ours = min(best.values(), key=medians.__getitem__), ("ours", we_are_alone)
        return {
            "peer": fastest[0],
            "peer_is_alone": fastest[1],
            "peers_ms": {n: medians[best[n]] if n in best else 1e3 * t for n, t in trials.items()},
            "ours_ms": medians[ours],
            "ratio": medians[fastest] / medians[ours],
        }

    return {
        "name": row.name,
        "target": row.target,
        **standing(False, (False, True)),
        "failed_peers": failures,
        "copy_ms": medians["copy", False],
        "megapixels_per_second": np.size(work.images[0]) / medians["ours", False] / 1e3,
        "one_thread": standing(True, (True,)),
    }
