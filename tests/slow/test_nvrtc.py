"""Every route, and many random footprints, compile for every GPU with no spill. -s shows times."""

import time

import pytest

from gpumorph.engines.cuda.sources import read_source
from tests.cuda import nvrtc
from tests.cuda.conftest import route, specialising  # noqa: F401
from tests.cuda.routes import each_route, random_call


def check(call, monkeypatch, architectures):
    for file, macros in nvrtc.builds_of(call.call, call.images, monkeypatch):
        for architecture in architectures:
            start = time.process_time()
            assert nvrtc.faults(read_source(file), macros, architecture) == [], architecture
            print(f"{file} for sm_{architecture}: {time.process_time() - start:.1f} s")


@each_route
def test_routes(simulated, monkeypatch, route):  # noqa: F811
    check(route, monkeypatch, nvrtc.ARCHITECTURES)


@pytest.mark.parametrize("seed", range(80))
def test_random_footprints(simulated, specialising, monkeypatch, seed):  # noqa: F811
    turn = seed % len(nvrtc.ARCHITECTURES)
    check(random_call(seed, side=6 + seed % 5 * 6), monkeypatch, [nvrtc.ARCHITECTURES[turn], 75])
