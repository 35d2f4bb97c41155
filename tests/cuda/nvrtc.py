"""Compiling the kernels with real NVRTC, which needs no GPU."""

import re

import cupy

from bench.gpucost.toolchain import NVRTC, compile_source
from gpumorph.engines.cuda import launch
from gpumorph.engines.cuda.sources import FOLDER, OPTIONS

# NVRTC 13 refuses the first two.
ARCHITECTURES = [60, 70, 75, 80, 86, 90, 100, 120]
FILES = sorted(path.relative_to(FOLDER).as_posix() for path in FOLDER.rglob("*.cu"))


def builds_of(call, images, monkeypatch):
    """The files and macros that `call` compiles. No kernel runs."""
    builds = set()

    def record(file, kernel, macros, device):
        builds.add((file, macros))
        return lambda *arguments, **options: None

    monkeypatch.setattr(launch, "_compile", record)
    call(*map(cupy.asarray, images))
    return sorted(builds)


def faults(source, macros, architecture):
    """The lines of NVRTC's log that show an error, a warning or a spill."""
    # CuPy always appends -ftz=true.
    options = [*OPTIONS, *macros, "-ftz=true", f"-arch=sm_{architecture}", "--ptxas-options=-v"]
    try:
        code, log = compile_source(source, options, NVRTC + "-cu12" * (architecture < 75))
    except RuntimeError as error:
        return str(error).splitlines()
    assert code.startswith(b"\x7fELF")
    assert log.count("spill stores") >= source.count("__global__"), f"no spill report in: {log}"
    complaints = re.findall(r".*(?:warning|\b[1-9]\d* bytes spill).*", log)
    return [line for line in complaints if "Architectures prior to" not in line]
