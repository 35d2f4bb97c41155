"""The checker catches each kind of mistake that it claims to."""

from pathlib import Path

import numpy as np
import pytest

from simgpu.checker import CheckError, Kernel
from simgpu.runners import Pointer

SOURCE = Path(__file__).with_name("broken_kernels.cu").read_text()
PAIR = np.array([(0, 100)], np.dtype([("first", "i4"), ("second", "i8")], align=True))


def data():
    return Pointer(np.arange(32, dtype=np.int32))


def test_a_sound_kernel_runs_and_is_counted():
    pointer = data()
    counts = Kernel(SOURCE, "sound").launch((1,), (32,), [pointer, np.int32(5), PAIR], 128)
    assert pointer.array.tolist() == list(range(136, 104, -1))
    assert counts == (2 * 128, 2 * 32, 2 * 32)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("reads_one_byte_too_far", "out-of-bounds read of 1 bytes in global"),
        ("writes_before_the_start", "out-of-bounds write of 4 bytes in global"),
        ("passes_the_end_of_shared", "out-of-bounds write of 4 bytes in shared"),
        ("misaligned", "misaligned"),
        ("reads_unwritten", "unwritten shared memory"),
        ("writes_together", "race"),
        ("writes_while_others_read", "race"),
        ("reads_beside_an_atomic", "race"),
        ("leaves_before_a_barrier", "miss a barrier"),
        ("waits_at_another_barrier", "miss a barrier"),
    ],
)
def test_broken_kernels(name, message, seed):
    with pytest.raises(CheckError, match=message):
        Kernel(SOURCE, name).launch((3,), (32,), [data()], 128, seed)


@pytest.mark.parametrize(
    ("grid", "block", "shared"),
    [
        ((0,), (32,), 128),
        ((2**31,), (32,), 128),
        ((1, 65536), (32,), 128),
        ((1, 1, 65536), (32,), 128),
        ((1,), (65,), 128),
        ((1,), (32,), 49153),
    ],
)
def test_launches_past_the_limits(grid, block, shared):
    with pytest.raises(CheckError, match="past CUDA's limits"):
        Kernel(SOURCE, "sound").launch(grid, block, [data(), np.int32(5), PAIR], shared)


def test_parameters_past_the_limit():
    fields = ", ".join(f"f{i}" for i in range(513))
    source = f'struct Big {{ double {fields}; }};\nextern "C" __global__ void k(Big big) {{}}'
    with pytest.raises(CheckError, match="pass CUDA's limit"):
        Kernel(source, "k")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([data(), 5, PAIR], "argument 1 has type"),
        ([data(), np.float32(5), PAIR], "argument 1 has type"),
        ([data(), np.uint32(5), PAIR], "argument 1 has type"),
        ([Pointer(np.zeros(32, np.float32)), np.int32(5), PAIR], "argument 0 has type"),
        ([data().array, np.int32(5), PAIR], "argument 0 has type"),
        ([Pointer(np.zeros(64, np.int32)[::2]), np.int32(5), PAIR], "strides"),
        ([data(), np.int32(5), PAIR[["second", "first"]]], "argument 2 has type"),
        ([data(), np.int32(5)], "takes 3 arguments"),
    ],
)
def test_wrong_arguments(arguments, message):
    with pytest.raises(CheckError, match=message):
        Kernel(SOURCE, "sound").launch((1,), (32,), arguments, 128)


def test_static_shared_memory_which_it_cannot_watch_does_not_compile():
    source = 'extern "C" __global__ void k(int* p) { __shared__ int flag; *p = flag; }'
    with pytest.raises(RuntimeError, match="weak"):
        Kernel(source, "k")


def test_the_order_of_blocks_and_threads_follows_the_seed():
    def order(seed):
        log = np.zeros(1 + 5 * 32, np.int32)
        Kernel(SOURCE, "records_the_order").launch((5,), (32,), [Pointer(log)], seed=seed)
        assert sorted(log[1:]) == list(range(5 * 32))
        return tuple(log[1::32] // 32), tuple(log[1:33] % 32)

    blocks, threads = zip(*map(order, range(6)), strict=True)
    assert min(len(set(blocks)), len(set(threads))) > 2
    assert order(0) == order(0)


def test_blocks_that_run_at_the_same_time_lose_plain_updates():
    def count(resident):
        total, kernel = np.zeros(1, np.int32), Kernel(SOURCE, "counts_without_an_atomic")
        kernel.launch((200,), (32,), [Pointer(total)], resident=resident)
        return total[0]

    assert count(24) < count(1) == 200
