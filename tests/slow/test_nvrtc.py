"""Every kernel test case, and many random footprints, compile for every GPU with no spill."""

import time

import numpy as np
import pytest

import gpumorph as gm
from gpumorph.engines.cuda.sources import read_source
from tests.cuda import nvrtc
from tests.cuda.cases import each_case, random_call, with_nodata
from tests.cuda.conftest import case, specialising  # noqa: F401


def check(call, monkeypatch, architectures):
    for file, macros in nvrtc.builds_of(call.call, call.images, monkeypatch):
        for architecture in architectures:
            start = time.process_time()
            assert nvrtc.faults(read_source(file), macros, architecture) == [], architecture
            print(f"{file} for sm_{architecture}: {time.process_time() - start:.1f} s")


@each_case
def test_routes(simulated, monkeypatch, case):  # noqa: F811
    check(case, monkeypatch, nvrtc.ARCHITECTURES)


@pytest.mark.parametrize("seed", range(80))
def test_random_footprints(simulated, specialising, monkeypatch, seed):  # noqa: F811
    turn = seed % len(nvrtc.ARCHITECTURES)
    check(random_call(seed, side=6 + seed % 5 * 6), monkeypatch, [nvrtc.ARCHITECTURES[turn], 75])


@pytest.mark.parametrize("seed", range(150))
def test_missing_pixels(simulated, specialising, monkeypatch, seed):  # noqa: F811
    rng = np.random.default_rng(seed)
    dtype = str(rng.choice(["uint8", "uint8", "int16", "float16", "float32", "float64"]))
    shapes = gm.disk(int(rng.integers(1, 8))), gm.box(rng.integers(1, 16, 2).tolist())
    name, shape = (
        rng.choice(["erosion", "gradient", "white_tophat"]),
        (40, rng.choice([61, 64, 68])),
    )
    mode, nodata = str(rng.choice(["ignore", "reflect"])), None if seed % 3 else 7
    call = with_nodata("rolling", name, dtype, shape, shapes[seed % 2], nodata, mode=mode)
    check(call, monkeypatch, [nvrtc.ARCHITECTURES[seed % len(nvrtc.ARCHITECTURES)], 75])
