"""A simulator that executes unchanged CUDA sources on the host, and fails on what a GPU forbids."""

import ctypes
import math
import re
import threading
from typing import NamedTuple

import numpy as np

from simgpu.checker import build

MAX_GRID, MAX_BLOCK = (2**31 - 1, 65535, 65535), (1024, 1024, 64)
MAX_THREADS, MAX_SHARED, MAX_PARAMETER_BYTES = 1024, 48 << 10, 4096

C_TYPES = {
    **{"bool": "?", "signed char": "i1", "unsigned char": "u1", "float": "f4", "double": "f8"},
    **{"short int": "i2", "short unsigned int": "u2", "int": "i4", "unsigned int": "u4"},
    **{"long long int": "i8", "long long unsigned int": "u8"},
    **{"unsigned": "u4", "long long": "i8", "unsigned long long": "u8"},
}
KERNEL = re.compile(r'extern "C" __global__ void\s+(?:__launch_bounds__\((\d+)[^)]*\)\s+)?(\w+)')


class SimulationError(Exception):
    """A kernel, or its launch, did something that is undefined or refused on a GPU."""


class Pointer(NamedTuple):
    """An array argument. Its elements are all that the kernel may touch."""

    array: np.ndarray


class _Launch(ctypes.Structure):
    _fields_ = (
        *[(name, ctypes.c_void_p) for name in ("call", "arguments", "ranges")],
        *[(name, ctypes.c_uint64) for name in ("range_count", "shared", "seed")],
        *[(name, ctypes.c_uint64) for name in ("skipped_blocks", "resident_blocks")],
        *[(name, ctypes.c_uint * 3) for name in ("grid", "block")],
        ("counts", ctypes.c_uint64 * 3),
        ("error", ctypes.c_char * 256),
    )


_running = threading.Lock()


class Kernel:
    def __init__(self, source, name, defines=()):
        bounds = {name: int(bound or MAX_THREADS) for bound, name in KERNEL.findall(source)}
        library = build.kernels(source, tuple(defines), tuple(bounds))
        self.name, self._max_threads = name, bounds[name]
        self._call = ctypes.cast(getattr(library, f"sim_call_{name}"), ctypes.c_void_p)
        names, sizes = (ctypes.c_char_p * 64)(), (ctypes.c_int * 64)()
        count = getattr(library, f"sim_describe_{name}")(names, sizes)
        types = [re.search(r"T = (.*)\]", text.decode())[1] for text in names[:count]]
        self._parameters = [_parameter(t, n, source) for t, n in zip(types, sizes, strict=False)]
        self.read_only = {n for n, text in enumerate(types) if text.startswith("const ")}
        if sum(sizes) > MAX_PARAMETER_BYTES:
            raise SimulationError(f"the parameters of {name} pass CUDA's limit")

    def launch(self, grid, block, arguments, shared=0, seed=0, last_blocks=None, resident=1):
        """Returns global bytes, global operations and shared operations.

        With `last_blocks`, only that many run: enough to test a huge grid's last indices.
        Up to `resident` blocks, of at most 32, run at the same time.
        """
        grid, block = (*grid, 1, 1)[:3], (*block, 1, 1)[:3]
        sides = zip(grid + block, MAX_GRID + MAX_BLOCK, strict=True)
        if (
            not all(1 <= side <= most for side, most in sides)
            or math.prod(block) > self._max_threads
            or shared > MAX_SHARED
        ):
            raise SimulationError(f"{grid=}, {block=}, {shared=} is past CUDA's limits")
        values = self._by_value(arguments)
        slots = np.array([value.ctypes.data for value in values], np.uintp)
        ranges = np.array(
            [
                (a.array.ctypes.data, a.array.ctypes.data + a.array.nbytes, n not in self.read_only)
                for n, a in enumerate(arguments)
                if isinstance(a, Pointer)
            ],
            np.uintp,
        )
        skipped = max(math.prod(grid) - last_blocks, 0) if last_blocks else 0
        launch = _Launch(
            *(self._call, slots.ctypes.data, ranges.ctypes.data, len(ranges)),
            *(shared, seed, skipped, resident, grid, block),
        )
        with _running:
            build.runtime().sim_launch(ctypes.byref(launch))
        if launch.error:
            raise SimulationError(f"{self.name}: {launch.error.decode()}")
        return tuple(launch.counts)

    def _by_value(self, arguments):
        if len(arguments) != len(self._parameters):
            raise SimulationError(
                f"{self.name} takes {len(self._parameters)} arguments, got {len(arguments)}"
            )
        values = []
        for number, (given, wanted) in enumerate(zip(arguments, self._parameters, strict=True)):
            if isinstance(given, Pointer):
                if not given.array.flags.c_contiguous:
                    raise SimulationError(f"argument {number} has strides, which a kernel ignores")
                kind, value = ("*", given.array.dtype), np.array(given.array.ctypes.data, np.uintp)
            else:
                value = np.asarray(given)  # As in CuPy, int is long long and float is double.
                kind = ("" if value.size == 1 else "host array", value.dtype)
            null = kind == ("", np.uintp) and not value and wanted[0] == "*"
            if kind != wanted and not null and not (kind[0] == "*" and wanted[1] is None):
                raise SimulationError(f"argument {number} has type {kind}, but must be {wanted}")
            values.append(value)
        return values


def _parameter(text, size, source):
    """A parameter's type as ("*" or "", dtype). A struct's fields are read from the source."""
    name = text.removeprefix("const ").removesuffix("*")
    if name == "void":
        return "*", None
    if name in C_TYPES:
        return "*" * text.endswith("*"), np.dtype(C_TYPES[name])
    body = re.search(rf"struct {name} {{(.*?)}};", source, re.S)[1]
    fields = [
        (field, C_TYPES[kind.strip()])
        for kind, names in re.findall(r"([\w ]+?) (\w+(?:, \w+)*);", body)
        for field in names.split(", ")
    ]
    dtype = np.dtype(fields, align=True)
    assert dtype.itemsize == size, f"struct {name} was misread"
    return "", dtype
