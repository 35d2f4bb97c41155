"""Small tables that are uploaded once to each device, and then used from any stream."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import cupy
import numpy as np

from gpumorph.core.cupy_scope import keep_for_graph
from gpumorph.core.tracing import is_capturing

# Past either limit, a device's tables are all dropped.
MAX_TABLES = 4096
MAX_BYTES = 64 << 20
# This one handle stands for another stream in each thread.
_PER_THREAD_STREAM = cupy.cuda.Stream.ptds.ptr


class DeviceTable(NamedTuple):
    """Host data that compares by its content. Bytes remember their hash, so look-ups are quick."""

    data: bytes
    dtype: str

    @classmethod
    def of(cls, values: Any, dtype: Any) -> DeviceTable:
        array = np.asarray(values, dtype)
        return cls(array.tobytes(), array.dtype.str)


class _Upload(NamedTuple):
    array: cupy.ndarray
    stream: Any
    done: Any


_uploaded: dict[int, dict[DeviceTable, _Upload]] = {}
_uploading = threading.Lock()


def on_device(*tables: DeviceTable) -> list[cupy.ndarray]:
    """The tables on the current device, ready for work on the current stream."""
    stream = cupy.cuda.get_current_stream()
    with _uploading:
        held = _uploaded.setdefault(cupy.cuda.runtime.getDevice(), {})
        found: list[Any] = list(map(held.get, tables))
        if is_capturing():
            return _for_graph(found)
        if None in found:
            found = _upload(tables, held, stream)
    arrays = []
    for array, uploaded_in, done in found:
        if uploaded_in is not stream or stream.ptr == _PER_THREAD_STREAM:
            stream.wait_event(done)
        arrays.append(array)
    return arrays


def _upload(
    tables: Sequence[DeviceTable], held: dict[DeviceTable, _Upload], stream: Any
) -> list[_Upload]:
    """The upload of each table. Those that are not `held` yet are made in `stream`."""
    if len(held) >= MAX_TABLES or sum(len(table.data) for table in held) > MAX_BYTES:
        cupy.cuda.Device().synchronize()  # Other streams may still be reading them.
        held.clear()
    # A call on tensors draws from PyTorch's pool, where a CUDA graph allows nothing to outlive it.
    with cupy.cuda.using_allocator(cupy.get_default_memory_pool().malloc):
        for table in tables:
            if table not in held:
                array = cupy.asarray(np.frombuffer(table.data, table.dtype))
                held[table] = _Upload(array, stream, stream.record())
    return [held[table] for table in tables]


def _for_graph(uploads: list[Any]) -> list[cupy.ndarray]:
    """A capture may neither upload, nor wait for the upload of the call that came before it."""
    if None in uploads:
        raise RuntimeError(
            "this call must upload its footprint, which a CUDA graph cannot capture; "
            "make the same call once before the capture"
        )
    for upload in uploads:
        keep_for_graph(upload.array)
    return [upload.array for upload in uploads]
