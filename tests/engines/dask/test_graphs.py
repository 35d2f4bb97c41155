"""Dask arrays as real graphs make them: their declarations, their names, and the chunks held."""

import dask
import dask.array as da
import numpy as np
import pytest
from dask.callbacks import Callback
from scipy import ndimage

import gpumorph as gm
from gpumorph.core.cache import cache
from gpumorph.engines.dask.chunks import has_thin_halo
from gpumorph.plans.area import AreaFilter
from gpumorph.plans.job import Job, Kind
from gpumorph.plans.label import plan_labelling
from tests.backends import assert_same
from tests.catalogue import CALLS
from tests.engines.dask.test_operators import GLOBAL, LEVELS

DISK, PLANE = gm.disk(1), LEVELS[0]
WHOLE_JOBS = {
    "label": lambda x: gm.label(x)[0],
    "remove_small_holes": lambda x: gm.remove_small_holes(x, 4),
    "remove_small": lambda x: gm.regions.remove_small(x, 5),
    "measure": lambda x: gm.regions.measure(x, x)["area"],
}
SOURCES = {
    "cropped": lambda x: x.map_blocks(np.copy)[1:-1, 2:],
    "concatenated": lambda x: da.concatenate([x[:7], x[7:] + 0]),
    "transposed and rechunked": lambda x: x.T.rechunk((7, 9)),
    "persisted": lambda x: x.persist(),
    "less its least": lambda x: x - x.min(),
    "labelled": lambda x: gm.label(x)[0],
}


@pytest.fixture(autouse=True)
def _one_thread():
    with dask.config.set(scheduler="synchronous"):
        yield


@pytest.mark.parametrize("call", [CALLS["erosion"], *WHOLE_JOBS.values()])
def test_chunks_are_checked_against_what_is_declared(call):
    lazy = da.from_array(PLANE, 9)
    with pytest.raises(TypeError, match="dtype float64, but its Dask array declares uint8"):
        call(lazy.map_blocks(lambda x: x / 7, dtype="u1")).compute()
    with pytest.raises(ValueError, match="pass the right chunks="):
        call(lazy.map_blocks(lambda x: x[1:], dtype="u1")).compute()
    assert_same(call(lazy.map_blocks(lambda x: x, dtype="i4")).compute(), call(PLANE.astype("i4")))


@pytest.mark.parametrize("name", [name for name in CALLS | WHOLE_JOBS if name not in GLOBAL])
def test_equal_calls_have_equal_keys(name):
    call = (CALLS | WHOLE_JOBS)[name]
    first = call(da.from_array(PLANE, 14))
    cache.clear()
    second = call(da.from_array(PLANE.copy(), 14))
    assert first.name == second.name
    assert first.name != call(da.from_array(PLANE[::-1], 14)).name


def test_other_calls_have_other_keys():
    lazy = da.from_array(PLANE, 9)
    options = [{}, {"iterations": 2}, {"nodata": 0}, {"nodata": PLANE > 3}, {"mode": "wrap"}]
    calls = [
        (f, cells, o)
        for f in (gm.erosion, gm.dilation)
        for cells in (DISK, [[1, 1]])
        for o in options
    ]
    results = dask.compute(*(f(lazy, cells, **o) for f, cells, o in calls))
    for result, (f, cells, o) in zip(results, calls, strict=True):
        assert_same(result, f(PLANE, cells, **o))


@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
@pytest.mark.parametrize("call", [gm.watershed, *WHOLE_JOBS.values()])
def test_any_graph_may_be_read_again(call, source):
    lazy = source(da.from_array(PLANE, (11, 13)))
    assert_same(call(lazy).compute(), call(lazy.compute()))


@pytest.mark.parametrize("source", ["cropped", "concatenated", "labelled"])
@pytest.mark.parametrize("name", WHOLE_JOBS)
def test_few_chunks_are_held(name, source):
    lazy, held = SOURCES[source](da.ones((240, 240), chunks=20, dtype="u1")), []

    def count(key, result, graph, state, worker):
        held.append(
            sum(np.size(x) >= 300 for x in state["cache"].values() if type(x) is np.ndarray)
        )

    with Callback(posttask=count):
        WHOLE_JOBS[name](lazy).max().compute()
    assert max(held) < lazy.npartitions / 4


@pytest.mark.parametrize("spacing", [0.1, (0.3, 0.7), (1, np.pi)])
@pytest.mark.parametrize("distance", [1.5, np.inf])
def test_expand_is_the_same_for_any_chunks(spacing, distance):
    rng = np.random.default_rng(0)
    labels = rng.integers(1, 9, (30, 200)) * (rng.random((30, 200)) < 0.03)
    result = gm.regions.expand(da.from_array(labels, (11, 67)), distance, spacing=spacing)
    assert_same(result.compute(), gm.regions.expand(labels, distance, spacing=spacing))


def test_float16_intensities():
    labels, values = ndimage.label(PLANE)[0], PLANE.astype(np.float16)
    table = gm.regions.measure(da.from_array(labels, 9), da.from_array(values, 9))
    expected = ndimage.maximum(PLANE, labels, np.unique(labels)[1:]).astype(np.float16)
    assert_same(table["intensity_max"].compute(), expected)


def test_streaming_names_unknown_chunk_sizes():
    stack = da.from_array(LEVELS, 1)
    with pytest.raises(ValueError, match="compute_chunk_sizes"):
        gm.map_batches(lambda x: x, stack[stack.any((1, 2))])


def test_a_private_name_that_dask_has_moved_is_named(monkeypatch):
    monkeypatch.delattr("dask._task_spec.convert_legacy_graph")
    with pytest.raises(ImportError, match=r"has no dask\._task_spec.*install an earlier Dask"):
        gm.label(da.ones((4, 4), dtype=bool, chunks=2))


def test_a_halo_is_limited_by_its_volume():
    plan = AreaFilter(plan_labelling(gm.box((3, 3, 3)), (-3, -2, -1), (256,) * 3), 64, False)
    job = Job(print, np.dtype("u1"), plan.parts.axes, [plan], Kind.LOCAL)
    assert not has_thin_halo(job, ((64,) * 4,) * 3)
    assert has_thin_halo(job, ((256,) * 4,) * 3)


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("chunks", [((0, 1), (1,), (6,)), ((1,), (1, 0), (0, 6, 0))])
def test_an_axis_of_one_pixel_may_have_an_empty_chunk(name, chunks):
    row = np.uint8([[[0, 3, 3, 0, 2, 0]]])
    assert_same(CALLS[name](da.from_array(row, chunks)).compute(), CALLS[name](row))
