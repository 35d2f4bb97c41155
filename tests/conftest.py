import pytest
from hypothesis import HealthCheck, Phase, settings

import gpumorph as gm
from gpumorph.core.cache import cache
from tests.backends import BACKENDS, in_chunks, marked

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


@pytest.fixture(autouse=True)
def no_stale_plans(request):
    """A test that patches the package neither finds earlier prepared calls, nor leaves its own."""
    patches = "monkeypatch" in request.fixturenames
    if patches:
        cache.clear()
    yield
    if patches:
        cache.clear()


@pytest.fixture(params=marked(BACKENDS))
def backend(request):
    """Runs the test once on every engine."""
    with BACKENDS[request.param]() as chosen:
        yield chosen


@pytest.fixture(params=marked([*BACKENDS, "dask"]))
def any_backend(request):
    """Runs the test once on every engine, and on Dask's chunks."""
    with BACKENDS.get(request.param, in_chunks)() as chosen:
        yield chosen


@pytest.fixture(params=["portable", "cpu"])
def numpy_engine(request):
    """Runs a test of something that only NumPy arrays have, on the engines that take them."""
    with gm.use_engine(request.param):
        yield request.param


@pytest.fixture
def set_threads(monkeypatch):
    """`set_num_threads`, undone after the test."""
    monkeypatch.setattr("gpumorph.engines.cpu.threads._setting", None)
    return gm.set_num_threads
