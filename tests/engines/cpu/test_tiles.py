"""The cpu engine across its tile, band, chunk and queue boundaries."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage
from skimage import data, morphology

import gpumorph as gm
from gpumorph.dispatch.selection import use_kernels
from gpumorph.engines.cpu import batches, lut, pointwise, tasks
from gpumorph.engines.cpu.jit.simd import BLOCK_BYTES
from gpumorph.engines.cpu.label import driver as label_module
from gpumorph.engines.cpu.minmax import columns, packed, row_program, tiles, tiling
from gpumorph.engines.cpu.reconstruct import driver as reconstruct
from tests import binary_oracle, oracle
from tests.backends import assert_same
from tests.strategies import (
    BASIC,
    MODES,
    basic_calls,
    borders,
    geodesic_calls,
    random_image,
    random_mask,
    random_origin,
    rngs,
)

# One dtype for each compiled kernel that matters here: narrow, wide, and weighted.
dtypes = st.sampled_from(["uint8", "float32"])


@pytest.fixture
def tiny_tiles(monkeypatch, set_threads):
    """Shrinks every threshold, so that small images cross them all, on three threads."""
    set_threads(3)
    for module, values in {
        tiling: {"SLAB_BYTES": 96, "MIN_TILE_BYTES": 8, "OVERLAP_RATIO": 1, "CALL_WORK": 4000},
        tiles: {"CALL_WORK": 40_000},
        columns: {"CALL_WORK": 40_000, "OVERLAP_RATIO": 1, "SHARED_WORK": 1},
        row_program: {"SKEWED_ROW_BYTES": 1},
        batches: {"CHUNK_BYTES": 300, "OWN_IMAGE_BYTES": 4000, "BAND_BYTES": 100, "BAND_RATIO": 1},
        pointwise: {"PIECE_BYTES": 200},
        tasks: {"TASK_BYTES": (32, 256), "SHARED_WORK": 1},
        packed: {"BAND_BYTES": 64, "MIN_WIDTH": 1},
        lut: {"WORDS_PER_CALL": 1},
        label_module: {"RUNS_PER_CALL": 5},
        reconstruct: {"MAX_SWEEPS": 2, "FULL_SWEEPS": 1, "FLOOD_VISITS": 50, "RING": 2},
    }.items():
        for name, value in values.items():
            monkeypatch.setattr(module, name, value)


@settings(max_examples=300)
@given(call=basic_calls(dtypes), name=st.sampled_from(BASIC))
def test_flat(tiny_tiles, call, name):
    image, footprint, options = call
    expected = oracle.basic(name, image, footprint, **options)
    assert_same(getattr(gm, name)(image, footprint, **options), expected)


@given(call=basic_calls(st.just("float32"), flat=False), name=st.sampled_from(BASIC[:2]))
def test_weighted(tiny_tiles, call, name):
    image, footprint, options = call
    expected = oracle.basic(name, image, footprint, **options)
    assert_same(getattr(gm, name)(image, footprint, **options), expected)


@settings(max_examples=250)
@given(data=st.data(), rng=rngs, dtype=dtypes, name=st.sampled_from(BASIC))
def test_wide_planes(tiny_tiles, data, rng, dtype, name):
    """Rows of a block or more, which the kernel "columns" takes."""
    channels = int(rng.choice([1, 1, 3, 70]))
    width = -(-(BLOCK_BYTES // np.dtype(dtype).itemsize) // channels) + int(
        rng.choice([0, 1, 37, 64])
    )
    image = random_image(rng, (rng.integers(1, 3), rng.integers(1, 30), width, channels), dtype)
    image = np.append(np.zeros(skew := rng.integers(64), dtype), image)[skew:].reshape(image.shape)
    if dtype == "float32" and rng.random() < 0.3:
        image.flat[rng.integers(image.size)] = np.nan
    shape = [int(rng.choice([1, 2, 3, 5, 9, 19])) for _ in range(2)]
    cells = gm.ellipse(shape).mask if rng.random() < 0.3 else random_mask(rng, shape)
    footprint = gm.Footprint(cells, origin=random_origin(rng, shape))
    options = {"axes": (1, 2), **data.draw(borders(image))}
    expected = oracle.basic(name, image, footprint, **options)
    assert_same(getattr(gm, name)(image, footprint, **options), expected)


@pytest.mark.parametrize(
    "footprint", [gm.box((3, 3)), gm.box((6, 2)), gm.disk(2), gm.disk(5)], ids=repr
)
@pytest.mark.parametrize(
    ("name", "mode"), [("erosion", "wrap"), ("gradient", "ignore"), ("white_tophat", "reflect")]
)
@pytest.mark.parametrize("threads", [1, 3])
def test_a_lone_nan_is_met_in_any_row(tiny_tiles, set_threads, footprint, name, mode, threads):
    """The kernel goes on from the row where it met the NaN, with what it has kept so far."""
    set_threads(threads)
    for y in range(24):
        image = np.random.default_rng(y).random((2, 24, 70), np.float32)
        image[y % 2, y, 3 * y] = np.nan
        with use_kernels("columns"):
            result = getattr(gm, name)(image, footprint, mode=mode)
        assert_same(result, oracle.basic(name, image, footprint, mode=mode))


@pytest.mark.parametrize("mode", MODES)
def test_margins_wider_than_a_block(mode):
    image = np.abs(np.arange(900) - 333 + np.arange(3)[:, None]).astype(np.float32)
    footprint = gm.Footprint(np.ones((1, 700)), origin=(0, 200))
    assert_same(
        gm.erosion(image, footprint, mode=mode),
        oracle.basic("erosion", image, footprint, mode=mode),
    )


@settings(max_examples=150)
@given(call=basic_calls(st.just("bool")), name=st.sampled_from(BASIC[:2]))
def test_packed(tiny_tiles, call, name):
    image, footprint, options = call
    expected = oracle.basic(name, image, footprint, **options)
    assert_same(getattr(gm, name)(image, footprint, **options), expected)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("width", [64, 65, 127, 128, 300])
def test_packed_margins_wider_than_a_word(width, mode):
    image = np.random.default_rng(width).random((2, 9, width)) < 0.004
    mask = np.zeros((3, 200), bool)
    mask[0, :70] = mask[2, 130:] = mask[1, 64] = True
    for footprint in (gm.Footprint(mask), gm.Footprint(np.ones((2, 131)), origin=(0, 1))):
        expected = oracle.basic("dilation", image, footprint, mode=mode)
        assert_same(gm.dilation(image, footprint, mode=mode), expected)


@given(call=geodesic_calls(st.just("bool"), max_pixels=800))
def test_labelling(tiny_tiles, call):
    _, image, options = call
    assert_same(gm.label(image, **options), binary_oracle.label(image, **options))


@pytest.mark.parametrize("width", [1, 63, 64, 65, 128, 1023, 1025, 2049])
def test_look_up_tables(tiny_tiles, width):
    noise = np.random.default_rng(width).random((2, 21, width))
    image = ndimage.uniform_filter(noise, (1, 5, 5)) > 0.47
    assert_same(gm.thinning(image), np.stack([morphology.thin(plane) for plane in image]))


@settings(max_examples=100)
@given(call=geodesic_calls(dtypes))
def test_reconstruction(tiny_tiles, call):
    marker, mask, options = call
    expected = oracle.geodesic(marker, mask, **options)
    assert_same(gm.reconstruction(marker, mask, **options), expected)


@pytest.mark.parametrize("dtype", ["uint8", "float32"])
@pytest.mark.parametrize("footprint", [gm.box((3, 3)), gm.box((30, 41)), gm.disk(5)], ids=repr)
def test_widths_around_the_real_tile(set_threads, dtype, footprint):
    set_threads(4)
    tile = tiling.SLAB_BYTES // np.dtype(dtype).itemsize
    for width in (tile - 1, tile, tile + 1, 2 * tile + 1):
        image = random_image(np.random.default_rng(width), (130, width), dtype)
        expected = ndimage.minimum_filter(image, footprint=footprint.mask, mode="mirror")
        assert_same(gm.erosion(image, footprint, mode="mirror"), expected)


def test_reconstruction_of_a_photograph_on_several_threads(set_threads):
    set_threads(4)
    mask = data.camera().astype(np.float32)
    expected = morphology.reconstruction(mask - 30, mask)
    assert_same(gm.reconstruction(mask - 30, mask), expected)
