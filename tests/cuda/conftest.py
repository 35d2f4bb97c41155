import pytest

from gpumorph.engines.cuda.sources import read_source
from tests.backends import BACKENDS
from tests.cuda import standin
from tests.cuda.routes import ROUTES


@pytest.fixture(autouse=True)
def _concurrent_blocks(monkeypatch):
    """Here the simulator runs blocks at the same time, which is slower."""
    monkeypatch.setattr(standin.state, "resident_blocks", 24)


@pytest.fixture
def specialising(monkeypatch):
    """Every job, however small, gets a kernel of its own if there can be one."""
    monkeypatch.setattr("gpumorph.engines.cuda.compiling.MIN_PIXELS", 0)
    monkeypatch.setattr("gpumorph.engines.cuda.compiling.USES", 1)


@pytest.fixture
def cuda():
    """The cuda backend: real if there is a GPU, and simulated otherwise."""
    with BACKENDS["cuda"]() as backend:
        yield backend


@pytest.fixture
def edit_kernels(simulated, monkeypatch):
    """`edit_kernels(f)` makes the engine compile `f(file, source)` in place of each source."""
    from gpumorph.engines.cuda import launch

    def install(edit):
        monkeypatch.setattr(launch, "read_source", lambda file: edit(file, read_source(file)))
        launch._compile.cache_clear()

    yield install
    launch._compile.cache_clear()
    standin.state.reset()


@pytest.fixture
def route(request):
    chosen = ROUTES[request.param]
    if chosen.compiled:
        request.getfixturevalue("specialising")
    return chosen
