"""Where CuPy meets others: shared memory, graphs, the host, and a GPU that cannot compile."""

import cupy
import numpy as np
import pytest

import gpumorph as gm
from gpumorph.compat import cv2, ndimage, skimage
from gpumorph.engines.cuda import compiling, launch, resident
from gpumorph.engines.cuda.engine import CudaEngine
from gpumorph.engines.cuda.sources import OPTIONS
from gpumorph.planning.tables import CENTRE, plan_steps
from tests import oracle
from tests.backends import assert_same
from tests.strategies import BASIC

IMAGE = np.random.default_rng(0).integers(0, 256, (3, 40, 50), np.uint8)
BUMP = gm.Footprint([[1, 1], [0, 1]], heights=[[3, 4], [0, 1]])


@pytest.mark.parametrize("footprint", [gm.disk(2), gm.box((3, 3)), gm.box((17, 1))], ids=repr)
def test_views_from_dlpack_that_overlap(simulated, footprint):
    stack = cupy.asarray(IMAGE)
    image, out = cupy.from_dlpack(stack[:-1]), cupy.from_dlpack(stack[1:])
    assert not cupy.may_share_memory(image, out)
    gm.erosion(image, footprint, out=out)
    assert_same(out.get(), oracle.basic("erosion", IMAGE[:-1], footprint))


def replayed(call, first, second):
    """The result for `second` of a graph that was captured on `first`."""
    with cupy.cuda.Stream(non_blocking=True) as stream:
        image = cupy.asarray(first)
        call(image)
        stream.begin_capture()
        try:
            result = call(image)
        finally:
            graph = stream.end_capture()
        stream.synchronize()
        resident._uploaded.clear()  # As when other footprints have crowded these out.
        image.set(second)
        graph.launch()
        return result.get()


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


def test_a_capture_compiles_nothing(simulated, monkeypatch):
    compiling.history.forget()
    for name, value in {"MIN_PIXELS": 0, "ON_TRUST": 0, "USES": 2}.items():
        monkeypatch.setattr(compiling, name, value)
    replayed(lambda x: gm.erosion(x, [[1, 0, 1], [1, 1, 0]]), IMAGE[0], IMAGE[1])
    assert [name for name, *_ in simulated.launches] == ["slide_chords"] * 2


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


def test_a_gpu_that_cannot_compile(simulated):
    launch._compile.cache_clear()
    simulated.compile_error = "nvrtc: error: invalid value for --gpu-architecture (-arch)"
    with pytest.raises(RuntimeError, match=r"gpu-architecture.*'cuda12'"):
        gm.erosion(cupy.asarray(IMAGE), gm.disk(1))
    with pytest.warns(RuntimeWarning, match="using the CPU"):
        result = gm.map_batches(lambda batch: gm.erosion(batch, gm.disk(1)), IMAGE)
    assert_same(result, oracle.basic("erosion", IMAGE, gm.disk(1)))
    with pytest.raises(RuntimeError, match="'cuda12'"):
        gm.map_batches(abs, IMAGE, device="cuda")


def test_0d_arrays_are_numbers():
    image = cupy.asarray(IMAGE // 2 + 9)
    result = gm.erosion(image, gm.disk(1), mode="constant", cval=cupy.min(image))
    assert_same(
        result.get(), oracle.basic("erosion", image.get(), gm.disk(1), mode="constant", cval=9)
    )
    assert not gm.suppress_maxima(image, cupy.max(image)).get().any()


@pytest.mark.parametrize(
    "call",
    [
        lambda x: cv2.morphologyEx(x, cv2.MORPH_TOPHAT, np.ones((3, 2), np.uint8)),
        lambda x: ndimage.binary_dilation(x, iterations=2, mask=x),
        lambda x: ndimage.morphological_laplace(x, size=3),
        lambda x: skimage.remove_small_objects(x, max_size=8),
        lambda x: skimage.h_maxima(x, 40),
        lambda x: skimage.white_tophat(x),
        lambda x: skimage.isotropic_opening(x, 1),
        lambda x: ndimage.grey_dilation(x, structure=np.full((2, 2), 0.5)),
        lambda x: cv2.connectedComponentsWithStats(x)[2],
    ],
)
def test_drop_in_functions_work_on_the_arrays_device(simulated, call):
    with cupy.cuda.Device(1):
        image = cupy.asarray(IMAGE[0])
    result = call(image)
    assert result.device.id == 1
    assert_same(result.get(), call(IMAGE[0]))


@pytest.mark.parametrize("idle", [8, 9, 20])
def test_table_steps_go_on_until_a_whole_period_changes_nothing(cuda, idle):
    """Only the last table of each period does anything: it shortens each row by a pixel."""
    shorten = CENTRE & (np.arange(512) >> 5 & 1).astype(bool)
    plan = plan_steps([CENTRE] * idle + [shorten], (-2, -1), None)
    assert not CudaEngine().take_steps(cupy.ones((3, 70), bool), plan).get().any()


def test_rounding_is_that_of_the_other_engines():
    """NVRTC fuses multiplications with additions unless it is told not to."""
    assert {"--fmad=false", "--prec-div=true"} <= set(OPTIONS)
