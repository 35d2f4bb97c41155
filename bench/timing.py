"""Checking a row, and timing it against its peers."""

from __future__ import annotations

import statistics
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import cv2
import diplib as dip
import numpy as np
import SimpleITK as sitk

import gpumorph as gm
from bench.workloads import Call, Row, Work, as_numpy

ROUNDS = (3, 41)
# A peer this many times slower than another, in one trial, is not timed further.
HOPELESS = 2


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
    calls: Mapping[str, Call], budget: float, clock: Callable[[Call], float] = seconds
) -> dict[str, list[float]]:
    """Time the calls in turn, round after round, for about `budget` seconds."""
    times: dict[str, list[float]] = {name: [] for name in calls}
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


def compare(work: Work, budget: float) -> dict[str, Any]:
    """Check the result. Return median times in ms, and the median ratio to the fastest peer."""
    trials, failures = check(work)
    # A first call may pay for loading or for starting threads.
    trials = {n: min(t, seconds(work.peers[n])) if t < 0.5 else t for n, t in trials.items()}
    peers = {n: work.peers[n] for n, t in trials.items() if t <= HOPELESS * min(trials.values())}
    times = race({"ours": work.ours, **peers, "copy": work.images[0].copy}, budget)
    medians = {name: 1e3 * statistics.median(values) for name, values in times.items()}
    peer = min(peers, key=medians.__getitem__)
    ratios = [theirs / ours for theirs, ours in zip(times[peer], times["ours"], strict=True)]
    return {
        "peer": peer,
        "failed_peers": failures,
        "peers_ms": {name: medians.get(name, 1e3 * trial) for name, trial in trials.items()},
        "ours_ms": medians["ours"],
        "copy_ms": medians["copy"],
        "ratio": statistics.median(ratios),
    }


def measure(row: Row, budget: float) -> dict[str, Any]:
    """One row of the report."""
    work = row.prepare()
    result = {"name": row.name, "target": row.target, **compare(work, budget)}
    result["megapixels_per_second"] = np.size(work.images[0]) / result["ours_ms"] / 1e3
    with one_thread():
        result["one_thread"] = compare(work, budget / 2)
    return result
