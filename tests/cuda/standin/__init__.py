"""A thin stand-in for `cupy`, over NumPy and the simulator, with two devices."""

import sys
import types
from importlib.machinery import ModuleSpec

import numpy as np

from tests.cuda.standin import arrays, functions, kernels, machine
from tests.cuda.standin.machine import state

__all__ = ["MODULES", "install", "is_installed", "state"]


def _named(source, names):
    return {name: getattr(source, name) for name in names.split()}


NUMPY_NAMES = """bool_ int8 int16 int32 int64 uint8 uint16 uint32 uint64 float16 float32 float64
    intp complex64 complex128 dtype isdtype"""
MODULES = {
    "cupy": {
        **_named(np, NUMPY_NAMES),
        **_named(kernels, "RawModule RawKernel"),
        **_named(machine, "get_default_memory_pool"),
        **_named(arrays, "ndarray"),
        **functions.CUPY,
    },
    "cupy.cuda": _named(
        machine,
        "Device Stream Event MemoryPool get_current_stream get_elapsed_time "
        "MemoryPointer UnownedMemory using_allocator",
    ),
    "cupy.cuda.compiler": _named(machine, "CompileException"),
    "cupy.cuda.device": _named(machine, "Device"),
    "cupy.cuda.memory": _named(machine, "OutOfMemoryError"),
    "cupy.cuda.runtime": _named(machine, "getDevice getDeviceCount"),
    # array-api-compat imports these two, and this name.
    "cupy.fft": {},
    "cupy.linalg": {"lstsq": None},
    "cupyx": _named(functions, "empty_pinned"),
    "cupyx.scipy": {},
    "cupyx.scipy.ndimage": functions.CUPYX_NDIMAGE,
}


def is_installed():
    return getattr(sys.modules.get("cupy"), "ndarray", None) is arrays.ndarray


def install():
    """From now on, `import cupy` in this process gives the stand-in."""
    if is_installed():
        return
    # A pytest plug-in, such as Zarr's, may have loaded the real one.
    for name in [name for name in sys.modules if name.partition(".")[0] in ("cupy", "cupyx")]:
        del sys.modules[name]
    for name, contents in MODULES.items():
        module = sys.modules[name] = types.ModuleType(name)
        vars(module).update(contents, __spec__=ModuleSpec(name, None), __path__=[])
        parent, _, child = name.rpartition(".")
        if parent:
            setattr(sys.modules[parent], child, module)
