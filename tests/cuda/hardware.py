"""Which GPU the tests get: a real one, the simulated one, or none."""

import os

import simgpu
from tests.processes import run_script

# Two devices, so that a test can use one that is not the current one.
SIMULATED_DEVICES = "8.0,8.0"


def real_obstacle():
    """Why CuPy finds no real GPU, or None. Another process asks, so that CuPy stays unloaded."""
    source = """
        from gpumorph.engines.cuda.availability import cuda_obstacle
        print(cuda_obstacle() or "")
    """
    return run_script(source) or None


def simulate():
    """Give this process's CuPy the simulated GPU, with every new array poisoned."""
    os.environ["SIMGPU"] = os.environ.get("SIMGPU") or SIMULATED_DEVICES
    simgpu.install()
    import cupy

    from simgpu import pool, runners

    runners.intercept()
    cupy.cuda.set_allocator(pool.allocate_poisoned)


def has_two_simulated_devices():
    return simgpu.is_installed() and "," in os.environ["SIMGPU"]


def finish_all_work():
    """Wait for every device."""
    import cupy

    for device in range(cupy.cuda.runtime.getDeviceCount()):
        cupy.cuda.Device(device).synchronize()
