"""Arrays on a GPU that is not the current one, and whose stream does not block."""

import cupy
import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr

import gpumorph as gm
import gpumorph.xarray
from gpumorph.compat import ndimage
from tests import oracle
from tests.backends import assert_same
from tests.cuda.every_call import EVERY_CALL, download, plane

pytestmark = pytest.mark.usefixtures("translated", "busy_second_gpu")
STACK = np.random.default_rng(0).integers(0, 256, (8, 16, 20), np.uint8)
DISK = gm.disk(1)
ERODED = oracle.basic("erosion", STACK, DISK)


def on_second(array):
    """The upload is only queued, so the array is unwritten until its stream is waited for."""
    with cupy.cuda.Device(1):
        return cupy.asarray(array)


def chunked(array, chunks):
    with array.device:  # Dask copies the array.
        return da.from_array(array, chunks, asarray=False)


def erode(batch):
    return gm.erosion(batch, DISK)


@pytest.mark.parametrize("call", EVERY_CALL.values(), ids=EVERY_CALL)
def test_every_call(simulated, busy_second_gpu, call):
    result = call(on_second(plane(0)))
    assert cupy.cuda.Device().id == 0
    assert {launched[1:] for launched in simulated.launches} == {(1, busy_second_gpu.ptr)}
    assert_same(download(result), call(plane(0)))


def test_small_arguments_are_read_on_their_own_device():
    image, heights = STACK[0], np.arange(9).reshape(3, 3)
    for given in (image, cupy.asarray(image), on_second(image)):
        footprint = gm.Footprint(on_second(DISK.mask), heights=on_second(heights))
        result = gm.erosion(given, footprint, mode="constant", cval=on_second(np.uint8(7)))
        expected = gm.Footprint(DISK.mask, heights=heights)
        assert_same(
            download(result), oracle.basic("erosion", image, expected, mode="constant", cval=7)
        )


def test_arrays_on_different_devices_are_refused():
    image, other = on_second(STACK[0]), cupy.asarray(STACK[0])
    for call in (
        lambda: gm.erosion(image, DISK, out=other),
        lambda: gm.erosion(image, DISK, nodata=other > 9),
        lambda: gm.reconstruction(other, image),
        lambda: ndimage.grey_erosion(image, 3, output=other.astype(np.int16)),
    ):
        with pytest.raises(ValueError, match=r"on device.*must match"):
            call()


def test_the_accessor():
    values = np.where(STACK[0] > 240, 0, STACK[0])
    array = xr.DataArray(on_second(values), dims=("y", "x"), attrs={"_FillValue": 0})
    assert_same(download(array.morph.erosion(DISK).data), gm.erosion(values, DISK, nodata=0))
    with pytest.raises(ValueError, match="has missing pixels"):
        array.morph.thinning()


@pytest.mark.parametrize("out_device", [None, 0, 1])
@pytest.mark.parametrize("kind", ["numpy", "device 0", "device 1", "dask on device 1"])
def test_streaming_between_the_host_and_both_devices(kind, out_device):
    with cupy.cuda.Stream(non_blocking=True):
        source = {"numpy": np.asarray, "device 0": cupy.asarray}.get(kind, on_second)(STACK)
        if kind.startswith("dask"):
            source = chunked(source, (3, 16, 20))
        with cupy.cuda.Device(out_device):
            out = (np if out_device is None else cupy).zeros(STACK.shape, np.uint8)
        gm.map_batches(erode, source, batch_size=4, out=out)
        assert_same(download(out), ERODED)


def test_streaming_uses_and_keeps_the_current_device_and_stream(simulated, busy_second_gpu):
    with cupy.cuda.Device(1):
        assert_same(gm.map_batches(erode, STACK, device="cuda", batch_size=3), ERODED)
        assert cupy.cuda.get_current_stream() is busy_second_gpu
    assert {launched[1:] for launched in simulated.launches} == {(1, busy_second_gpu.ptr)}


def test_a_streamed_function_may_answer_on_another_device():
    def elsewhere(batch):
        return erode(on_second(batch.get()))

    assert_same(gm.map_batches(elsewhere, STACK, device="cuda", batch_size=3), ERODED)
    resident = gm.map_batches(elsewhere, cupy.asarray(STACK), batch_size=3)
    assert_same(download(resident), ERODED)


@pytest.mark.parametrize("name", ["white_tophat", "fill_holes", "thinning", "label", "watershed"])
def test_dask_threads_wait_for_the_callers_stream_and_finish_their_own(simulated, name):
    image, call = plane(0), EVERY_CALL[name]
    result = call(chunked(on_second(image), (12, 11)))
    result, expected = (result[0], call(image)[0]) if name == "label" else (result, call(image))
    blocks = dask.compute(*result.to_delayed().ravel())
    assert {launched.device for launched in simulated.launches} == {1}
    assert_same(np.hstack(download(blocks)), expected)
