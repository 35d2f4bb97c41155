import numpy as np
import pandas
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data, measure

import gpumorph as gm
from gpumorph import regions
from tests import segment_oracle as naive
from tests.backends import assert_same
from tests.strategies import (
    random_cells,
    random_labels,
    random_mask,
    rngs,
    smooth_mask,
)

dtypes = st.sampled_from(["uint8", "int32", "uint64"])
few = settings(max_examples=25)
COINS = data.coins()[:90, :140]
LABELS = ndimage.label(COINS > 120)[0] * 1000


def every_axis(labels):
    return tuple(range(labels.ndim))


@few
@given(rng=rngs, dtype=dtypes)
def test_label_boundaries_and_holes(backend, rng, dtype):
    labels = random_labels(rng, dtype)
    cells = random_cells(rng, labels.ndim)
    cells = cells | np.flip(cells)
    expected = naive.label(labels, cells)
    assert_same(backend(regions.label, labels, connectivity=cells), (expected, expected.max()))
    for name in ("boundaries", "fill_holes"):
        result = backend(getattr(regions, name), labels, connectivity=cells)
        assert_same(result, getattr(naive, name)(labels, cells))


@few
@given(rng=rngs, dtype=dtypes, name=st.sampled_from(["erosion", "opening"]))
def test_erosion_and_opening(backend, rng, dtype, name):
    labels = random_labels(rng, dtype)
    cells = random_mask(rng, rng.integers(1, 4, labels.ndim))
    cells[origin := tuple(rng.integers(cells.shape).tolist())] = True
    footprint = gm.Footprint(cells, origin=origin)
    result = backend(getattr(regions, name), labels, footprint)
    assert_same(result, naive.each_region(name, labels, footprint))


@few
@given(rng=rngs, dtype=dtypes, reach=st.sampled_from([0, 1, 2.3, 5, np.inf]))
def test_expand(backend, rng, dtype, reach):
    labels = random_labels(rng, dtype)
    spacing = rng.integers(1, 3, labels.ndim).tolist()
    result = backend(regions.expand, labels, reach, spacing=spacing)
    assert_same(result, naive.expand(labels, reach, spacing))


def test_expand_by_a_rounded_spacing(backend):
    result = backend(regions.expand, np.int32([5, 0, 0, 0, 0]), 3.6, spacing=np.float32([1.2]))
    assert_same(result, np.int32([5, 5, 5, 5, 0]))


@few
@given(rng=rngs, dtype=dtypes)
def test_removal_in_a_batch(backend, rng, dtype):
    labels, least = random_labels(rng, dtype), int(rng.integers(20))
    batch, axes = np.stack([labels, np.flip(labels) // 2], axis=-1), every_axis(labels)
    for name, arguments, options in [
        ("remove_small", [least], {}),
        ("clear_border", [], {}),
        ("clear_border", [[0]], {"border_axes": 0}),
    ]:
        given = [] if options else arguments
        result = backend(getattr(regions, name), batch, *given, axes=axes, **options)
        for n in range(2):
            assert_same(result[..., n], getattr(naive, name)(batch[..., n], *arguments))


def table_of(backend, *images, **options):
    table = regions.measure(*map(backend.upload, images), **options)
    return {name: backend.download(column) for name, column in table.items()}


def assert_measures(table, labels, intensity, spacing=None):
    names = [
        "label",
        "area",
        "centroid",
        "bbox",
        "intensity_mean",
        "intensity_min",
        "intensity_max",
    ]
    peer = measure.regionprops_table(labels, intensity.astype(float), names, spacing=spacing)
    for k in range(labels.ndim):
        peer[f"start-{k}"], peer[f"stop-{k}"] = (
            peer.pop(f"bbox-{i}") for i in (k, k + labels.ndim)
        )
    peer["intensity_sum"] = ndimage.sum_labels(intensity, labels, peer["label"])
    assert set(table) == {"image", *peer}
    for name, column in peer.items():
        np.testing.assert_allclose(table[name], column, rtol=1e-12, err_msg=name)


def test_measure_against_scikit_image(backend):
    assert_measures(table_of(backend, LABELS, COINS), LABELS, COINS)
    volume = ndimage.label(smooth_mask((9, 30, 70)))[0]
    values, spacing = np.random.default_rng(0).random(volume.shape, np.float32), (2.5, 1, 0.5)
    assert_measures(table_of(backend, volume, values, spacing=spacing), volume, values, spacing)


def test_measure_a_batch_with_huge_labels_and_nan(backend):
    labels = np.array([[[2**63 + 1, 0, 7]], [[0, 0, 0]], [[7, 7, 2**63]]], np.uint64)
    table = table_of(
        backend, labels, np.array([[[1, np.nan, 3]], [[0] * 3], [[np.nan, 2, np.inf]]])
    )
    assert_same(table["image"], np.int64([0, 0, 2, 2]))
    assert_same(table["label"], np.array([7, 2**63 + 1, 7, 2**63], np.uint64))
    assert_same(table["intensity_min"], np.array([3, 1, np.nan, np.inf]))
    assert_same(table["centroid-1"], np.array([2, 0, 0.5, 2]))
    for blank in (labels * np.uint64(0), labels[:, :0]):
        empty = table_of(backend, blank, blank * 1.0)
        assert {n: (x.shape, x.dtype) for n, x in empty.items()} == {
            n: ((0,), x.dtype) for n, x in table.items()
        }


def test_blocks_and_layouts_on_the_cpu(monkeypatch, set_threads):
    set_threads(3)
    monkeypatch.setattr("gpumorph.engines.cpu.regions.driver.PIECE_PIXELS", 50)
    monkeypatch.setattr("gpumorph.engines.cpu.tasks.TASK_BYTES", (32, 2560))
    for labels, values in ((LABELS, COINS), (LABELS.T, COINS.T)):
        assert_measures(regions.measure(labels, values), labels, values)
        assert_same(regions.remove_small(labels, 9), naive.remove_small(labels, 9))
        assert_same(regions.label(values // 64)[0], measure.label(values // 64).astype("i4"))
    frame = pandas.DataFrame(regions.measure(LABELS))
    assert list(frame) == [
        "image",
        "label",
        "area",
        "centroid-0",
        "start-0",
        "stop-0",
        "centroid-1",
        "start-1",
        "stop-1",
    ]


def test_a_bool_image_is_one_region(backend):
    mask = smooth_mask((12, 14))
    assert_same(backend(regions.expand, mask, 2), ndimage.binary_dilation(mask, gm.disk(2).mask))
    assert_same(backend(regions.fill_holes, mask), ndimage.binary_fill_holes(mask))
    assert_same(table_of(backend, mask, mask)["intensity_sum"], np.int64([mask.sum()]))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda x: regions.measure(x * 1.0), TypeError, "labels are integers"),
        (lambda x: regions.measure(x, x[1:]), ValueError, "intensity has shape"),
        (lambda x: regions.erosion(x, [[1, 0, 1]]), ValueError, "origin"),
        (lambda x: regions.expand(x, np.nan), ValueError, "distance"),
        (lambda x: regions.clear_border(x[None], border_axes=0), ValueError, "axes="),
        (lambda x: regions.boundaries(np.ma.array(x)), TypeError, "mask"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call(np.ones((3, 3), int))


@pytest.mark.parametrize("dtype", ["i1", "u1", "i4"])
def test_background_that_touches_no_label_is_no_hole(backend, dtype):
    labels = np.array([0, 0, 0, 0, 5, 0, 0, 0, 5, 0, 0], dtype)
    expected = np.array([0, 0, 0, 0, 5, 0, 5, 0, 5, 0, 0], dtype)
    assert_same(backend(gm.regions.fill_holes, labels, connectivity=[1, 0, 1, 0, 1]), expected)


@pytest.mark.parametrize(("dtype", "nodata"), [("f4", np.nan), ("i2", -9999), ("u1", "mask")])
def test_missing_intensities_are_left_out(backend, dtype, nodata):
    labels = np.array([[1, 1, 1, 0], [2, 2, 7, 7]])
    missing = np.array([[0, 1, 0, 1], [1, 1, 0, 0]], bool)
    values = np.where(missing, 99 if nodata == "mask" else nodata, [[3, 0, 6, 0], [0, 0, 2, 4]])
    table = gm.regions.measure(
        *map(backend.upload, (labels, values.astype(dtype))),
        nodata=missing if nodata == "mask" else nodata,
    )
    none = np.nan if dtype == "f4" else 0
    expected = {"area": [3, 2, 2], "intensity_count": [2, 0, 2], "intensity_sum": [9, 0, 6]}
    expected |= {"intensity_mean": [4.5, np.nan, 3], "intensity_min": [3, none, 2]}
    for name, column in (expected | {"intensity_max": [6, none, 4]}).items():
        np.testing.assert_array_equal(backend.download(table[name]), column)


def test_missing_pixels_belong_to_no_component(backend):
    classes = np.array([[4, 4, 255, 4, 255, 255, 0, 2]], np.uint8)
    labels, count = backend(gm.regions.label, classes, nodata=255)
    assert (labels.tolist(), count) == ([[1, 1, 0, 2, 0, 0, 0, 3]], 3)
    assert np.flatnonzero(backend(gm.remove_small_objects, classes, 2, nodata=255)).tolist() == [
        0,
        1,
    ]
    holes = backend(gm.remove_small_holes, np.array([[1, 0, 9, 0, 0, 1]]), 2, nodata=9)
    assert np.flatnonzero(holes).tolist() == [0, 1, 5]


def test_a_masked_intensity_brings_its_own_missing_pixels():
    table = gm.regions.measure([[1, 1, 1]], np.ma.masked_equal([[2, 50, 4]], 50))
    assert table["intensity_mean"].tolist() == [3]
    with pytest.raises(ValueError, match="there is no intensity"):
        gm.regions.measure([[1]], nodata=0)


@pytest.mark.parametrize("short_run", [0, 10**6])
@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((9, 11, 131), {"connectivity": 26}),
        ((9, 11, 64), {"connectivity": 18}),
        ((2, 40, 70), {"connectivity": 4, "wrap_axes": (-2, -1)}),
        ((40, 130), {"connectivity": 8, "wrap_axes": -1}),
        ((30, 67), {"connectivity": np.ones((9, 17))}),
        ((30, 67), {"connectivity": [[1, 0, 0, 0, 1], [0, 0, 1, 0, 0], [1, 0, 0, 0, 1]]}),
        ((200,), {"connectivity": [1, 1, 1, 1, 1]}),
    ],
)
def test_classes_by_runs_and_by_words(monkeypatch, set_threads, short_run, shape, options):
    set_threads(3)
    monkeypatch.setattr("gpumorph.engines.cpu.label.growing.SHORT_RUN", short_run)
    monkeypatch.setattr("gpumorph.engines.cpu.tasks.TASK_BYTES", (32, 2560))
    rng, count = np.random.default_rng(0), 40 if np.size(options["connectivity"]) > 99 else 5
    classes = rng.integers(0, count, shape, np.uint8).repeat(2, -1)[..., : shape[-1]]
    with gm.use_engine("portable"):
        expected = regions.label(classes, **options)
    assert_same(regions.label(classes, **options), expected)
