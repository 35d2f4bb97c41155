"""Whether this machine has a GPU."""

from functools import cache

from tests.processes import run_script


@cache
def obstacle():
    """Why real CuPy cannot be used, or None. Another process asks, so that it stays unloaded."""
    source = """
        from gpumorph.engines.cuda.availability import cuda_obstacle
        print(cuda_obstacle() or "")
    """
    return run_script(source) or None
