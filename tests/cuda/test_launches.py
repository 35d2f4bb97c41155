"""How the engine uses CuPy: devices, streams, caches, waits and the limits of a grid."""

import os
from functools import partial

import cupy
import numpy as np
import pytest
from scipy import ndimage

import gpumorph as gm
from gpumorph.core import cupy_namespace
from gpumorph.core.elementwise import holds_nan, holds_outside
from gpumorph.engines import operations
from gpumorph.engines.cuda import device_tables, launch
from gpumorph.engines.cuda.engine import CudaEngine
from gpumorph.engines.cuda.label import _Forest
from gpumorph.plans.label import plan_labelling
from gpumorph.plans.lut import RING, plan_lut
from tests import oracle
from tests.backends import assert_same, on_cpu
from tests.processes import ROOT, run_script

IMAGE = np.random.default_rng(0).integers(0, 256, (3, 40, 50), np.uint8)
FILTERS = [gm.box((3, 3)), gm.box((17, 17)), gm.disk(2)]


@pytest.fixture
def huge_memory(simulated, monkeypatch):
    monkeypatch.setattr("simgpu.devices.MEMORY_BYTES", 1 << 40)
    yield
    cupy.get_default_memory_pool().free_all_blocks()


def test_cupy_arrays_get_the_cuda_engine():
    image = cupy.asarray(IMAGE)
    assert gm.explain(gm.erosion, image, gm.disk(1)).startswith("engine: cuda")
    with gm.use_engine("portable"):
        result = gm.erosion(image, gm.disk(2), mode="wrap")
    assert_same(result.get(), oracle.basic("erosion", IMAGE, gm.disk(2), mode="wrap"))
    with gm.use_engine("cuda"), pytest.raises(TypeError, match="takes CuPy arrays"):
        gm.erosion(IMAGE, gm.disk(1))


@pytest.mark.parametrize(
    "call",
    [
        lambda image: gm.white_tophat(image, gm.disk(3)),
        lambda image: gm.gradient(image, gm.Footprint([[1, 1]], heights=[[3, 4]])),
        lambda image: gm.fuzzy.erosion(gm.fuzzy.fuzzify(image), gm.fuzzy.disk(1.5)),
        lambda image: gm.reconstruction(gm.erosion(image, gm.box((17, 3))), image),
        lambda image: gm.label(gm.thinning(gm.regional_maxima(gm.fill_holes(image))))[0],
    ],
)
def test_the_arrays_device_and_the_current_stream_are_used(simulated, busy_second_gpu, call):
    with cupy.cuda.Device(1):
        image = cupy.asarray(IMAGE)
    result = call(image)
    assert cupy.cuda.runtime.getDevice() == 0
    assert {launched[1:] for launched in simulated.launches} == {(1, busy_second_gpu.ptr)}
    with cupy.cuda.Device(1):
        assert result.device.id == 1
        assert_same(result.get(), call(IMAGE))


def test_footprints_upload_and_kernels_load_once_for_each_device(simulated):
    device_tables._uploaded.clear()
    launch._compile.cache_clear()
    cupy.clear_memo()
    for device in (0, 1):
        with cupy.cuda.Device(device):
            seen = []
            for image in (IMAGE, IMAGE[1:], IMAGE):
                with cupy.cuda.Stream(non_blocking=True):
                    array = cupy.asarray(image)
                    simulated.reset()
                    gm.erosion(array, gm.disk(3).mask)
                seen.append((simulated.counts["uploads"] > 0, simulated.counts["modules"]))
            assert seen == [(True, 1), (False, 0), (False, 0)]


@pytest.mark.parametrize("footprint", [*FILTERS, gm.box((1, 1))], ids=repr)
def test_work_past_the_largest_grid_takes_several_launches(cuda, monkeypatch, footprint):
    monkeypatch.setattr(launch, "MAX_BLOCKS", 2)
    marker = cuda(gm.erosion, IMAGE, footprint)
    assert_same(marker, oracle.basic("erosion", IMAGE, footprint))
    assert_same(cuda(gm.reconstruction, marker, IMAGE, images=2), oracle.geodesic(marker, IMAGE))


@pytest.mark.parametrize("footprint", [gm.box((2, 2)), [[1, 0], [1, 1]]], ids=["box", "chords"])
def test_more_than_65535_images(cuda, footprint):
    batch = np.random.default_rng(1).integers(0, 256, (66_000, 2, 2), np.uint8)
    assert_same(cuda(gm.erosion, batch, footprint), oracle.basic("erosion", batch, footprint))


@pytest.mark.parametrize(
    "footprint", [gm.box((3, 3)), gm.box((17, 1)), gm.box((1, 17)), gm.disk(2), None], ids=repr
)
def test_indices_past_2_to_the_32(huge_memory, checker, monkeypatch, footprint):
    """Only the last blocks of each launch run, so the pages of the other images stay untouched."""
    monkeypatch.setattr("gpumorph.engines.cuda.tiles.MOST_BLOCKS", 64)
    checker.last_blocks = 64
    batch = cupy.empty((2**20 + 2, 64, 64), np.uint8)
    last = np.random.default_rng(2).integers(0, 256, (64, 64), np.uint8)
    batch[-1] = cupy.asarray(last)
    if footprint is None:
        marker = cupy.empty(batch.shape, np.uint8)
        marker[-1] = batch[-1] // 2
        result, expected = gm.reconstruction(marker, batch), oracle.geodesic(last // 2, last)
    else:
        result, expected = gm.erosion(batch, footprint), oracle.basic("erosion", last, footprint)
    assert_same(result[-1].get(), expected)


def test_labels_and_table_steps_past_2_to_the_31(huge_memory, checker):
    checker.last_blocks = 16
    last = np.random.default_rng(2).random((64, 64)) < 0.5
    batch = cupy.empty((2**19 + 2, 64, 64), bool)
    batch[-1] = cupy.asarray(last)
    engine, axes = CudaEngine(), (-2, -1)
    stepped = operations.apply_lut(engine, batch, plan_lut([RING[0]], axes, 1))
    assert_same(stepped[-1].get(), np.pad(last[:, 1:], [(0, 0), (0, 1)]))

    forest = _Forest(batch, plan_labelling(gm.box((3, 3)), axes, batch.shape))
    forest.measure()
    sizes = cupy.empty(batch.shape, np.int32)
    forest.read(sizes, launch.NULL, 0)
    sizes = sizes[-1].get()
    labels, _ = ndimage.label(last, np.ones((3, 3)))
    assert_same(sizes, (np.bincount(labels.ravel())[labels] * last).astype(np.int32))


@pytest.mark.parametrize(
    "call",
    [
        gm.label,
        gm.endpoints,
        lambda image: gm.remove_small_holes(image, 5),
        lambda image: gm.pruning(image, 8),
        lambda image: gm.hit_or_miss(image, gm.disk(1)),
        lambda image: gm.granulometry(image, [gm.disk(1), gm.disk(2)]),
        lambda image: gm.texture_segmentation(image, gm.disk(1), gm.disk(2)),
    ],
)
def test_operators_that_do_not_converge_never_wait(simulated, call):
    call(cupy.asarray(IMAGE // 128))
    assert simulated.launches
    assert simulated.counts["waits"] == 0


def test_a_long_scan_goes_in_pieces(cuda, monkeypatch):
    """CuPy's scan counts in 32 bits."""
    monkeypatch.setattr("gpumorph.engines.cuda.label.MAX_SCAN", 7)
    labels, counts = zip(*(ndimage.label(plane > 150) for plane in IMAGE), strict=True)
    assert_same(cuda(gm.label, IMAGE > 150, connectivity=4), (np.stack(labels), np.int32(counts)))


@pytest.mark.parametrize("dtype", ["bool", "uint8", "int16", "float32"])
@pytest.mark.parametrize("name", ["gradient", "inner_boundary", "white_tophat", "black_tophat"])
def test_differences_need_no_launch_of_their_own(simulated, specialising, name, dtype):
    image = IMAGE > 40 if dtype == "bool" else IMAGE.astype(dtype)
    result = getattr(gm, name)(cupy.asarray(image), gm.box((3, 3)))
    assert len(simulated.launches) == 1
    assert_same(result.get(), oracle.basic(name, image, gm.box((3, 3))))


def test_thinning_reads_its_flag_rarely(simulated):
    gm.thinning(cupy.ones((150, 150), bool))
    assert 0 < simulated.counts["waits"] <= len(simulated.launches) / 8


ASK = """
    import numpy as np, gpumorph as gm
    try:
        with gm.use_engine("cuda"):
            gm.erosion(np.ones(3), [1])
    except TypeError as error:
        print(error)
"""


def test_without_cupy_the_error_names_the_extras(tmp_path):
    (tmp_path / "cupy.py").write_text("raise ModuleNotFoundError('No module named cupy')")
    message = run_script(ASK, PYTHONPATH=f"{tmp_path}{os.pathsep}{ROOT}")
    assert "'cuda12' or 'cuda13'" in message


def test_without_a_gpu_the_error_names_the_driver():
    assert "install an NVIDIA driver" in run_script(ASK, CUDA_VISIBLE_DEVICES="")


def test_without_nvrtc_the_error_names_the_extras(simulated, monkeypatch):
    def fail(self, name):
        raise RuntimeError("CuPy failed to load libnvrtc.so")

    launch._compile.cache_clear()
    monkeypatch.setattr(cupy.RawModule, "get_function", fail)
    with pytest.raises(RuntimeError, match=r"libnvrtc.*'cuda12' or 'cuda13'"):
        gm.erosion(cupy.asarray(IMAGE), gm.disk(1))


def test_a_table_of_integers_takes_few_launches(simulated):
    labels = cupy.asarray(IMAGE[0] // 9)
    simulated.reset()
    gm.regions.measure(labels)
    assert len(simulated.launches) <= 12
    assert simulated.counts["waits"] == 2


@pytest.mark.parametrize("side", [21, 301])
def test_a_maze_takes_a_fixed_number_of_launches(simulated, side):
    walls = np.ones((side, side), bool)
    walls[1:-1:2, 1:-1] = walls[2:-1:4, -2] = walls[4:-1:4, 1] = walls[0, 1] = False
    walls[-1, -1] = False
    image = cupy.asarray(walls)
    simulated.launches.clear()
    filled = gm.fill_holes(image)
    assert len(simulated.launches) <= 8
    assert_same(filled.get(), ndimage.binary_fill_holes(walls))


@pytest.fixture
def launched(monkeypatch):
    """Every `Launch` that is made."""
    seen = []
    call = launch.Launch.__call__

    def record(self, *arguments):
        seen.append(self)
        call(self, *arguments)

    monkeypatch.setattr(launch.Launch, "__call__", record)
    return seen


def test_a_grey_maze_takes_few_waits_and_few_blocks(simulated, translated, launched):
    """The easy images of the batch take no part after the first check."""
    batch = np.zeros((4, 256, 256), np.uint8)
    maze = batch[2]
    maze[::2] = maze[1::4, -1] = maze[3::4, 0] = 9
    seed = np.zeros_like(batch)
    seed[2, 0, 0] = 7
    result = gm.reconstruction(cupy.asarray(seed), cupy.asarray(batch))
    assert simulated.counts["waits"] <= 11
    assert max(each.blocks for each in launched[10:]) <= 64
    assert_same(result.get(), np.minimum(batch, 7))


def test_blocks_share_out_more_tiles_than_they_are(cuda, monkeypatch):
    monkeypatch.setattr("gpumorph.engines.cuda.tiles.MOST_BLOCKS", 2)
    marker = IMAGE // 2
    assert_same(cuda(gm.reconstruction, marker, IMAGE, images=2), oracle.geodesic(marker, IMAGE))
    assert_same(cuda(gm.watershed, IMAGE // 64), on_cpu(gm.watershed, IMAGE // 64))


@pytest.mark.parametrize(("corners", "launches"), [(1 << 24, 1), (500, 15), (1, 300)])
def test_each_hull_has_a_thread(cuda, launched, monkeypatch, corners, launches):
    monkeypatch.setattr("gpumorph.engines.cuda.regions.MAX_CORNERS", corners)
    labels = np.arange(1, 301, dtype=np.int32).reshape(-1, 1, 1).repeat(3, axis=1).repeat(3, axis=2)
    labels = (labels * np.array([[1, 0, 1], [1, 0, 0], [1, 1, 1]], np.int32)).reshape(-1, 3)
    table = cuda(gm.regions.measure, labels, properties="area_convex")
    assert (table["area_convex"] == 9).all()
    hulls = [each for each in launched if each.kernel == "measure_hulls"]
    assert len(hulls) == launches
    assert sum(each.blocks * each.threads for each in hulls) >= 300


@pytest.mark.parametrize("shape", [(500,), (3, 170), (90, 2, 3)])
def test_other_long_scans_go_in_pieces(monkeypatch, shape):
    monkeypatch.setattr(cupy_namespace, "MAX_SCAN", 50)
    array = np.random.default_rng(0).integers(0, 3, shape)
    expected = [np.cumsum(array, axis) for axis in range(array.ndim)]
    for name in ("cumsum", "nonzero"):
        library = cupy if name == "cumsum" else cupy_namespace.plain
        monkeypatch.setattr(library, name, partial(only_short, getattr(library, name)))
    for axis, sums in enumerate(expected):
        assert_same(cupy_namespace.cumulative_sum(cupy.asarray(array), axis=axis).get(), sums)
    found = cupy_namespace.nonzero(cupy.asarray(array))
    assert_same(tuple(x.get() for x in found), np.nonzero(array))


def only_short(function, array, **options):
    assert array.size <= 50
    return function(array, **options)


@pytest.mark.parametrize("dtype", ["float16", "float32", "float64"])
@pytest.mark.parametrize("bad", [np.nan, 1.01, "the least negative"])
def test_a_check_of_values_is_one_launch_that_sets_a_flag(simulated, dtype, bad):
    """CuPy's own reductions would take seconds to compile CUB."""
    image = (IMAGE / 255).astype(dtype)
    given = cupy.asarray(image)
    simulated.reset()
    assert not holds_nan(given)
    assert not holds_outside(given, 0, 1)
    assert [each[0].partition("__")[0] for each in simulated.launches] == ["gpumorph_flag"] * 2
    image[1, 2, 3] = -np.finfo(dtype).smallest_subnormal if isinstance(bad, str) else bad
    assert holds_outside(cupy.asarray(image), 0, 1)
    assert holds_nan(cupy.asarray(image)) == (bad != bad)


@pytest.mark.parametrize("spacing", [(1, 1), (4099, 3), (700, 800)])
@pytest.mark.parametrize("metric", ["euclidean", "taxicab", "chessboard"])
def test_whole_costs_need_no_doubles_and_round_alike(cuda, launched, spacing, metric):
    """The last image has no background, and the distances in the others reach past 2^12."""
    masks = np.ones((3, 7, 9000), bool)
    masks[0, 0, 0] = masks[1, 5, 8500] = masks[1, 0, 8900] = False
    distances = partial(gm.distance_transform, spacing=spacing, metric=metric, axes=(1, 2))
    assert_same(cuda(distances, masks), on_cpu(distances, masks))
    labels = masks * np.int32(3)
    within = partial(gm.regions.distance_transform, spacing=spacing, axes=(1, 2))
    assert_same(cuda(within, labels), on_cpu(within, labels))
    expand = partial(gm.regions.expand, distance=5000 * spacing[1], spacing=spacing, axes=(1, 2))
    assert_same(cuda(expand, 3 - labels), on_cpu(expand, 3 - labels))
    assert not any("-DCOST=double" in each.macros for each in launched)
