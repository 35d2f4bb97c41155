"""Where CuPy meets others: shared memory, the host, and a GPU that cannot compile."""

import cupy
import numpy as np
import pytest

import gpumorph as gm
from gpumorph.engines import operations
from gpumorph.engines.cuda.engine import CudaEngine
from gpumorph.engines.cuda.sources import OPTIONS
from gpumorph.plans.lut import CENTRE, plan_lut
from tests import oracle
from tests.backends import assert_same
from tests.processes import run_script

IMAGE = np.random.default_rng(0).integers(0, 256, (3, 40, 50), np.uint8)


@pytest.mark.parametrize("footprint", [gm.disk(2), gm.box((3, 3)), gm.box((17, 1))], ids=repr)
def test_views_from_dlpack_that_overlap(simulated, footprint):
    stack = cupy.asarray(IMAGE)
    image, out = cupy.from_dlpack(stack[:-1]), cupy.from_dlpack(stack[1:])
    assert not cupy.may_share_memory(image, out)
    gm.erosion(image, footprint, out=out)
    assert_same(out.get(), oracle.basic("erosion", IMAGE[:-1], footprint))


def test_a_gpu_too_old_for_the_compiler(simulated):
    source = """
        import simgpu; simgpu.install()
        import cupy, numpy as np, pytest, gpumorph as gm
        image = np.arange(6, dtype="u1").reshape(1, 2, 3)
        with pytest.raises(RuntimeError, match=r"gpu-architecture.*'cuda12'"):
            gm.erosion(cupy.asarray(image), gm.disk(1))
        with pytest.raises(RuntimeError, match="'cuda12'"):
            gm.map_batches(abs, image, device="cuda")
        with pytest.warns(RuntimeWarning, match="using the CPU"):
            print(gm.map_batches(lambda batch: gm.erosion(batch, gm.disk(1)), image).tolist())
    """
    assert run_script(source, SIMGPU="6.0") == "[[[0, 0, 1], [0, 1, 2]]]"


def test_0d_arrays_are_numbers():
    image = cupy.asarray(IMAGE // 2 + 9)
    result = gm.erosion(image, gm.disk(1), mode="constant", cval=cupy.min(image))
    assert_same(
        result.get(), oracle.basic("erosion", image.get(), gm.disk(1), mode="constant", cval=9)
    )
    assert not gm.suppress_maxima(image, cupy.max(image)).get().any()


@pytest.mark.parametrize("idle", [8, 9, 20])
def test_table_steps_go_on_until_a_whole_period_changes_nothing(cuda, idle):
    """Only the last table of each period does anything: it shortens each row by a pixel."""
    shorten = CENTRE & (np.arange(512) >> 5 & 1).astype(bool)
    plan = plan_lut([CENTRE] * idle + [shorten], (-2, -1), None)
    assert not operations.apply_lut(CudaEngine(), cupy.ones((3, 70), bool), plan).get().any()


def test_rounding_is_that_of_the_other_engines():
    """NVRTC fuses multiplications with additions unless it is told not to."""
    assert {"--fmad=false", "--prec-div=true"} <= set(OPTIONS)
