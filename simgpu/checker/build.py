"""Compiling the runtime and the kernels with g++, into a cache that test processes share."""

import ctypes
import fcntl
import hashlib
import subprocess
from functools import cache
from pathlib import Path

HERE = Path(__file__).parent
CACHE = HERE.parents[1] / "build" / "simulator"
COMMON = [
    "g++",
    "-std=c++17",
    "-fPIC",
    "-fno-exceptions",
    "-fno-stack-protector",
    "-fno-math-errno",
]
# No access may be merged, or turned into a library call that the hooks would not see.
WATCHED = [
    *(
        "-O1",
        "-finline-functions",
        "-fsanitize=thread",
        "--param=tsan-instrument-func-entry-exit=0",
    ),
    *("-fno-strict-aliasing", "-fno-builtin", "-ffp-contract=off", "-fno-semantic-interposition"),
]


def _run(command, source=None):
    done = subprocess.run(list(map(str, command)), input=source, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(f"g++ failed:\n{done.stderr}")


def _build(source, flags, libraries=()):
    key = repr([source, COMMON, flags, libraries, (HERE / "cuda.h").read_text()])
    library = CACHE / f"{hashlib.sha256(key.encode()).hexdigest()[:20]}.so"
    CACHE.mkdir(parents=True, exist_ok=True)
    with library.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not library.exists():
            code, unfinished = library.with_suffix(".o"), library.with_suffix(".part")
            _run([*COMMON, *flags, "-c", "-x", "c++", "-", "-o", code], source)
            _run(["g++", "-shared", "-Wl,--no-undefined", code, *libraries, "-o", unfinished])
            unfinished.rename(library)
    return library


@cache
def _runtime_path():
    return _build((HERE / "runtime.cpp").read_text(), ["-O2", "-fno-semantic-interposition"])


@cache
def runtime():
    return ctypes.CDLL(str(_runtime_path()))


@cache
def kernels(source, defines, names):
    """The library of `source`, unchanged, followed by entry points for the kernels in `names`."""
    exports = "".join(f"\nSIM_EXPORT({name})" for name in names)
    flags = [*WATCHED, "-include", HERE / "cuda.h", *defines]
    return ctypes.CDLL(str(_build(source + exports, flags, [_runtime_path()])))
