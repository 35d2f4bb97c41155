"""The choice of a GPU for this run, and the names that examples in docstrings and docs may use."""

import os
from contextlib import nullcontext

import numpy as np
import pytest

import gpumorph
import simgpu
from simgpu import activity
from tests.cuda import hardware
from tests.processes import run_python

# All that imports CuPy as it is collected. Any other test that needs a GPU is marked `gpu`.
GPU_PATHS = (
    "tests/cuda",
    "simgpu",
    "gpumorph/engines/cuda",
    "gpumorph/batch/overlap.py",
    "gpumorph/core/cupy_namespace.py",
    "gpumorph/core/dask_cupy_namespace.py",
)
_NO_GPU = pytest.StashKey[str | None]()


def pytest_addoption(parser):
    parser.addoption("--require-gpu", action="store_true", help="fail if CuPy finds no GPU")
    parser.addoption("--checker", action="store_true", help="run our kernels in simgpu's checker")


def pytest_configure(config):
    config.stash[_NO_GPU] = None
    if not os.environ.get("SIMGPU"):
        if not (obstacle := hardware.real_obstacle()):
            return
        if config.getoption("--require-gpu"):
            raise pytest.UsageError(f"--require-gpu: {obstacle}")
    if not (obstacle := simgpu.obstacle()):
        hardware.simulate()
    elif os.environ.get("CI"):
        raise pytest.UsageError(f"CI must run the CUDA tests, but simgpu cannot run: {obstacle}")
    config.stash[_NO_GPU] = obstacle


def pytest_report_header(config):
    if not config.stash[_NO_GPU]:
        return f"CUDA: the real CuPy on a {'simulated' if simgpu.is_installed() else 'real'} GPU"
    return None


def pytest_terminal_summary(terminalreporter, config):
    if obstacle := config.stash[_NO_GPU]:
        terminalreporter.line(f"The CUDA tests were left out, as simgpu cannot run: {obstacle}")


def _is_gpu_path(path, config):
    return any(path.is_relative_to(config.rootpath / name) for name in GPU_PATHS)


def pytest_ignore_collect(collection_path, config):
    if config.stash[_NO_GPU] and _is_gpu_path(collection_path, config):
        return True
    # The simulated device's own tests would tell nothing about a real one.
    if collection_path == config.rootpath / "simgpu" and not simgpu.is_installed():
        return True
    return None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    for item in items:
        if "simulated" in getattr(item, "fixturenames", ()):
            item.add_marker("simulator")
        is_cupy_example = isinstance(item, pytest.DoctestItem) and "cupy" in item.dtest.docstring
        if is_cupy_example or _is_gpu_path(item.path, config) or _marked(item, "simulator"):
            item.add_marker("gpu")
    if config.stash[_NO_GPU]:
        config.hook.pytest_deselected(items=[item for item in items if _marked(item, "gpu")])
        items[:] = [item for item in items if not _marked(item, "gpu")]


def _marked(item, name):
    return item.get_closest_marker(name) is not None


@pytest.fixture(autouse=True)
def _finish_simulated_work(request):
    """Work runs only when something waits for it. Its faults belong to the test that queued it."""
    if not simgpu.is_installed():
        yield
        return
    from simgpu import checker, runners

    checked = request.config.getoption("--checker")
    with runners.using(checker.Checker()) if checked else nullcontext():
        yield
    hardware.finish_all_work()


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace):
    doctest_namespace.update(np=np, gm=gpumorph, fuzzy=gpumorph.fuzzy)


@pytest.fixture(autouse=True)
def _folder_for_a_page(request):
    """The examples of a page may write files."""
    if request.node.path.suffix == ".md":
        request.getfixturevalue("monkeypatch").chdir(request.getfixturevalue("tmp_path"))


@pytest.fixture
def simulated():
    """A record of the activity on two simulated devices, for a test that needs one or the other.

    With a real GPU, the test passes if it does in a process that has the simulated ones.
    """
    if not hardware.has_two_simulated_devices():
        yield None
        return
    with activity.record() as recorded:
        yield recorded


@pytest.hookimpl(tryfirst=True)
def pytest_pyfunc_call(pyfuncitem):
    if "simulated" not in pyfuncitem.fixturenames or hardware.has_two_simulated_devices():
        return None
    run_python("-m", "pytest", "-q", pyfuncitem.nodeid, SIMGPU=hardware.SIMULATED_DEVICES)
    return True
