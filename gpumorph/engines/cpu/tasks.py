"""Cutting a range of rows, or of vectors, into tasks for the threads."""

from __future__ import annotations

from collections.abc import Callable

from gpumorph.engines.cpu.threads import available_threads, for_each
from gpumorph.plans.sizes import ceil_div, cut_range

# The least that is worth a thread's waking, and the most that one task does before Ctrl-C is seen.
TASK_BYTES = (256 << 10, 64 << 20)
# Work is counted in bytes that taps load. Waking a thread takes about 60 µs, so less than this
# (about 300 µs) is not shared.
SHARED_WORK = 20 << 20
# The work of one call of a kernel: some 20 ms, after which Ctrl-C is noticed.
CALL_WORK = 1 << 30


def threads_for(work: int) -> int:
    """How many threads are worth waking."""
    return 1 if work < SHARED_WORK else min(available_threads(), 2 * work // SHARED_WORK)


def cut_tasks(span: range, size: int) -> list[tuple[int, int]]:
    """(first, end) for each task that `span`, of `size` bytes, is cut into."""
    least, most = TASK_BYTES
    if size < 2 * least:
        return [(span.start, span.stop)]
    tasks = max(min(available_threads(), size // least), size // most)
    pieces = cut_range(len(span), ceil_div(len(span), tasks))
    return [(span.start + piece.start, span.start + piece.stop) for piece in pieces]


def share(
    function: Callable[[int, int], int | None], span: range, size: int, backward: bool = False
) -> int:
    """Call ``function(first, end)`` on parts of `span`, of `size` bytes; sum the results."""
    if not span:
        return 0
    if size < 2 * TASK_BYTES[0]:
        return function(span.start, span.stop) or 0
    results: list[int] = []
    tasks = cut_tasks(span, size)[:: -1 if backward else 1]
    for_each(lambda task: results.append(function(*task) or 0), tasks)
    return sum(results)
