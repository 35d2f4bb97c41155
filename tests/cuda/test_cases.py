"""Every route through the kernels: in the checker, as translated PTX, and as sm_80 machine code."""

import numpy as np
import pytest

from bench.gpucost import production
from bench.gpucost.toolchain import disassemble
from gpumorph.engines.cuda import launch
from gpumorph.engines.cuda.sources import read_source
from simgpu.checker import KERNEL
from tests.backends import assert_same
from tests.cuda import nvrtc
from tests.cuda.cases import ROUTES, each_route


@each_route
def test_the_source(cuda, route):
    """On a GPU, if there is one."""
    result = cuda(route.call, *route.images, images=len(route.images))
    assert_same(result, route.expected())


@pytest.mark.thorough
@each_route
def test_the_ptx(simulated, translated, cuda, route):
    result = cuda(route.call, *route.images, images=len(route.images))
    assert_same(result, route.expected())


def run_machine_code(route):
    results = []

    def call(*images):
        if isinstance(images[0], np.ndarray):  # The meter asks what to compare with.
            assert_same(results[0], route.expected())
            return results[0]
        result = route.call(*images)
        results.append(result.get())
        return result

    return [cost for cost in production.measure(call, *route.images) if cost.blocks]


@pytest.mark.thorough
@each_route
def test_the_sm_80_code(simulated, route):
    assert route.kernel in [cost.kernel for cost in run_machine_code(route)]


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("route", "instruction"),
    [
        ("rolling: gradient", "HMNMX2"),
        ("chords: bytes", "HMNMX2"),
        ("rolling: heights", "FMNMX.NAN"),
        ("rolling: division", "FMNMX.NAN"),
    ],
    indirect=["route"],
)
def test_the_twins_for_older_gpus(simulated, monkeypatch, route, instruction):
    def is_used():
        with monkeypatch.context() as patch:
            builds = nvrtc.builds_of(route.call, route.images, patch)
        listings = (disassemble(read_source(f), [*launch.OPTIONS, *m]) for f, m in builds)
        return any(instruction in listing for listing in listings)

    assert is_used()
    monkeypatch.setattr(launch, "OPTIONS", (*launch.OPTIONS, "-DPLAIN"))
    assert not is_used()
    run_machine_code(route)


def test_every_file_is_on_a_route():
    taken = {route.kernel for route in ROUTES.values()} | {"pack_bits"}  # All table steps pack.
    for file in nvrtc.FILES:
        assert taken & {name for _, name in KERNEL.findall(read_source(file))}, file
