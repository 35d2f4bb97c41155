"""The stand-in's devices, streams and memory.

Work runs at once, but the order that CUDA would guarantee is tracked with vector clocks: touching
memory that another stream may still be using is an error.
"""

import itertools
import threading
import time
import weakref
from collections import Counter
from contextlib import contextmanager
from dataclasses import dataclass, field

from simgpu.checker import SimulationError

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
    compile_error: str | None = None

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


class CompileException(Exception):
    def __init__(self, msg, source, name, options, backend="nvrtc"):
        super().__init__(msg)


class _Context(threading.local):
    def __init__(self):
        self.devices, self.streams, self.allocators = [0], {}, [None]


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
        self._graph, self._freed = None, ({}, {})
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

    @classmethod
    def from_external(cls, obj):
        return next(stream for stream in _streams if stream.ptr == obj.__cuda_stream__()[1])

    def begin_capture(self, mode=None):
        self._graph = _Graph()

    def end_capture(self):
        graph, self._graph = self._graph, None
        return graph

    def is_capturing(self):
        return self._graph is not None

    def _refuse_in_capture(self, action):
        if self._graph is not None:
            raise SimulationError(f"a stream that is being captured may not {action}")

    def wait_event(self, event):
        if event._graph is not self._graph:
            self._refuse_in_capture("wait on an event from outside")
        with _lock:
            self._clock |= event._clock

    def synchronize(self):
        self._refuse_in_capture("be waited for")
        _wait_for(self._clock)


class _Graph:
    """Captured work. As in CUDA, it does not keep alive the memory that it only reads."""

    def __init__(self):
        self.actions, self.read, self.written = [], [], []

    def launch(self):
        if any(allocation() is None for allocation in self.read):
            raise SimulationError("a graph reads memory that has been freed")
        for action in self.actions:
            action()


def perform(action):
    """Do `action` now, or if the stream is being captured, at each launch of its graph."""
    graph = get_current_stream()._graph
    return action() if graph is None else graph.actions.append(action)


class Event:
    def __init__(self, block=False, disable_timing=False):
        self._clock, self._time, self._graph = Counter(), None, None

    def record(self, stream=None):
        with _lock:
            stream = stream or get_current_stream()
            self._clock, self._time, self._graph = stream._clock.copy(), time.time(), stream._graph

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
    """Once freed, memory goes back to its stream's pool at once, whoever else is still using it.

    The stream's next allocation is taken to get that memory, and with it those uses.
    """

    def __init__(self, size, pooled=True):
        if state.memory_used + size > state.memory_limit:
            raise OutOfMemoryError(size, state.memory_used)
        self.device, self.writes, self.reads = getDevice(), {}, {}
        stream, allocator = get_current_stream(), _context.allocators[-1]
        if pooled and allocator:
            self.pointer = allocator(size)
        elif pooled:
            state.counts["pooled allocations"] += 1
            with _lock:
                (self.writes, self.reads), stream._freed = stream._freed, ({}, {})
            state.memory_used += size
            weakref.finalize(self, _release, size, stream, self.writes, self.reads)


def _release(size, stream, *uses):
    with _lock:
        state.memory_used -= size
        for pooled, ticks in zip(stream._freed, uses, strict=True):
            pooled.update({other: max(n, pooled.get(other, 0)) for other, n in ticks.items()})


@contextmanager
def using_allocator(allocator=None):
    _context.allocators.append(allocator)
    try:
        yield
    finally:
        _context.allocators.pop()


class UnownedMemory:
    def __init__(self, ptr, size, owner, device_id=-1):
        self._owner = owner


class MemoryPointer:
    def __init__(self, mem, offset):
        self._memory = mem


def enqueue(reads, writes, stream=None):
    """Record one piece of work on the allocations that it `reads` and `writes`."""
    stream = stream or get_current_stream()
    with _lock:
        clock = stream._clock
        clock[stream.ptr] += 1
        if stream._graph is not None:
            stream._graph.read += map(weakref.ref, reads)
            stream._graph.written += writes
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
    """Freed memory counts as the device's again, so the pool holds none."""

    def free_bytes(self):
        return 0

    def free_all_blocks(self):
        state.counts["pool releases"] += 1


def get_default_memory_pool():
    return MemoryPool()
