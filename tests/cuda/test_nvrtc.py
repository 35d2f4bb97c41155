"""Every kernel compiles for every GPU, with no warning and no spill."""

import zlib

import pytest

from gpumorph.engines.cuda.sources import read_source
from tests.cuda import nvrtc
from tests.cuda.cases import each_case


@pytest.mark.thorough
@each_case
def test_routes_compile(simulated, monkeypatch, case):
    """Each build is tried on one GPU with the fallbacks and one without; tests/slow tries all."""
    old, new = nvrtc.ARCHITECTURES[:3], nvrtc.ARCHITECTURES[3:]
    for file, macros in nvrtc.builds_of(case.call, case.images, monkeypatch):
        turn = zlib.crc32(repr((file, macros)).encode())
        for architecture in old[turn % len(old)], new[turn % len(new)]:
            assert nvrtc.faults(read_source(file), macros, architecture) == [], architecture


SPILLS = """
    double v[64];
    _Pragma("unroll") for (int i = 0; i < 64; i++) v[i] = p[i * 99 + threadIdx.x];
    __syncthreads();
    _Pragma("unroll") for (int i = 0; i < 64; i++) p[i * 77 + threadIdx.x] = v[i];
"""


@pytest.mark.parametrize("architecture", [pytest.param(60, marks=pytest.mark.simulator), 80])
@pytest.mark.parametrize(
    ("body", "word"), [("int unused;", "warning"), ("nonsense;", "error"), (SPILLS, "spill")]
)
def test_faults_are_noticed(body, word, architecture):
    source = f'extern "C" __global__ void __launch_bounds__(1024) k(double* p) {{ {body} }}'
    assert word in "".join(nvrtc.faults(source, (), architecture))
