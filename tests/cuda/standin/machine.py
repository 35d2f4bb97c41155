"""The stand-in's devices, streams and memory.

Work runs at once, but the order that CUDA would guarantee is tracked with vector clocks: touching
memory that another stream may still be using is an error.
"""

import itertools
import threading
import time
import weakref
from collections import Counter
from dataclasses import dataclass, field

from tests.cuda.simulator import SimulationError

DEVICES = 2


@dataclass
class State:
    """What tests may read and set."""

    counts: Counter = field(default_factory=Counter)
    launches: list = field(default_factory=list)
    seed: int = 0
    last_blocks: int | None = None
    resident_blocks: int = 1
    memory_limit: int = 8 << 30
    memory_used: int = 0

    def reset(self):
        self.counts.clear()
        self.launches.clear()


state = State()
_lock = threading.RLock()
_finished = Counter()  # For each stream, how much of its work the host has waited for.
_transfers = []  # (stream, tick, what to do once the host has waited that far)


class OutOfMemoryError(MemoryError):
    def __init__(self, size, total, limit=0):
        super().__init__(f"Out of memory allocating {size} bytes")


class _Context(threading.local):
    def __init__(self):
        self.devices, self.streams = [0], {}


_context = _Context()


def getDevice():
    return _context.devices[-1]


def getDeviceCount():
    return DEVICES


class Device:
    def __init__(self, device=None):
        self.id = getDevice() if device is None else getattr(device, "id", device)

    def __enter__(self):
        _context.devices.append(self.id)
        return self

    def __exit__(self, *args):
        _context.devices.pop()

    def __eq__(self, other):
        return isinstance(other, Device) and self.id == other.id

    def __hash__(self):
        return self.id

    def __repr__(self):
        return f"<CUDA Device {self.id}>"

    @property
    def mem_info(self):
        return state.memory_limit - state.memory_used, state.memory_limit

    def synchronize(self):
        clock = Counter()
        for stream in list(_streams):
            clock |= stream._clock if stream.device_id == self.id else Counter()
        _wait_for(clock)


_streams, _numbers = weakref.WeakSet(), itertools.count(1)


class Stream:
    """No stream waits for another unasked, not even the default one."""

    def __init__(self, null=False, non_blocking=False):
        self.device_id, self.ptr, self._clock = getDevice(), next(_numbers), Counter()
        _streams.add(self)

    def __enter__(self):
        _context.streams.setdefault(self.device_id, []).append(self)
        return self

    def __exit__(self, *args):
        _context.streams[self.device_id].pop()

    def record(self, event=None):
        event = event or Event()
        event.record(self)
        return event

    def wait_event(self, event):
        with _lock:
            self._clock |= event._clock

    def synchronize(self):
        _wait_for(self._clock)


class Event:
    def __init__(self, block=False, disable_timing=False):
        self._clock, self._time = Counter(), None

    def record(self, stream=None):
        with _lock:
            self._clock, self._time = (stream or get_current_stream())._clock.copy(), time.time()

    def synchronize(self):
        _wait_for(self._clock)


def get_elapsed_time(start_event, end_event):
    """Host milliseconds, which say nothing about a GPU."""
    return 1e3 * (end_event._time - start_event._time)


_defaults = []
for _id in range(DEVICES):
    with Device(_id):
        _defaults.append(Stream())


def get_current_stream():
    return (_context.streams.get(getDevice()) or [_defaults[getDevice()]])[-1]


def _wait_for(clock):
    with _lock:
        state.counts["synchronisations"] += 1
        _finished.update(clock - _finished)
        due = [entry for entry in _transfers if entry[1] <= _finished[entry[0]]]
        _transfers[:] = [entry for entry in _transfers if entry[1] > _finished[entry[0]]]
    for *_, action in due:
        action()


def when_finished(stream, action):
    """Call `action` once the host has waited for the work that is now in `stream`."""
    with _lock:
        _transfers.append((stream.ptr, stream._clock[stream.ptr], action))


class Allocation:
    def __init__(self, size):
        if state.memory_used + size > state.memory_limit:
            raise OutOfMemoryError(size, state.memory_used)
        self.device, self.writes, self.reads = getDevice(), {}, {}
        state.memory_used += size
        weakref.finalize(self, _release, size)


def _release(size):
    state.memory_used -= size


def enqueue(reads, writes, stream=None):
    """Record one piece of work on the allocations that it `reads` and `writes`."""
    stream = stream or get_current_stream()
    with _lock:
        clock = stream._clock
        clock[stream.ptr] += 1
        for allocation in (*reads, *writes):
            if not allocation.device == stream.device_id == getDevice():
                raise SimulationError(
                    f"memory of device {allocation.device} is used on device {getDevice()}"
                )
            earlier = [*allocation.writes.items()]
            earlier += allocation.reads.items() if allocation in writes else ()
            if any(tick > max(clock[other], _finished[other]) for other, tick in earlier):
                raise SimulationError("memory is used while another stream may be using it")
            uses = allocation.writes if allocation in writes else allocation.reads
            uses[stream.ptr] = clock[stream.ptr]


class MemoryPool:
    """Freed memory goes straight back to the device, so the pool holds none."""

    def free_bytes(self):
        return 0

    def free_all_blocks(self):
        state.counts["pool releases"] += 1


def get_default_memory_pool():
    return MemoryPool()
