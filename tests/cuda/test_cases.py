"""Every path through the kernels: in the checker, as translated PTX, and as sm_80 machine code."""

import numpy as np
import pytest

from bench.gpucost import production
from bench.gpucost.toolchain import disassemble
from gpumorph.engines.cuda import launch
from gpumorph.engines.cuda.sources import read_source
from simgpu.checker import KERNEL
from tests.backends import assert_same
from tests.cuda import nvrtc
from tests.cuda.cases import KERNEL_CASES, each_case


@each_case
def test_the_source(cuda, case):
    """On a GPU, if there is one."""
    result = cuda(case.call, *case.images, images=len(case.images))
    assert_same(result, case.expected())


@pytest.mark.thorough
@each_case
def test_the_ptx(simulated, translated, cuda, case):
    result = cuda(case.call, *case.images, images=len(case.images))
    assert_same(result, case.expected())


def run_machine_code(case):
    results = []

    def call(*images):
        if isinstance(images[0], np.ndarray):  # The meter asks what to compare with.
            assert_same(results[0], case.expected())
            return results[0]
        result = case.call(*images)
        results.append(result.get())
        return result

    return [cost for cost in production.measure(call, *case.images) if cost.blocks]


@pytest.mark.thorough
@each_case
def test_the_sm_80_code(simulated, case):
    assert case.kernel in [cost.kernel for cost in run_machine_code(case)]


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("case", "instruction"),
    [
        ("rolling: gradient", "HMNMX2"),
        ("chords: bytes", "HMNMX2"),
        ("rolling: heights", "FMNMX.NAN"),
        ("rolling: division", "FMNMX.NAN"),
    ],
    indirect=["case"],
)
def test_the_twins_for_older_gpus(simulated, monkeypatch, case, instruction):
    def is_used():
        with monkeypatch.context() as patch:
            builds = nvrtc.builds_of(case.call, case.images, patch)
        listings = (disassemble(read_source(f), [*launch.OPTIONS, *m]) for f, m in builds)
        return any(instruction in listing for listing in listings)

    assert is_used()
    monkeypatch.setattr(launch, "OPTIONS", (*launch.OPTIONS, "-DPLAIN"))
    assert not is_used()
    run_machine_code(case)


def test_every_file_is_on_a_route():
    taken = {case.kernel for case in KERNEL_CASES.values()} | {"pack_bits"}  # All table steps pack.
    for file in nvrtc.FILES:
        assert taken & {name for _, name in KERNEL.findall(read_source(file))}, file
