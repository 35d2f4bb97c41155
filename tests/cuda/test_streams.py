"""Work on several streams. The simulated GPU runs it as late as it may, so a missing wait shows."""

import cupy
import dask
import dask.array as da
import numpy as np
import pytest

import gpumorph as gm
from gpumorph.engines.cuda import device_tables
from simgpu import memory, streams
from tests import oracle
from tests.backends import assert_same
from tests.batch.test_streaming import ERODED, STACK, Erode


@pytest.fixture
def leave_free(simulated, monkeypatch):
    """`leave_free(n)` shrinks the device until it has just `n` bytes free."""

    def shrink(size):
        cupy.get_default_memory_pool().free_all_blocks()
        total = cupy.cuda.Device().mem_info[1]
        pooled = cupy.get_default_memory_pool().free_bytes()
        monkeypatch.setattr(
            "simgpu.devices.MEMORY_BYTES", total - memory.free_bytes() - pooled + size
        )

    return shrink


def test_a_footprint_that_another_stream_is_uploading():
    device_tables._uploaded.clear()
    image, bump = cupy.asarray(STACK), gm.Footprint([[1, 1]], heights=[[3, 9]])
    cupy.cuda.Device().synchronize()
    with cupy.cuda.Stream(non_blocking=True):
        gm.erosion(image, bump)
    with cupy.cuda.Stream(non_blocking=True):
        assert_same(gm.erosion(image, bump).get(), oracle.basic("erosion", STACK, bump))


def test_a_footprint_is_dropped_only_once_no_stream_needs_it(simulated, monkeypatch):
    monkeypatch.setattr(device_tables, "MAX_TABLES", 1)
    device_tables._uploaded.clear()
    owner, reader = (cupy.cuda.Stream(non_blocking=True) for _ in range(2))
    with owner:
        image = cupy.asarray(STACK)
        gm.erosion(image, gm.disk(2)).get()
    with reader:
        result = gm.erosion(image, gm.disk(2))
    with owner:  # The first footprint's memory goes back to this stream's pool, and to the second.
        gm.erosion(image, gm.diamond(6)).get()
    assert len(device_tables._uploaded[0]) == 3
    assert_same(result.get(reader), ERODED)


@pytest.mark.parametrize("non_blocking", [False, True])
def test_each_batch_waits_for_its_upload_and_each_download_for_its_batch(non_blocking):
    with cupy.cuda.Stream(non_blocking=non_blocking):
        result = gm.map_batches(lambda b: b + 1 + 1, STACK, device="cuda", batch_size=2)
    assert_same(result, STACK + 2)


def test_transfers_overlap_the_computation(simulated):
    seen = []

    def watch(batch):
        seen.append([simulated.counts[name] for name in ("uploads", "downloads", "waits")])
        return batch + 1

    assert_same(gm.map_batches(watch, STACK, device="cuda", batch_size=6), STACK + 1)
    # As batch n starts, batch n + 1 is on its way up, and nothing has waited for batch n - 1.
    assert seen == [[2, 0, 0], [3, 1, 0], [4, 2, 1], [4, 3, 2]]


def test_a_failed_batch_leaves_no_transfer_under_way(simulated):
    """Such a transfer would later write to memory that has gone to another array."""
    batches = iter([lambda batch: batch + 1, None])
    with pytest.raises(TypeError, match="not callable"):
        gm.map_batches(lambda batch: next(batches)(batch), STACK, device="cuda", batch_size=6)
    assert not streams.has_work()


def test_batches_follow_the_free_memory(leave_free):
    stack, batches = np.zeros((7, 2048, 2048), np.uint8), []
    leave_free(16 * 5 * stack[0].nbytes)
    gm.map_batches(lambda batch: batches.append((type(batch), len(batch))) or batch, stack)
    assert batches == [(cupy.ndarray, 5), (cupy.ndarray, 2)]


@pytest.mark.parametrize("in_place", [False, True])
def test_running_out_of_memory_halves_the_batch(simulated, in_place):
    erode, source = Erode(), STACK.copy()

    def hungry(batch):
        if len(erode.sizes) >= 2 and len(batch) > 2:
            cupy.empty(1 << 50, np.uint8)
        return erode(batch)

    out = source if in_place else None
    assert_same(gm.map_batches(hungry, source, device="cuda", batch_size=8, out=out), ERODED)
    assert erode.sizes[:3] == [8, 8, 2]


def test_a_gpu_too_small_for_one_image_raises(leave_free):
    leave_free(100)
    with pytest.raises(MemoryError):
        gm.map_batches(Erode(), np.zeros((3, 999, 999), np.uint8), device="cuda", batch_size=2)


@pytest.mark.parametrize("device", ["auto", "cpu"])
def test_a_cupy_stack_stays_on_its_device(device):
    result = gm.map_batches(Erode(), cupy.asarray(STACK), device=device, batch_size=9)
    assert_same(result.get(), ERODED)


@pytest.mark.parametrize("streamed", [False, True])
def test_dask_chunks_on_a_stream_that_does_not_block(streamed):
    """Dask's threads work on the null stream, which neither waits for this one nor holds it up."""
    with cupy.cuda.Stream(non_blocking=True):
        lazy = da.from_array(cupy.asarray(STACK), (9, 16, 20), asarray=False, name=False)
        if streamed:
            result = gm.map_batches(Erode(), lazy + 0, batch_size=5)
        else:
            result = cupy.concatenate(dask.compute(*Erode()(lazy).to_delayed().ravel()))
        assert_same(result.get(), oracle.basic("erosion", STACK, gm.disk(2)))
