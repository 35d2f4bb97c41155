"""Small tables that are uploaded once to each device, and then used from any stream."""

from __future__ import annotations

import threading
from typing import Any, NamedTuple

import cupy
import numpy as np

from gpumorph.core.cupy_scope import keep_for_graph
from gpumorph.core.tracing import is_capturing

# Past either limit, a device's tables are all dropped.
MAX_TABLES = 4096
MAX_BYTES = 64 << 20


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
        missing = [table for table in dict.fromkeys(tables) if table not in held]
        if is_capturing():
            return _for_graph(missing, [held[table][0] for table in tables if table in held])
        if missing and (len(held) >= MAX_TABLES or sum(len(t.data) for t in held) > MAX_BYTES):
            cupy.cuda.Device().synchronize()  # Other streams may still be reading them.
            held.clear()
            missing = list(dict.fromkeys(tables))
        for table in missing:
            array = cupy.asarray(np.frombuffer(table.data, table.dtype))
            held[table] = _Upload(array, stream, stream.record())
        found = [held[table] for table in tables]
    for upload in found:
        if upload.stream is not stream or stream.ptr == cupy.cuda.Stream.ptds.ptr:
            stream.wait_event(upload.done)
    return [upload.array for upload in found]


def _for_graph(missing: list[DeviceTable], arrays: list[cupy.ndarray]) -> list[cupy.ndarray]:
    """A capture may neither upload, nor wait for the upload of the call that came before it."""
    if missing:
        raise RuntimeError(
            "this call must upload its footprint, which a CUDA graph cannot capture; "
            "make the same call once before the capture"
        )
    for array in arrays:
        keep_for_graph(array)
    return arrays
