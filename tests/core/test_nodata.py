"""`nodata=` and masked arrays."""

import inspect

import dask.array as da
import numpy as np
import pytest
from astropy.utils.masked import Masked
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import gpumorph as gm
from tests import nodata_oracle
from tests.backends import assert_same
from tests.catalogue import CALLS
from tests.strategies import BASIC, basic_calls, dtypes, random_image, rngs

RNG = np.random.default_rng(0)
LEVELS, MISSING = RNG.integers(0, 6, (2, 9, 12)).astype(np.int16), RNG.random((2, 9, 12)) < 0.2
DISK = gm.disk(1)


def takes_nodata(name):
    return "nodata" in inspect.signature(getattr(gm, name, len)).parameters


TAKERS = {name: call for name, call in CALLS.items() if takes_nodata(name)}
del TAKERS["geodesic_distance"]  # Its missing pixels are walls, and so infinitely far.
TAKERS |= {
    "label": lambda image, **options: gm.label(image, **options)[0],
    "reconstruction": lambda image, **options: gm.reconstruction(image, image, **options),
}
every_taker = pytest.mark.parametrize("call", TAKERS.values(), ids=TAKERS)


@settings(max_examples=120)
@given(data=st.data(), rng=rngs, name=st.sampled_from(BASIC))
def test_basic_operators(backend, data, rng, name):
    image, footprint, options = data.draw(basic_calls(dtypes(backend)))
    nodata_mask = rng.random(image.shape) < rng.random()
    nodata = backend.upload(nodata_mask)
    if image.dtype.kind != "b" and rng.random() < 0.6:
        nodata = np.nan if image.dtype.kind == "f" and rng.random() < 0.5 else 99
        image = np.where(nodata_mask, image.dtype.type(nodata), image)
        nodata_mask = np.isnan(image) if nodata != nodata else image == nodata
    result = backend(getattr(gm, name), image, footprint, nodata=nodata, **options)
    assert_same(result, nodata_oracle.basic(name, image, nodata_mask, footprint, **options))


@settings(max_examples=150)
@given(rng=rngs, name=st.sampled_from(BASIC))
def test_a_repeated_call_follows_its_new_mask(rng, name):
    """Long rows reach the packed and fused kernels, and the later calls are remembered ones."""
    dtype = str(rng.choice(["?", "?", "u1", "i2", "f2", "f4", "f8"]))
    shape = [(5, 70), (2, 4, 200), (3, 5, 130), (6, 9)][rng.integers(4)]
    mask = rng.random(rng.integers(1, 4, rng.integers(2, len(shape) + 1))) < 0.7
    mask.flat[0], order = True, rng.choice(["C", "F"], 2, p=[0.8, 0.2])
    footprint, mode = gm.Footprint(mask), str(rng.choice(["ignore", "reflect", "wrap"]))
    flagged = dtype == "?" or rng.random() < 0.4
    values = [3, 4.0, 3, 4.0] if dtype[0] != "f" else [np.nan, 3, float("nan"), 3]
    for value in values:
        image, nodata_mask = rng.integers(0, 3, shape).astype(dtype), rng.random(shape) < 0.3
        image = np.asarray(
            image if flagged else np.where(nodata_mask, value, image), dtype, order[0]
        )
        nodata = np.asarray(nodata_mask, order=order[1]) if flagged else value
        result = getattr(gm, name)(image, footprint, mode=mode, nodata=nodata)
        assert_same(result, nodata_oracle.basic(name, image, nodata_mask, mask, mode=mode))


@pytest.mark.parametrize("dtype", ["?", "u1", "f2", "f4"])
@pytest.mark.parametrize("shape", [(1100, 2100), (30, 200, 401)])
def test_gaps_in_an_image_of_many_pieces(shape, dtype):
    rng, box = np.random.default_rng(0), (3,) * len(shape)
    image, nodata_mask = (rng.random(shape) < 0.97).astype(dtype), rng.random(shape) < 0.3
    eroded = ndimage.minimum_filter(
        np.where(nodata_mask, 1, image).astype("u1"), box, mode="nearest"
    )
    opened = ndimage.maximum_filter(np.where(nodata_mask, 0, eroded), box, mode="nearest")
    holed = image if dtype == "?" else np.where(nodata_mask, 7, image).astype(dtype)
    for nodata in [nodata_mask] if dtype == "?" else [nodata_mask, 7]:
        result = gm.opening(holed, gm.box(box), nodata=nodata)
        assert_same(result, np.where(nodata_mask, holed, opened).astype(dtype))


@given(rng=rngs, name=st.sampled_from(BASIC[:4]), dtype=st.sampled_from(["u1", "i2", "f4"]))
def test_heights(backend, rng, name, dtype):
    image, bump = (
        LEVELS.astype(dtype),
        gm.Footprint(np.ones((2, 3)), heights=rng.integers(0, 4, (2, 3))),
    )
    expected = nodata_oracle.with_heights(name, image, MISSING, bump)
    assert_same(backend(getattr(gm, name), image, bump, nodata=MISSING), expected)


@given(
    rng=rngs, dtype=st.sampled_from(["?", "u1", "i4", "f4"]), connectivity=st.sampled_from([4, 8])
)
def test_nothing_spreads_through_gaps(backend, rng, dtype, connectivity):
    marker, mask = (random_image(rng, MISSING.shape, dtype) for _ in range(2))
    options = {"method": str(rng.choice(["dilation", "erosion"])), "connectivity": connectivity}
    result = backend(gm.reconstruction, marker, mask, images=2, nodata=MISSING, **options)
    expected = nodata_oracle.geodesic(marker, mask, MISSING, **options)
    assert_same(result[~MISSING], expected[~MISSING])


# Sauvola's levels mirror the image, and so do not ignore its outside.
IGNORING = {name: call for name, call in TAKERS.items() if name != "threshold_sauvola"}


@pytest.mark.parametrize("call", IGNORING.values(), ids=IGNORING)
def test_a_missing_margin_is_like_the_outside(backend, call):
    margin = [(0, 0), (2, 1), (3, 2)]
    with gm.use_engine("portable"):
        plain = call(LEVELS.astype(np.float32))
    for value in (np.nan, -9999):
        wide = np.pad(LEVELS.astype(np.float32), margin, constant_values=value)
        kept = value if plain.dtype.kind == "f" else 0
        assert_same(backend(call, wide, nodata=value), np.pad(plain, margin, constant_values=kept))


@every_taker
def test_what_the_gaps_hold_does_not_matter(backend, call):
    low, high = (backend(call, np.where(MISSING, v, LEVELS), nodata=MISSING) for v in (-50, 50))
    assert_same(low[~MISSING], high[~MISSING])


@every_taker
def test_masked_arrays_and_chunks(call):
    expected, masked = (
        call(LEVELS, nodata=MISSING),
        np.ma.masked_array(LEVELS, MISSING, fill_value=7),
    )
    for result in (call(masked), call(da.from_array(masked, (1, 4, 5))).compute()):
        assert_same((result.data, result.mask), (expected, MISSING))
    lazy = da.from_array(np.where(MISSING, 99, LEVELS), (1, 4, 5))
    assert_same(call(lazy, nodata=99).compute()[~MISSING], expected[~MISSING])


@pytest.mark.parametrize("name", [name for name in CALLS if name not in TAKERS])
def test_other_operators_refuse_a_mask(name):
    masked = np.ma.masked_array(LEVELS, MISSING)
    for image in (masked, da.from_array(masked, -1)):
        with pytest.raises(TypeError, match="mask would be lost"):
            CALLS[name](image)


def test_a_mask_is_never_dropped():
    row = np.ma.masked_array([1, 6e4, 2, 3], [0, 1, 0, 0])
    for image in (Masked(row.data, row.mask), [row, row]):
        with pytest.raises(TypeError, match="mask would be lost"):
            gm.dilation(image, [1, 1, 1])
    undeclared = da.ones(4, chunks=2).map_blocks(np.ma.masked_less, 5, meta=np.empty(0))
    with pytest.raises(TypeError, match="mask would be lost"):
        gm.dilation(undeclared, [1, 1, 1]).compute()


def test_a_pit_drains_into_a_gap(backend):
    land = np.full((5, 9), 9, np.float32)
    land[2, [2, 3, 6]] = 1, np.nan, 1
    filled = land.copy()
    filled[2, 6] = 9
    assert_same(backend(gm.fill_holes, land, nodata=np.nan), filled)
    peaks = backend(gm.clear_border, 9 - land, nodata=np.nan)
    assert peaks[2, [2, 6]].tolist() == [0, 8]


def test_labels_and_volumes_leave_gaps_out(backend):
    labels, count = ndimage.label((LEVELS[0] != 0) & ~MISSING[0])
    result = backend(gm.label, LEVELS[0], connectivity=4, nodata=MISSING[0])
    assert_same(result, (labels, np.int32(count)))
    opened = nodata_oracle.basic("opening", LEVELS[0], MISSING[0], DISK)
    volumes = gm.granulometry(backend.upload(LEVELS[0]), [DISK], nodata=MISSING[0]).volumes
    assert backend.download(volumes).tolist() == [x[~MISSING[0]].sum() for x in (LEVELS[0], opened)]


def test_flags_broadcast_and_a_value_is_taken_as_stored():
    nodata_mask = np.broadcast_to(MISSING[0, 0], MISSING.shape)
    expected = nodata_oracle.basic("dilation", LEVELS, nodata_mask, DISK)
    assert_same(gm.dilation(LEVELS, DISK, nodata=MISSING[0, 0]), expected)
    row = np.float32([1, -3.4e38, 2])  # float32 rounds this value.
    assert_same(gm.erosion(row, [1, 1, 1], nodata=-3.4e38), row)
    with pytest.raises(ValueError, match="does not broadcast"):
        gm.erosion(LEVELS, DISK, nodata=MISSING[..., :5])
    with pytest.raises(TypeError, match="bool array"):
        gm.erosion(LEVELS, DISK, nodata=LEVELS)
