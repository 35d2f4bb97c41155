"""Compiling kernels, and launching them on the current device and stream."""

from __future__ import annotations

from functools import lru_cache
from typing import Any, NamedTuple

import cupy
import numpy as np

from gpumorph.engines.cuda.availability import INSTALL_ADVICE, CudaUnavailableError
from gpumorph.engines.cuda.sources import OPTIONS, Macros, define, read_source
from gpumorph.plans.sizes import ceil_div

WARP = 32
# The threads of a block, for every kernel that has no reason to choose.
BLOCK_THREADS = 256
MAX_BLOCKS = 2**31 - 1
# What a block may use on every GPU without asking for more.
SHARED_BYTES = 48 << 10
# Kernels that stay loaded. One that has been dropped comes back from CuPy's cache on disk.
MAX_KERNELS = 1024
# An argument for a pointer that the kernel will not follow.
NULL = np.uintp(0)


class Launch(NamedTuple):
    """A kernel and its launch shape. Each block has exactly so many `threads`."""

    file: str
    kernel: str
    macros: Macros
    blocks: int
    threads: int
    shared_bytes: int = 0

    def __call__(self, *arguments: Any) -> None:
        """CuPy checks nothing: pass contiguous arrays, and NumPy scalars of the exact type."""
        kernel = _compile(self.file, self.kernel, self.macros, cupy.cuda.runtime.getDevice())
        block = (self.threads,)
        for grid, first in _grids(self.blocks, MAX_BLOCKS):
            kernel(grid, block, (first, *arguments), shared_mem=self.shared_bytes)


@lru_cache(maxsize=1024)
def _grids(blocks: int, most: int) -> tuple[tuple[tuple[int], np.int64], ...]:
    """The grid of each launch that so many `blocks` take, and the number of its first block."""
    return tuple(((min(blocks - n, most),), np.int64(n)) for n in range(0, blocks, most))


def launch_threads(file: str, kernel: str, macros: Macros, threads: int, *arguments: Any) -> None:
    """Launch a kernel that has no shared memory, in enough blocks to hold so many `threads`."""
    Launch(file, kernel, macros, ceil_div(threads, BLOCK_THREADS), BLOCK_THREADS)(*arguments)


def struct(**fields: np.generic) -> np.void:
    """A C struct, to pass by value. The fields must be in the kernel's order."""
    layout = np.dtype([(name, value.dtype) for name, value in fields.items()], align=True)
    packed = np.zeros(1, layout)
    packed[0] = tuple(fields.values())
    return packed[0]  # CuPy takes this far sooner than an array of one.


@lru_cache(maxsize=1024)
def divisor(by: int) -> np.void:
    """The Divisor of `common/grid.cuh`."""
    return struct(by=np.int64(by), inverse=np.uint64((2**64 - 1) // by))


def divisor_row(by: int) -> list[int]:
    """The same, as two numbers for a table of int64."""
    return np.frombuffer(divisor(by).tobytes(), np.int64).tolist()


def try_compiler() -> None:
    """Raise unless the smallest kernel compiles for the current device."""
    _compile("common/bits.cu", "pack_bits", define(BYTES=1, GRAIN=1), cupy.cuda.runtime.getDevice())


@lru_cache(maxsize=MAX_KERNELS)
def _compile(file: str, kernel: str, macros: Macros, device: int) -> Any:
    """A loaded kernel belongs to one `device`, which must be the current one."""
    module = cupy.RawModule(code=read_source(file), options=(*OPTIONS, *macros))
    try:
        return module.get_function(kernel)
    except cupy.cuda.compiler.CompileException as error:
        reason = str(error).strip().partition("\n")[0]
        raise CudaUnavailableError(
            f"CuPy could not compile {file} for this GPU ({reason}); CUDA 13 cannot compile for "
            "GPUs before Turing, so for those install gpumorph with the extra 'cuda12' instead"
        ) from error
    except (ImportError, OSError, RuntimeError) as error:
        raise CudaUnavailableError(
            f"CuPy could not compile or load {file} ({error}); if NVRTC is missing, "
            f"{INSTALL_ADVICE}"
        ) from error
