"""pytest may load this file before the GPU is chosen, so fixtures import CuPy and simgpu."""

import pytest

from gpumorph.engines.cuda.sources import read_source
from tests.backends import BACKENDS
from tests.cuda import hardware
from tests.cuda.cases import KERNEL_CASES


@pytest.fixture(autouse=True)
def checker():
    """On the simulated GPU, these tests run our kernels in the checker, many blocks at a time."""
    from simgpu import runners
    from simgpu.checker import Checker

    with runners.using(runner := Checker(resident_blocks=24)):
        yield runner


@pytest.fixture
def translated():
    """Our kernels run as translated PTX, which is faster, and flushes subnormals as a GPU does."""
    from simgpu import runners

    with runners.using(None):
        yield


@pytest.fixture
def specialising(monkeypatch):
    """Every job, however small, gets a kernel of its own if there can be one."""
    monkeypatch.setattr("gpumorph.engines.cuda.compiling.MIN_PIXELS", 0)


@pytest.fixture
def cuda():
    """The cuda backend: real if there is a GPU, and simulated otherwise."""
    with BACKENDS["cuda"]() as backend:
        yield backend


@pytest.fixture
def busy_second_gpu(simulated):
    """The current stream of device 1, which does not block. Device 0 is the current device.

    Nothing in that stream runs until something waits for it, so a wait for any other stream
    leaves an array on device 1 unwritten.
    """
    if simulated is None:
        yield None
        return
    import cupy

    with cupy.cuda.Device(1):
        stream = cupy.cuda.Stream(non_blocking=True)
        stream.use()
    yield stream
    hardware.finish_all_work()
    with cupy.cuda.Device(1):
        cupy.cuda.Stream.null.use()


@pytest.fixture
def edit_kernels(simulated, monkeypatch):
    """`edit_kernels(f)` makes the engine compile `f(file, source)` in place of each source."""
    from gpumorph.engines.cuda import launch

    def install(edit):
        monkeypatch.setattr(launch, "read_source", lambda file: edit(file, read_source(file)))
        launch._compile.cache_clear()

    yield install
    launch._compile.cache_clear()


@pytest.fixture
def case(request):
    chosen = KERNEL_CASES[request.param]
    if chosen.compiled:
        request.getfixturevalue("specialising")
    return chosen
