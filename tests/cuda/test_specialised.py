"""Footprints that are compiled in: which are, and that any of them is exact."""

from functools import partial

import cupy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpumorph as gm
from gpumorph.engines.cuda.sources import read_source
from tests import nodata_oracle, oracle
from tests.backends import assert_same
from tests.cuda import nvrtc
from tests.cuda.cases import KernelCase, noise, random_call, scattered
from tests.cuda.test_cases import run_machine_code
from tests.strategies import rngs

LARGE = np.zeros((1024, 1024), np.uint8)


@pytest.fixture
def own_kernels(simulated, monkeypatch):
    """`own_kernels(call, image)` counts the footprints that the call compiles in."""

    def count(call, image=LARGE):
        builds = nvrtc.builds_of(call, [image], monkeypatch)
        return sum(file in ("minmax/rolling.cu", "minmax/staged.cu") for file, _ in builds)

    return count


def test_only_a_large_job_gets_its_own_kernel(own_kernels):
    erode = partial(gm.erosion, footprint=gm.disk(3))
    assert (own_kernels(erode, LARGE[1:]), own_kernels(erode)) == (0, 1)


def test_a_granulometry_compiles_no_footprint(own_kernels):
    assert own_kernels(lambda image: gm.granulometry(image, map(gm.disk, range(1, 9)))) == 0


def test_no_choice_depends_on_the_calls_before(own_kernels):
    masks = np.random.default_rng(0).random((12, 5, 5)) < 0.5
    assert own_kernels(lambda image: [gm.erosion(image, mask) for mask in masks]) == len(masks)


def test_a_very_large_footprint_is_never_compiled_in(own_kernels):
    assert own_kernels(partial(gm.erosion, footprint=gm.disk(150))) == 0


@settings(max_examples=12)
@given(seed=st.integers(0, 2**32))
def test_random_footprints(cuda, specialising, seed):
    case = random_call(seed)
    assert_same(cuda(case.call, *case.images), case.expected())


@pytest.mark.parametrize("weight", [0.1, 1 / 3, 1 - 2**-24, 2**-59])
def test_the_short_division_is_exact(simulated, specialising, weight):
    """On the real machine code, for a spread of significands at every exponent."""
    bits = np.random.default_rng(0).integers(0, 0x3F800001, (64, 1024), np.uint32)
    bits[:32] = np.sort(bits[:32], axis=None).reshape(32, -1)  # So that whole warps are ordinary.
    element, image = gm.fuzzy.Element([[weight, 1]]), bits.view(np.float32)
    image[:, 1::2] = 1
    call = partial(gm.fuzzy.erosion, element=element, check_range=False)
    expected = partial(oracle.fuzzy, "erosion", image, element, logic="product")
    (cost,) = run_machine_code(KernelCase("minmax_rolling", call, (image,), expected, True))
    assert cost.kernel == "minmax_rolling"


@pytest.mark.parametrize(
    "call",
    [
        partial(gm.erosion, footprint=gm.disk(2), mode="reflect"),
        partial(gm.erosion, footprint=gm.box((20, 20)), mode="wrap"),
        lambda image: gm.reconstruction(image // 2, image),
    ],
)
def test_axes_that_need_64_bit_places(simulated, monkeypatch, call):
    monkeypatch.setattr("gpumorph.engines.cuda.sources.WIDE_LENGTH", 1)
    image = np.random.default_rng(0).integers(0, 256, (37, 41), np.uint8)
    assert_same(call(cupy.asarray(image)).get(), call(image))
    for file, macros in nvrtc.builds_of(call, [image[1:]], monkeypatch):
        assert "-DWIDE" in macros
        assert nvrtc.faults(read_source(file), macros, 75) == []


@pytest.mark.thorough
@settings(max_examples=25)
@given(rng=rngs, dtype=st.sampled_from(["u1", "i1", "i2", "f2", "f4", "u8", "f8"]))
def test_missing_pixels_are_hidden_as_they_load(cuda, specialising, rng, dtype):
    image = rng.integers(0, 6, (7, rng.choice([16, 21]))).astype(dtype)
    nodata = np.nan if dtype[0] == "f" and rng.random() < 0.5 else int(rng.integers(2))
    nodata_mask = image == (1 if nodata != nodata else nodata)
    image[nodata_mask] = nodata
    if dtype[0] == "f" and nodata != 1:
        image[::2][nodata_mask[::2]] *= -1  # The other zero, or another NaN.
    name = str(rng.choice(["erosion", "dilation", "gradient", "outer_boundary"]))
    options = [{}, {"mode": "reflect"}, {"mode": "constant", "cval": 1}][rng.integers(3)]
    result = cuda(getattr(gm, name), image, [[0, 0, 1], [1, 0, 1]], nodata=nodata, **options)
    assert_same(
        result, nodata_oracle.basic(name, image, nodata_mask, [[0, 0, 1], [1, 0, 1]], **options)
    )


@pytest.mark.thorough
@settings(max_examples=30)
@given(rng=rngs, dtype=st.sampled_from(["?", "u1", "i1", "i2", "f2", "f4", "u8", "f8"]))
def test_masked_pixels_are_hidden_as_they_load(cuda, specialising, rng, dtype):
    shape = (2, 7, rng.choice([32, 20, 37]))
    image, nodata_mask = rng.integers(0, 4, shape).astype(dtype), rng.random(shape) < 0.3
    if dtype[0] == "f":
        image[nodata_mask] = np.nan
    name = str(rng.choice(["erosion", "dilation", "gradient", "opening", "black_tophat"]))
    options = [{}, {"mode": "reflect"}, {"mode": "constant", "cval": 1}][rng.integers(3)]
    footprint = [[0, 0, 1], [1, 0, 1]]
    any_bytes = cupy.asarray(nodata_mask * rng.choice([1, 2, 128], shape).astype("u1")).view(bool)
    result = cuda(getattr(gm, name), image, footprint, nodata=any_bytes, **options)
    assert_same(result, nodata_oracle.basic(name, image, nodata_mask, footprint, **options))


@pytest.mark.parametrize(
    ("name", "dtype", "width", "options"),
    [
        ("opening", "uint8", 48, {}),
        ("closing", "int8", 37, {"mode": "constant", "cval": -7}),
        ("white_tophat", "uint16", 20, {}),
        ("closing", "float16", 9, {}),
        ("opening", "float32", 16, {"mode": "constant", "cval": 30}),
        ("black_tophat", "int64", 7, {}),
    ],
)
def test_two_small_filters_are_one_launch(
    cuda, simulated, specialising, monkeypatch, name, dtype, width, options
):
    """On so few pixels two launches may win, so a trip through memory is made to cost more."""
    monkeypatch.setattr("gpumorph.engines.cuda.minmax.specialised.TRIP_COST", 1000)
    image, footprint = noise((2, 23, width), dtype), scattered(4, 3)
    result = cuda(getattr(gm, name), image, footprint, **options)
    assert [launched.name for launched in simulated.launches] == ["minmax_rolling"]
    assert_same(result, oracle.basic(name, image, footprint, **options))


@pytest.mark.parametrize("seed", range(6))
def test_bool_filters_on_packed_words(cuda, simulated, seed):
    rng = np.random.default_rng(seed)
    sides = [*rng.integers(2, 4, seed % 2), 9, rng.integers(2, 100)]
    cells = rng.random(sides) < rng.choice([0.5, 0.97])
    cells[..., 0, 0] = False
    footprint = gm.Footprint(cells, origin=[int(rng.integers(n)) for n in sides])
    dots = rng.random((3, 14, 100 + 23 * seed)) < 0.7 / cells.sum()
    for name, image in (("dilation", dots), ("erosion", ~dots)):
        assert_same(cuda(getattr(gm, name), image, footprint), oracle.basic(name, image, footprint))
    assert [launched.name for launched in simulated.launches].count("minmax_packed") == 2
