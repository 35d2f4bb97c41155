"""Calls in the capture of a CUDA graph: a replay is right, and writes only its own memory."""

import gc

import cupy
import numpy as np
import pytest

import gpumorph as gm
from gpumorph.engines.cuda import device_tables
from tests import oracle
from tests.backends import assert_same
from tests.cuda.every_call import EVERY_CALL, download, plane
from tests.strategies import BASIC

IMAGE = np.random.default_rng(0).integers(0, 256, (3, 40, 50), np.uint8)
BUMP = gm.Footprint([[1, 1], [0, 1]], heights=[[3, 4], [0, 1]])


def replayed(call, first, second):
    """The result for `second` of a graph that was captured on `first`.

    Between the capture and the replay, the caller takes all the memory that the pool has free.
    """
    pool = cupy.get_default_memory_pool()
    with cupy.cuda.Stream(non_blocking=True) as stream:
        image = cupy.asarray(first)
        call(image)
        stream.synchronize()
        pool.free_all_blocks()
        stream.begin_capture()
        try:
            result = call(image)
        finally:
            graph = stream.end_capture()
        device_tables._uploaded.clear()  # As when other footprints have crowded these out.
        callers = [cupy.zeros(512, np.uint8) for _ in range(pool.free_bytes() // 512 + 8)]
        image.set(second)
        graph.launch()
        assert not any(array.get().any() for array in callers)
        return download(result)


@pytest.mark.parametrize("call", EVERY_CALL.values(), ids=EVERY_CALL)
def test_every_call_replays_or_is_refused(translated, call):
    """A refusal must leave the capture valid, or else ending it would raise another error."""
    try:
        result = replayed(call, plane(0), plane(1))
    except TypeError as error:
        refusal = str(error)
    else:
        assert_same(result, call(plane(1)))
        return
    assert "capture of a CUDA graph" in refusal


@pytest.mark.parametrize(
    "call",
    [
        lambda x: gm.dilation(gm.erosion(x, gm.box((21, 3))), gm.disk(2)),
        lambda x: gm.label(gm.hit_or_miss(x, [[1, 0]]))[0],
        lambda x: gm.regions.expand(gm.regions.label(gm.label(x)[0])[0], 3),
        lambda x: gm.distance_transform(gm.remove_small_holes(x, 4), signed=True),
        lambda x: gm.opening(x.T, gm.box((3, 19)), nodata=0),
        lambda x: gm.clear_border(gm.fill_holes(x > 1)),
    ],
)
def test_a_job_whose_intermediate_results_are_dropped(call):
    first, second = IMAGE[:2] // 64
    assert_same(replayed(call, first, second), call(second))


def test_many_steps_share_a_few_temporaries():
    pool, image = cupy.get_default_memory_pool(), np.tile(IMAGE[0], (2, 2))
    before = pool.used_bytes()
    replayed(lambda x: gm.erosion(x, BUMP.mask, iterations=100), image, image)
    assert pool.used_bytes() - before < 5 * image.nbytes


@pytest.mark.parametrize("name", BASIC)
@pytest.mark.parametrize(("cells", "times"), [(gm.disk(2), 1), (BUMP, 1), (gm.cross(1), 10)])
def test_basic_operators_in_a_graph(name, cells, times):
    result = replayed(lambda x: getattr(gm, name)(x, cells, iterations=times), IMAGE[0], IMAGE[1])
    assert_same(result, oracle.basic(name, IMAGE[1], cells, iterations=times))


@pytest.mark.parametrize("name", ["erosion", "closing", "gradient"])
def test_fuzzy_operators_in_a_graph(name):
    first, second, element = *(IMAGE[:2] / 255).astype(np.float32), gm.fuzzy.disk(1.5)
    result = replayed(lambda x: getattr(gm.fuzzy, name)(x, element), first, second)
    assert_same(result, oracle.fuzzy(name, second, element))


def test_a_capture_takes_the_kernel_of_the_call_before(simulated, specialising):
    replayed(lambda x: gm.erosion(x, [[1, 0, 1], [1, 1, 0]]), IMAGE[0], IMAGE[1])
    assert [name for name, *_ in simulated.launches] == ["minmax_rolling"] * 2


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda x: gm.erosion(x, gm.line(9, 17)), RuntimeError, "once before the capture"),
        (gm.fill_holes, TypeError, "capture of a CUDA graph"),
        (gm.thinning, TypeError, "capture of a CUDA graph"),
    ],
)
def test_what_cannot_be_captured_says_so(call, error, message):
    with cupy.cuda.Stream(non_blocking=True) as stream:
        image = cupy.asarray(IMAGE)
        stream.begin_capture()
        with pytest.raises(error, match=message):
            call(image)
        stream.end_capture()


@pytest.mark.parametrize(
    "call",
    [
        lambda x: gm.regions.measure(x),
        lambda x: gm.erosion(x, x[0, :3, :3]),
        lambda x: gm.granulometry(x.view(np.uint64), [gm.disk(1)]),
        lambda x: gm.map_batches(lambda batch: batch, x, out=np.empty(x.shape, x.dtype)),
    ],
)
def test_a_read_by_the_host_is_refused(call):
    with pytest.raises(TypeError, match="capture of a CUDA graph"):
        replayed(call, IMAGE[..., :48].copy(), None)


@pytest.mark.parametrize("call", EVERY_CALL.values(), ids=EVERY_CALL)
def test_no_call_keeps_memory_of_the_callers_allocator(translated, call):
    """Inductor's `check_memory_pool` collects garbage, and then refuses all but the outputs."""
    image = cupy.asarray(plane(0))
    pool = cupy.cuda.MemoryPool()
    device_tables._uploaded.clear()
    with cupy.cuda.using_allocator(pool.malloc):
        download(call(image))
    if pool.used_bytes():
        gc.collect()
    assert pool.used_bytes() == 0
