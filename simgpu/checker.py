"""The checker: it runs unchanged CUDA source on the host, and fails on what a GPU forbids.

g++ compiles the source with a hook on every load and store. So the checker sees accesses outside
an array, races, missed barriers and arguments of the wrong type, which translated PTX does not.
"""

from __future__ import annotations

import ctypes
import math
import re
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from simgpu import devices, streams
from simgpu.build import NATIVE, build
from simgpu.runners import Launch, Pointer

MAX_PARAMETERS, MAX_PARAMETER_BYTES = 64, 4096
KERNEL = re.compile(r'extern "C" __global__ void\s+(?:__launch_bounds__\((\d+)[^)]*\)\s+)?(\w+)')

_C_TYPES = {
    **{"bool": "?", "signed char": "i1", "unsigned char": "u1", "float": "f4", "double": "f8"},
    **{"short int": "i2", "short unsigned int": "u2", "int": "i4", "unsigned int": "u4"},
    **{"long long int": "i8", "long long unsigned int": "u8"},
    **{"unsigned": "u4", "long long": "i8", "unsigned long long": "u8"},
}
# No access may be merged, or turned into a library call that the hooks would not see. The hooks
# are those of the thread sanitizer, and -nodefaultlibs keeps its own library out.
_WATCHED = (
    *("-O1", "-finline-functions", "-fno-builtin", "-include", "checker.h"),
    *("-fsanitize=thread", "--param=tsan-instrument-func-entry-exit=0"),
    *("-nodefaultlibs", "-Wl,--no-undefined", "-lc", "-lgcc"),
)
_running = threading.Lock()


class CheckError(Exception):
    """A kernel, or its launch, did something that is undefined or refused on a GPU."""


@dataclass
class Checker:
    """The runner that checks each launch.

    `seed` sets the order of blocks and threads. Up to `resident_blocks`, of at most 32, run at
    the same time, which is slower but shows a missing atomic. With `last_blocks`, only that many
    run, which is enough to test the last indices of a huge grid.
    """

    seed: int = 0
    resident_blocks: int = 1
    last_blocks: int | None = None
    launches: int = 0

    def __call__(self, launch: Launch) -> streams.Action:
        self.launches += 1
        macros = tuple(option for option in launch.options if option.startswith("-D"))
        return partial(
            _load(launch.source, launch.name, macros).launch,
            *(launch.grid, launch.block, launch.arguments, launch.shared_bytes),
            seed=self.seed * 1000003 + self.launches,
            last_blocks=self.last_blocks,
            resident=self.resident_blocks,
        )


class _Launch(ctypes.Structure):
    """The struct Launch of checker.cpp."""

    _fields_ = (
        *[(name, ctypes.c_void_p) for name in ("call", "arguments", "ranges")],
        *[(name, ctypes.c_uint64) for name in ("range_count", "shared", "seed")],
        *[(name, ctypes.c_uint64) for name in ("skipped_blocks", "resident_blocks")],
        *[(name, ctypes.c_uint * 3) for name in ("grid", "block")],
        ("counts", ctypes.c_uint64 * 3),
        ("error", ctypes.c_char * 256),
    )


class _Type(NamedTuple):
    """The type of a parameter or an argument. A void pointer has no dtype."""

    is_pointer: bool
    dtype: np.dtype[Any] | None


class Kernel:
    """The `extern "C"` kernel called `name`, compiled with the options in `macros`."""

    def __init__(self, source: str, name: str, macros: Sequence[str] = ()) -> None:
        bounds = {name: int(most or devices.MAX_THREADS) for most, name in KERNEL.findall(source)}
        exports = "".join(f"\nSIM_EXPORT({name})" for name in bounds)
        path = build(source + exports, *macros, _scheduler()._name, *_WATCHED, language="c++")
        library = ctypes.CDLL(path)
        self.name, self._max_threads = name, bounds[name]
        self._call = ctypes.cast(library[f"sim_call_{name}"], ctypes.c_void_p)
        names, sizes = (ctypes.c_char_p * MAX_PARAMETERS)(), (ctypes.c_int * MAX_PARAMETERS)()
        count = library[f"sim_describe_{name}"](names, sizes)
        types = [re.findall(r"T = (.*)\]", (text or b"").decode())[0] for text in names[:count]]
        self._parameters = [_parameter(t, n, source) for t, n in zip(types, sizes, strict=False)]
        self._read_only = {n for n, text in enumerate(types) if text.startswith("const ")}
        if sum(sizes) > MAX_PARAMETER_BYTES:
            raise CheckError(f"the parameters of {name} pass CUDA's limit")

    def launch(
        self,
        grid: Sequence[int],
        block: Sequence[int],
        arguments: Sequence[Any],
        shared: int = 0,
        seed: int = 0,
        last_blocks: int | None = None,
        resident: int = 1,
    ) -> tuple[int, ...]:
        """Run the kernel now. Return the global bytes, global accesses and shared accesses."""
        grid, block = (*grid, 1, 1)[:3], (*block, 1, 1)[:3]
        if shared > devices.SHARED_BYTES or not devices.can_launch(grid, block, self._max_threads):
            raise CheckError(f"{grid=}, {block=}, {shared=} is past CUDA's limits")
        values = self._by_value(arguments)
        slots = np.array([value.ctypes.data for value in values], np.uintp)
        ranges = np.array(
            [
                (
                    a.array.ctypes.data,
                    a.array.ctypes.data + a.array.nbytes,
                    n not in self._read_only,
                )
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
            _scheduler().sim_check(ctypes.byref(launch))
        if launch.error:
            raise CheckError(f"{self.name}: {launch.error.decode()}")
        return tuple(launch.counts)

    def _by_value(self, arguments: Sequence[Any]) -> list[NDArray[Any]]:
        if len(arguments) != len(self._parameters):
            raise CheckError(
                f"{self.name} takes {len(self._parameters)} arguments, got {len(arguments)}"
            )
        values = []
        for number, (given, wanted) in enumerate(zip(arguments, self._parameters, strict=True)):
            if isinstance(given, Pointer):
                if not given.array.flags.c_contiguous:
                    raise CheckError(f"argument {number} has strides, which a kernel ignores")
                value = np.array(given.array.ctypes.data, np.uintp)
                suits = wanted in (_Type(True, given.array.dtype), _Type(True, None))
            else:
                value = np.asarray(given)  # As in CuPy, int is long long and float is double.
                is_null = wanted.is_pointer and value.dtype == np.uintp and not value.any()
                suits = value.size == 1 and (is_null or wanted == _Type(False, value.dtype))
            if not suits:
                raise CheckError(f"argument {number} has type {_describe(given)}, not {wanted}")
            values.append(value)
        return values


_load = cache(Kernel)


@cache
def _scheduler() -> ctypes.CDLL:
    return ctypes.CDLL(build((NATIVE / "checker.cpp").read_text("utf-8"), "-O2", language="c++"))


def _describe(argument: Any) -> str:
    if isinstance(argument, Pointer):
        return f"pointer to {argument.array.dtype}"
    return f"{np.asarray(argument).dtype} of shape {np.shape(argument)}"


def _parameter(text: str, size: int, source: str) -> _Type:
    """The type that the compiler calls `text`."""
    name = text.removeprefix("const ").removesuffix("*")
    if name == "void":
        return _Type(True, None)
    dtype = _dtype_of(name, source)
    if text.endswith("*"):
        return _Type(True, dtype)
    assert dtype.itemsize == size, f"{name} was misread"
    return _Type(False, dtype)


def _dtype_of(name: str, source: str) -> np.dtype:
    """A struct's fields are read from the source."""
    if name in _C_TYPES:
        return np.dtype(_C_TYPES[name])
    body = re.findall(rf"struct {name} {{(.*?)}};", source, re.S)[0]
    fields = [
        (field, _dtype_of(kind.strip(), source))
        for kind, names in re.findall(r"([\w ]+?) (\w+(?:, \w+)*);", body)
        for field in names.split(", ")
    ]
    return np.dtype(fields, align=True)
