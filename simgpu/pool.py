"""An allocator for CuPy that poisons every new array."""

from __future__ import annotations

from functools import partial
from typing import Any

from simgpu import memory, streams


def allocate_poisoned(size: int) -> Any:
    """Memory from CuPy's default pool, which the current stream poisons before its next work.

    A block from the pool otherwise holds its last owner's values. In a test those are often the
    right answer, so that a kernel which leaves pixels unwritten would pass.
    """
    import cupy

    pointer = cupy.get_default_memory_pool().malloc(size)
    stream = streams.find(cupy.cuda.get_current_stream().ptr)
    stream.submit(partial(memory.poison, pointer.ptr, size))
    return pointer
