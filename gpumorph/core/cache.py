"""The one cache of prepared calls, plans and kernel settings. It is bounded in bytes."""

from __future__ import annotations

import gc
import os
import sys
import threading
from collections.abc import Callable, Hashable
from enum import Enum
from functools import partial, wraps
from types import CellType, FunctionType, MethodType
from typing import Any, TypeVar, cast

import numpy as np

# A call with a small footprint takes about 40 KB, so this holds several hundred different calls.
MAX_BYTES = 32 << 20

_T = TypeVar("_T")
_F = TypeVar("_F", bound=Callable[..., Any])
_CONTAINERS = (tuple, list, dict, set, frozenset, partial, CellType, MethodType)


class _Entry:
    __slots__ = ("size", "value", "was_used")

    def __init__(self, value: Any, size: int) -> None:
        self.value = value
        self.size = size
        self.was_used = False


class Cache:
    """Values by key. When it is full, the oldest entries that have not been used again are dropped.

    The newest entry always stays, even if it is larger than the limit by itself.
    """

    def __init__(self) -> None:
        self._entries: dict[Hashable, _Entry] = {}
        self._lock = threading.RLock()
        self.size = 0

    def get(self, key: Hashable) -> Any:
        """The value of `key`, or None."""
        entry = self._entries.get(key)
        if entry is None:
            return None
        entry.was_used = True
        return entry.value

    def put(self, key: Hashable, value: _T) -> _T:
        """Keep `value`, and return it."""
        entry = _Entry(value, size_of((key, value)))
        with self._lock:
            if (replaced := self._entries.pop(key, None)) is not None:
                self.size -= replaced.size
            self._shrink(MAX_BYTES - entry.size)
            self._entries[key] = entry
            self.size += entry.size
        return value

    def clear(self) -> None:
        with self._lock:
            self._shrink(-1)

    def _shrink(self, most: int) -> None:
        while self._entries and self.size > most:
            key = next(iter(self._entries))
            entry = self._entries.pop(key)
            if entry.was_used:  # It gets a second chance, at the end of the queue.
                entry.was_used = False
                self._entries[key] = entry
            else:
                self.size -= entry.size


cache = Cache()
if hasattr(os, "register_at_fork"):
    # A child that is forked while another thread holds the lock would otherwise never get it.
    os.register_at_fork(after_in_child=lambda: setattr(cache, "_lock", threading.RLock()))


def cached(function: _F) -> _F:
    """Keep the results of a pure function in the cache. Its arguments must be hashable."""

    @wraps(function)
    def look_up(*args: Any, **kwargs: Any) -> Any:
        key = (function, args, *kwargs.items())
        # The result is kept in a tuple, because it may be None.
        return (cache.get(key) or cache.put(key, (function(*args, **kwargs),)))[0]

    return cast(_F, look_up)


def size_of(root: object) -> int:
    """The bytes that `root` keeps alive, through containers, closures and gpumorph's own objects.

    What two entries share is counted for both, so the cache's size is an upper bound.
    """
    total = 0
    seen = set()
    waiting = [root]
    while waiting:
        item = waiting.pop()
        if id(item) in seen or isinstance(item, type | Enum):
            continue
        seen.add(id(item))
        total += sys.getsizeof(item)
        if isinstance(item, np.ndarray):
            waiting.append(item.base)
        elif isinstance(item, FunctionType):
            waiting += item.__closure__ or ()
        elif isinstance(item, _CONTAINERS) or type(item).__module__.startswith("gpumorph."):
            waiting += gc.get_referents(item)
    return total
