import numpy as np
import pytest

from gpumorph import dtypes
from gpumorph.engines.cuda.sources import variant
from tests.cuda import nvrtc


@pytest.mark.parametrize("architecture", nvrtc.ARCHITECTURES)
@pytest.mark.parametrize(("file", "options"), nvrtc.BUILDS)
def test_kernels_compile_with_no_warning_and_no_spill(file, options, architecture):
    assert nvrtc.faults_of(file, options, architecture) == []


def test_those_are_all_the_variants():
    assert {variant(np.dtype(name)) for name in dtypes.NAMES} == set(nvrtc.FLAT)
    names = ("int16", "int32", "int64", "float32", "float64")
    assert [variant(np.dtype(name), weighted=True) for name in names] == nvrtc.WEIGHTED


SPILLS = """
    double v[64];
    _Pragma("unroll") for (int i = 0; i < 64; i++) v[i] = p[i * 99 + threadIdx.x];
    __syncthreads();
    _Pragma("unroll") for (int i = 0; i < 64; i++) p[i * 77 + threadIdx.x] = v[i];
"""


@pytest.mark.parametrize(
    ("body", "word"), [("int unused;", "warning"), ("nonsense;", "error"), (SPILLS, "spill")]
)
def test_faults_are_noticed(body, word):
    source = f'extern "C" __global__ void __launch_bounds__(1024) k(double* p) {{ {body} }}'
    assert word in "".join(nvrtc.faults(source, "", "sm_80"))
