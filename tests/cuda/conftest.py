import pytest

from gpumorph.engines.cuda.sources import read_source
from tests.backends import BACKENDS
from tests.cuda import standin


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
