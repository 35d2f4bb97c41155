import pytest
from hypothesis import HealthCheck, Phase, settings

import gpumorph as gm
from tests.backends import BACKENDS
from tests.cuda import standin
from tests.processes import run_python

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    phases=[Phase.explicit, Phase.generate, Phase.shrink],
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(params=BACKENDS)
def backend(request):
    """Runs the test once on every engine."""
    with BACKENDS[request.param]() as chosen:
        yield chosen


@pytest.fixture(params=["portable", "cpu"])
def numpy_engine(request):
    """Runs a test of something that only NumPy arrays have, on the engines that take them."""
    with gm.use_engine(request.param):
        yield request.param


@pytest.fixture
def set_threads(monkeypatch):
    """`set_num_threads`, undone after the test."""
    monkeypatch.setattr("gpumorph.engines.cpu.runtime.threads._setting", None)
    return gm.set_num_threads


@pytest.fixture
def simulated():
    """The stand-in's state, for a test of what only the simulator can see.

    With a GPU, real CuPy is loaded here, so the test passes if it does in a process without it.
    """
    state = standin.state
    state.reset()
    yield state
    state.seed, state.last_blocks, state.memory_limit = 0, None, type(state).memory_limit
    state.compile_error = None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "simulated" in getattr(item, "fixturenames", ()):
            item.add_marker("simulator")


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    if "simulated" not in pyfuncitem.fixturenames or standin.is_installed():
        return None
    run_python("-m", "pytest", "-q", pyfuncitem.nodeid, CUDA_VISIBLE_DEVICES="")
    return True
