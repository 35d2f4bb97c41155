"""The cost meter computes what the machine code computes, and counts what it executes."""

from collections import Counter

import numpy as np
import pytest

from bench.gpucost import model, production
from bench.gpucost.kernel import Kernel, WrongResultError, check
from bench.gpucost.listing import UnsupportedError
from bench.gpucost.memory import FaultError
from simgpu.runners import Pointer

pytestmark = pytest.mark.gpu
N = 256
RNG = np.random.default_rng(0)
WHOLE = RNG.integers(1, 2**32, (2, N), np.uint32)
REAL = (RNG.random((2, N)) + 0.5).astype(np.float32)
TYPES = {"uint32": "unsigned", "float32": "float", "float64": "double"}


def run(body, inputs=WHOLE, threads=N, shared=0):
    source = f"""typedef {TYPES[inputs.dtype.name]} T;
        extern __shared__ T tile[];
        extern "C" __global__ void k(const T* a, const T* b, T* out) {{
          const int i = blockIdx.x * blockDim.x + threadIdx.x;
          {body}
        }}"""
    out = np.zeros_like(inputs[0])
    arguments = [*map(Pointer, inputs), Pointer(out)]
    return out, Kernel(source, "k").launch([N // threads], [threads], arguments, shared)


@pytest.mark.parametrize(
    ("expression", "inputs", "expected"),
    [
        ("a[i] * b[i] + (a[i] >> 7 ^ ~b[i])", WHOLE, lambda a, b: a * b + (a >> 7 ^ ~b)),
        ("a[i] % (b[i] >> 9 | 1)", WHOLE, lambda a, b: a % (b >> 9 | 1)),
        ("__popc(a[i]) + min(a[i], b[i])", WHOLE, lambda a, b: np.bitwise_count(a) + np.fmin(a, b)),
        ("a[i] / b[i]", REAL, np.divide),
        ("a[i] / b[i]", REAL.astype(np.float64), np.divide),
        ("a[i] < b[i]", REAL, lambda a, b: np.float32(a < b)),
    ],
)
def test_arithmetic(expression, inputs, expected):
    np.testing.assert_array_equal(run(f"out[i] = {expression};", inputs)[0], expected(*inputs))


def test_a_warp_pays_for_its_slowest_thread():
    loop = 'T x = a[i]; _Pragma("unroll 1") for (int n = {}; n > 0; n--) x = x * x + 1; out[i] = x;'
    one, every = (run(loop.format(n))[1] for n in ("i % 32 ? 0 : 100", "b[i] ? 100 : 0"))
    assert one.opcodes["IMAD"] >= 100 * N // 32
    assert 0.9 < one.pipes.total() / every.pipes.total() < 1.1
    assert one.events["active lanes"] < every.events["active lanes"] / 10


@pytest.mark.parametrize(("stride", "wavefronts"), [(1, 1), (2, 2), (32, 32), (33, 1)])
def test_bank_conflicts(stride, wavefronts):
    body = f"tile[i * {stride}] = a[i]; __syncthreads(); out[i] = tile[(i ^ 32) * {stride}];"
    out, cost = run(body, shared=4 * N * stride)
    np.testing.assert_array_equal(out, WHOLE[0][np.arange(N) ^ 32])
    assert cost.events["shared wavefronts"] == 2 * wavefronts * N // 32


def test_a_copy_moves_each_byte_once_each_way():
    cost = run("out[i] = a[i];", threads=64)[1]
    assert cost.dram_bytes == 2 * 4 * N
    assert cost.bounds()["dram"] == model.copy_seconds(4 * N)


@pytest.mark.parametrize(
    ("registers", "shared", "share"), [(32, 0, 1), (128, 0, 0.25), (32, 48 << 10, 0.375)]
)
def test_occupancy(registers, shared, share):
    assert model.Cost("k", threads=256, registers=registers, shared_bytes=shared).occupancy == share


@pytest.mark.parametrize(("addresses", "busiest"), [(1, N), (4, N // 4), (N, 1)])
def test_atomics_on_one_address_take_turns(addresses, busiest):
    places = np.stack([np.arange(N, dtype=np.uint32) % addresses, WHOLE[1] >> 9])
    out, cost = run("atomicAdd(out + a[i], b[i]);", places)
    np.testing.assert_array_equal(out, np.bincount(*places, minlength=N))
    assert cost.bounds()["atomics"] == busiest / model.CLOCK


def test_atomics_on_one_shared_address_take_a_wavefront_each():
    body = "tile[i] = 0; __syncthreads(); atomicMax(tile + a[i], b[i]); __syncthreads();"
    apart, together = (
        run(f"{body} out[i] = tile[i];", np.stack([places, WHOLE[1]]), shared=4 * N)[1].events
        for places in (np.arange(N, dtype=np.uint32), np.zeros(N, np.uint32))
    )
    assert together["shared wavefronts"] - apart["shared wavefronts"] == N - N // 32


def test_a_small_launch_uses_only_a_part_of_the_card():
    def seconds(blocks):
        work = Counter(alu=10**6)
        return model.seconds([model.Cost("k", blocks=blocks, threads=256, pipes=work)])

    assert seconds(1) == pytest.approx(model.SMS * seconds(model.SMS))
    assert seconds(model.SMS) == seconds(10 * model.SMS)


def test_a_consumer_card_is_slow_only_in_float64():
    single, double = (run("out[i] = a[i] * b[i];", x)[1] for x in (REAL, REAL.astype("f8")))
    assert single.bounds(consumer=True) == single.bounds()
    assert double.bounds(consumer=True)["fp64"] == pytest.approx(16 * double.bounds()["fp64"])
    converting = run("out[i] = (long long)a[i] >> 3;", REAL)[1]
    assert converting.float64 == 2 * N // 32


def test_an_access_out_of_bounds_is_a_fault():
    with pytest.raises(FaultError):
        run("out[i] = a[i + 4096];")


def test_an_instruction_that_is_not_known_is_refused():
    with pytest.raises(UnsupportedError, match="SIN"):
        run("out[i] = __sinf(a[i]);", REAL)


def test_a_wrong_result_is_never_counted(simulated):
    with pytest.raises(WrongResultError):
        check(WHOLE[0], WHOLE[1])
    with pytest.raises(WrongResultError):
        production.measure(lambda image: image + isinstance(image, np.ndarray), WHOLE)
