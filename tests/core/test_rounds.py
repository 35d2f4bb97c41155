"""No loop that waits for convergence can run for ever."""

import numpy as np
import pytest

import gpumorph as gm
from gpumorph.engines import operations
from gpumorph.engines.portable.engine import PortableEngine


def test_a_step_that_never_settles_raises():
    flicker = np.array([True, False])
    with pytest.raises(RuntimeError, match="has not converged"):
        operations.repeat(PortableEngine(), lambda image, out: ~image, flicker, None)


@pytest.mark.gpu
def test_a_kernel_that_never_settles_raises(simulated, monkeypatch):
    import cupy

    from gpumorph.engines.cuda import launch

    read_source = launch.read_source
    monkeypatch.setattr("gpumorph.core.rounds.SPARE_ROUNDS", 2)
    monkeypatch.setattr(launch, "read_source", lambda f: read_source(f).replace("^= gone", "|= 0"))
    launch._compile.cache_clear()
    try:
        with pytest.raises(RuntimeError, match="has not converged"):
            gm.thinning(cupy.ones((3, 3, 3), bool), method="lee")
    finally:
        launch._compile.cache_clear()
