"""Recording what the host asks of the devices: launches, waits, transfers and loaded modules."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NamedTuple


class Launched(NamedTuple):
    """A kernel's name, and the device and the stream handle that it was launched on."""

    name: str
    device: int
    stream: int


@dataclass(eq=False)
class Activity:
    """What has happened since the recording began.

    `launches` includes CuPy's own kernels. `counts` has "waits", "uploads", "downloads",
    "downloaded bytes" and "modules", and with `counts_bytes` also "bytes": the device memory that
    was read and written by copies, fills, sorts and translated kernels, once they have run. A
    kernel counts each 32-byte sector once for reading and once for writing.
    """

    counts_bytes: bool = False
    launches: list[Launched] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)
    has_just_waited: bool = False

    def reset(self) -> None:
        self.launches.clear()
        self.counts.clear()
        self.has_just_waited = False


_recordings: list[Activity] = []


@contextmanager
def record(count_bytes: bool = False) -> Iterator[Activity]:
    """Record the activity of every thread. Counting bytes makes translated kernels slower."""
    _recordings.append(activity := Activity(count_bytes))
    try:
        yield activity
    finally:
        _recordings.remove(activity)


def wants_bytes() -> bool:
    return any(activity.counts_bytes for activity in _recordings)


def note_bytes(count: int) -> None:
    for activity in _recordings:
        if activity.counts_bytes:
            activity.counts["bytes"] += count


def note_launch(launched: Launched) -> None:
    for activity in _recordings:
        activity.launches.append(launched)
        activity.has_just_waited = False


def note(event: str, times: int = 1) -> None:
    for activity in _recordings:
        activity.counts[event] += times
        activity.has_just_waited = False


def note_wait() -> None:
    """Waits with no work between them count as one, since only the first can stall the host."""
    for activity in _recordings:
        activity.counts["waits"] += not activity.has_just_waited
        activity.has_just_waited = True
