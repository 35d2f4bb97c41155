from types import SimpleNamespace

import array_api_strict as strict
import dask.array as da
import numpy as np
import pytest
import zarr

import gpumorph as gm
from tests import oracle
from tests.backends import assert_same, marked
from tests.processes import run_script

STACK = np.random.default_rng(0).integers(0, 256, (23, 16, 20), np.uint8)
ERODED = oracle.basic("erosion", STACK, gm.disk(2))
devices = pytest.mark.parametrize("device", marked(["cpu", "cuda"]))


class Erode:
    """Remembers the batches that it gets."""

    def __init__(self):
        self.sizes, self.kinds = [], set()

    def __call__(self, batch):
        self.sizes.append(batch.shape[0])
        self.kinds.add(type(batch).__module__)
        return gm.erosion(batch, gm.disk(2))


@devices
@pytest.mark.parametrize("size", [None, 1, 5, 23, 99])
def test_any_batch_size(device, size):
    erode = Erode()
    assert_same(gm.map_batches(erode, STACK, device=device, batch_size=size), ERODED)
    assert max(erode.sizes) == min(size or 23, 23)
    assert erode.kinds == {"numpy" if device == "cpu" else "cupy"}


@devices
def test_memory_maps_zarr_arrays_and_in_place(device, tmp_path):
    mapped = np.lib.format.open_memmap(tmp_path / "a.npy", "w+", ">u2", STACK.shape)
    mapped[:] = STACK
    stored = zarr.create_array(tmp_path / "b.zarr", shape=STACK.shape, chunks=(4, 8, 8), dtype="u2")
    assert gm.map_batches(Erode(), mapped, device=device, batch_size=6, out=stored) is stored
    assert_same(stored[:], ERODED.astype("u2"))
    gm.map_batches(lambda batch: batch + 1, stored, device=device, batch_size=3, out=mapped)
    gm.map_batches(lambda batch: batch + 1, mapped, device=device, batch_size=3, out=mapped)
    assert np.array_equal(np.load(tmp_path / "a.npy"), ERODED.astype("u2") + 2)


@devices
@pytest.mark.parametrize("dtype", [">u2", ">i4", ">f4", "<f2", "?", "q"])
def test_the_dtype_comes_back_as_it_was_given(device, dtype):
    stack = STACK.astype(dtype)
    result = gm.map_batches(Erode(), stack, device=device, batch_size=9)
    assert_same(
        result, oracle.basic("erosion", STACK.astype(stack.dtype.name), gm.disk(2)).astype(dtype)
    )
    labels = gm.map_batches(lambda batch: gm.regional_maxima(batch), stack[:2], device=device)
    assert labels.dtype == bool


@devices
def test_results_of_another_shape_and_empty_stacks(device):
    def volumes(batch):
        return gm.granulometry(batch, [gm.disk(1)]).volumes

    assert_same(gm.map_batches(volumes, STACK, device=device, batch_size=4), volumes(STACK))
    assert_same(gm.map_batches(volumes, STACK[:0], device=device), volumes(STACK[:0]))


def test_batches_follow_the_free_memory_and_stored_chunks(monkeypatch):
    free = SimpleNamespace(available=16 * 7 * STACK[0].nbytes)
    monkeypatch.setattr("psutil.virtual_memory", lambda: free)
    for source, size in ((STACK, 7), (zarr.array(STACK, chunks=(3, 16, 20)), 6)):
        gm.map_batches(erode := Erode(), source, device="cpu")
        assert erode.sizes[0] == size


def test_arrays_of_other_libraries_stay_where_they_are():
    out = strict.asarray(STACK.copy())
    assert gm.map_batches(Erode(), out, batch_size=9, out=out) is out
    assert_same(np.from_dlpack(out), ERODED)


def test_the_progress_bar(capsys):
    gm.map_batches(Erode(), STACK, device="cpu")
    assert capsys.readouterr().err == ""
    gm.map_batches(Erode(), STACK, device="cpu", batch_size=5, progress=True)
    assert "23/23" in capsys.readouterr().err


def test_without_a_gpu_auto_is_the_cpu_and_cuda_says_why_not():
    source = """
        import numpy as np, gpumorph as gm
        gm.map_batches(lambda batch: print(type(batch).__module__) or batch, np.ones(3))
        try:
            gm.map_batches(abs, np.ones(3), device="cuda")
        except RuntimeError as error:
            print("NVIDIA driver" in str(error))
    """
    assert run_script(source, CUDA_VISIBLE_DEVICES="").split() == ["numpy", "True"]


@devices
@pytest.mark.parametrize(
    ("function", "options", "error", "message"),
    [
        (gm.label, {}, TypeError, "one array"),
        (lambda batch: batch[0], {}, ValueError, "length of axis 0"),
        (lambda batch: batch[:, 1:], {}, ValueError, "out has shape"),
        (lambda batch: batch > 0, {}, TypeError, "out has dtype"),
        (Erode(), {"batch_size": 0}, ValueError, "batch_size"),
        (Erode(), {"out": np.zeros((2, 16, 20))}, ValueError, "23 items"),
        (Erode(), {"out": STACK[::-1]}, ValueError, "overlaps"),
        (Erode(), {"out": np.broadcast_to(0, STACK.shape)}, ValueError, "read-only"),
        (3, {}, TypeError, "callable"),
    ],
)
def test_a_refused_call_writes_nothing(device, function, options, error, message):
    out = np.zeros_like(STACK)
    with pytest.raises(error, match=message):
        gm.map_batches(function, STACK, **{"device": device, "out": out, **options})
    assert not out.any()


@devices
@pytest.mark.parametrize("size", [None, 2, 7])
def test_each_dask_chunk_is_read_once(device, size):
    read = []

    def load(block, block_id):
        read.append(block_id)
        return block

    source = da.from_array(STACK, ((3, 9, 1, 10), 16, 10)).map_blocks(load, meta=STACK[:0])
    assert_same(gm.map_batches(Erode(), source, device=device, batch_size=size), ERODED)
    assert sorted(read) == list(np.ndindex(4, 1, 2))


def test_each_zarr_shard_is_read_once(monkeypatch):
    source = zarr.create_array({}, data=STACK, chunks=(2, 16, 20), shards=(8, 16, 20))
    read, get = [], zarr.Array.__getitem__
    monkeypatch.setattr(zarr.Array, "__getitem__", lambda a, i: read.append(i) or get(a, i))
    assert_same(gm.map_batches(Erode(), source, device="cpu", batch_size=3), ERODED)
    assert read == [slice(0, 8), slice(8, 16), slice(16, 23)]


def test_a_generator_is_no_source():
    with pytest.raises(TypeError, match="generator, but must be a stack"):
        gm.map_batches(abs, (image for image in STACK))


def test_a_mask_that_appears_on_reading_is_not_dropped():
    class Variable:
        shape, dtype = STACK.shape, STACK.dtype

        def __init__(self, fill):
            self._fill = fill

        def __getitem__(self, index):
            return np.ma.masked_equal(STACK[index] // 2, self._fill)

    assert_same(gm.map_batches(abs, Variable(255), device="cpu"), STACK // 2)
    with pytest.raises(TypeError, match="mask would be lost"):
        gm.map_batches(abs, Variable(7), device="cpu")
