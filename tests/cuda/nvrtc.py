"""Compiling the kernels with real NVRTC, which needs no GPU."""

import multiprocessing
import re
from concurrent.futures import ProcessPoolExecutor
from functools import cache

from gpumorph.engines.cuda.sources import FOLDER, OPTIONS, read_source

ARCHITECTURES = ["sm_75", "sm_80", "sm_90", "sm_120"]
FLAT = [f"-DBYTES={size}" for size in (1, 2, 4, 8)]
WEIGHTED = [f"-DWEIGHTED={name}" for name in ("short", "int", "Int64", "float", "double")]
VARIANTS = {"box.cu": FLAT, "line.cu": FLAT, "chords.cu": FLAT + WEIGHTED, "reconstruct.cu": FLAT}
VARIANTS |= {"steps.cu": [""], "label.cu": FLAT[2:]}
FILES = sorted(path.name for path in FOLDER.glob("*.cu"))
BUILDS = [(file, variant) for file in FILES for variant in VARIANTS[file]]


@cache
def _compiler():
    """A process of its own, because NVRTC's bindings need the real `cupy` package."""
    return ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))


def faults(source, variant, architecture):
    """The lines of NVRTC's log that show an error, a warning or a spill."""
    return _compiler().submit(_compile, source, variant, architecture).result()


def _compile(source, variant, architecture):
    from cupy_backends.cuda.libs import nvrtc

    # CuPy always appends -ftz=true.
    options = [*OPTIONS, *variant.split(), "-ftz=true", f"-arch={architecture}"]
    program = nvrtc.createProgram(source, "kernel.cu", [], [])
    try:
        nvrtc.compileProgram(program, [*options, "--ptxas-options=-v"])
        assert nvrtc.getCUBIN(program).startswith(b"\x7fELF")
    except nvrtc.NVRTCError:
        return nvrtc.getProgramLog(program).splitlines()
    else:
        log = nvrtc.getProgramLog(program)
    finally:
        nvrtc.destroyProgram(program)
    assert log.count("spill stores") >= source.count("__global__"), f"no spill report in: {log}"
    return re.findall(r".*(?:warning|\b[1-9]\d* bytes spill).*", log)


def faults_of(file, variant, architecture):
    return faults(read_source(file), variant, architecture)
