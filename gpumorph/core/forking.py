"""Making `fork` wait, so that no child inherits work that another thread has half done.

A module that is half imported, or a compiler that is half way, would stay so for ever in the child.
"""

from __future__ import annotations

# Numba imports this, and its own hooks fail if it is first imported while a fork waits.
import logging  # noqa: F401
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from typing import Any

# A thread that loads may itself be waiting for the one that forks, so the wait has an end.
PATIENCE_SECONDS = 60

_gate = threading.RLock()
_locks: list[Any] = [_gate]
_loaders: list[int] = []
_held = threading.local()


@contextmanager
def loading() -> Iterator[None]:
    """A context in which modules may be imported for the first time. Threads share it."""
    thread = threading.get_ident()
    with nullcontext() if thread in _loaders else _gate:
        _loaders.append(thread)
    try:
        yield
    finally:
        _loaders.remove(thread)


def hold_during_fork(lock: Any) -> None:
    """Let `fork` wait for a re-entrant `lock` too."""
    _locks.append(lock)


def _before_fork() -> None:
    _gate.acquire()
    deadline = time.monotonic() + PATIENCE_SECONDS
    while set(_loaders) - {threading.get_ident()} and time.monotonic() < deadline:
        time.sleep(0.001)
    _held.locks = _locks.copy()
    for lock in _held.locks:
        lock.acquire()
    _gate.release()


def _after_fork() -> None:
    for lock in reversed(_held.locks):
        lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork
    )
