"""The thread setting, and the pool that shares work out among that many threads."""

from __future__ import annotations

import os
import threading
from collections import deque
from collections.abc import Callable, Sequence
from queue import SimpleQueue
from typing import Generic, TypeVar

from gpumorph.core import options
from gpumorph.engines.cpu.quotas import usable_cores

_T = TypeVar("_T")
_setting: int | None = None


def set_num_threads(n: int) -> None:
    """Let the cpu engine use `n` threads for each call, in the whole process.

    Parameters
    ----------
    n
        1 or more.

    See Also
    --------
    get_num_threads

    Examples
    --------
    >>> before = gm.get_num_threads()
    >>> gm.set_num_threads(1)
    >>> gm.get_num_threads()
    1
    >>> gm.set_num_threads(before)
    """
    global _setting
    _setting = options.integer(n, "n", 1)


def get_num_threads() -> int:
    """The number of threads that the cpu engine uses for each call.

    Until `set_num_threads` is called, this is the environment variable GPUMORPH_NUM_THREADS,
    or else the number of cores that this process may use. That respects a container's quota, and
    the workers of a PyTorch loader share the cores among them.

    Returns
    -------
    int
        The number of threads.

    See Also
    --------
    set_num_threads

    Examples
    --------
    >>> gm.get_num_threads() >= 1
    True
    """
    if _setting is not None:
        return _setting
    text = os.environ.get("GPUMORPH_NUM_THREADS", "").strip()
    if text:
        if not text.isdecimal() or int(text) < 1:
            raise ValueError(f"GPUMORPH_NUM_THREADS must be an integer of 1 or more, got {text!r}")
        return int(text)
    return usable_cores()


class _Role(threading.local):
    sharing = False


_role = _Role()


def available_threads() -> int:
    """How many threads `for_each` would use now: one, inside work that is already shared out."""
    return 1 if _role.sharing else get_num_threads()


def for_each(
    function: Callable[[_T], object],
    items: Sequence[_T],
    threads: int | None = None,
    is_done: Callable[[], bool] = lambda: False,
) -> None:
    """Call `function` on every item, on `threads` with this one, or on as many as are available.

    After an error or Ctrl-C no further item starts, and none is still running on return,
    unless `is_done` says that those running have nothing left to do.
    """
    helpers = min(threads or available_threads(), len(items)) - 1 if len(items) > 1 else 0
    if not helpers:
        for item in items:
            function(item)
        return
    work = _Work(function, items)
    try:
        _pool.offer(work.assist, helpers)
        work.take_items()
    finally:
        work.close(wait=not is_done())
    if work.errors:
        raise work.errors[0]


class _Work(Generic[_T]):
    """Items that threads take one by one, so that a helper that wakes late delays nobody."""

    def __init__(self, function: Callable[[_T], object], items: Sequence[_T]) -> None:
        # Each item carries the function, so an empty queue keeps no array alive in a helper.
        self._queue = deque((function, item) for item in items)
        self._busy: list[threading.Lock] = []
        self.errors: list[BaseException] = []

    def take_items(self) -> None:
        try:
            _role.sharing = True
            while True:
                try:
                    function, item = self._queue.popleft()
                except IndexError:
                    return
                function(item)
        finally:
            _role.sharing = False

    def assist(self) -> None:
        busy = threading.Lock()
        with busy:
            self._busy.append(busy)
            try:
                self.take_items()
            except BaseException as error:
                self.errors.append(error)
                self._queue.clear()

    def close(self, wait: bool) -> None:
        self._queue.clear()
        if not wait:
            return
        for busy in self._busy:
            with busy:
                pass


class _Pool:
    """Daemon threads, started on demand.

    `concurrent.futures` would refuse work from `atexit` handlers, and its futures cost more to
    wait on than a small image costs to erode.
    """

    def __init__(self) -> None:
        self.reset()

    def reset(self) -> None:
        self._offers: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self._size = 0
        self._growing = threading.Lock()

    def offer(self, task: Callable[[], None], count: int) -> None:
        if self._size < count:
            self._grow(count)
        for _ in range(min(count, self._size)):
            self._offers.put(task)

    def _grow(self, size: int) -> None:
        with self._growing:
            while self._size < size:
                try:
                    threading.Thread(target=self._serve, name="gpumorph", daemon=True).start()
                except RuntimeError:  # No more threads can be had; the caller does the work.
                    return
                self._size += 1

    def _serve(self) -> None:
        while True:
            self._offers.get()()


_pool = _Pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.reset)
