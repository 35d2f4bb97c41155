"""What a DataArray declares is honoured, and is still true of a result that has been saved."""

import numpy as np
import pytest
import rioxarray
import xarray as xr
from scipy import ndimage

import gpumorph as gm
import gpumorph.xarray
from tests import nodata_oracle, oracle
from tests.backends import assert_same
from tests.rasters import read_raster, write_raster

DISK, YX = gm.disk(1), ("y", "x")
MISSING = np.eye(9, 12, 2, bool)
STORED = np.where(MISSING, 0, np.random.default_rng(0).choice([100, 100, 150, 400], (9, 12)))
STORED = STORED.astype(np.uint16)
REAL = STORED * 0.5 - 50
pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")


@pytest.fixture(params=[{}, {"masked": True}, {"mask_and_scale": True}, {"chunks": 5}], ids=str)
def raster(request, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_raster("in.tif", STORED, nodata=0, scale=0.5, offset=-50)
    with rioxarray.open_rasterio("in.tif", **request.param) as opened:
        yield opened


def saved(result):
    result.rio.to_raster("out.tif")
    return read_raster("out.tif")


@pytest.mark.parametrize(
    "name", ["erosion", "closing", "gradient", "white_tophat", "inner_boundary"]
)
def test_a_saved_filter_has_the_real_values(raster, name):
    result = saved(getattr(raster.morph, name)(DISK, dims=YX))
    assert_same(result.mask, MISSING)
    assert_same(result.compressed(), nodata_oracle.basic(name, REAL, MISSING, DISK)[~MISSING])


def test_saved_labels_and_distances_have_no_scale(raster):
    mask = raster == raster.max()
    labels = ndimage.label(STORED == 400, np.ones((3, 3)))[0]
    assert np.array_equal(saved(mask.morph.label(dims=YX)[0]).filled(-1), labels)
    distances = saved(mask.morph.distance_transform(dims=YX)).filled(-1)
    np.testing.assert_allclose(distances, ndimage.distance_transform_edt(labels), 1e-6)
    assert_same(mask.morph.dilation(DISK, dims=YX).values[0], ndimage.binary_dilation(labels))


def test_a_table_leaves_out_missing_intensities(raster):
    table = xr.ones_like(raster, bool).morph.regions.measure(raster.transpose(), dims=YX)
    assert np.asarray(table["intensity_count"]).tolist() == [(~MISSING).sum()]
    np.testing.assert_allclose(table["intensity_min"], raster.values[0][~MISSING].min())


@pytest.mark.parametrize("name", ["opening", "opening_by_reconstruction"])
def test_nan_is_missing_without_a_declaration(name):
    levels = np.where(MISSING, np.nan, REAL)
    result = getattr(xr.DataArray(levels, dims=YX).morph, name)(DISK)
    assert_same(result.values, getattr(gm, name)(levels, DISK, nodata=MISSING))
    assert_same(result.isnull().values, MISSING)


def test_a_result_that_meets_the_fill_value_warns():
    with pytest.warns(UserWarning, match="taken for missing"):
        xr.DataArray(STORED, dims=YX, attrs={"fill_value": 0}).morph.suppress_maxima(400)


@pytest.mark.parametrize("chunks", [None, 4])
def test_bytes_that_are_declared_unsigned(chunks):
    levels = np.where(MISSING, 255, STORED // 2).astype(np.uint8)
    attrs = {"_Unsigned": "true", "_FillValue": np.int8(-1)}
    stored = xr.DataArray(levels.view(np.int8), dims=YX, attrs=attrs, name="band")
    result = (stored.chunk(chunks) if chunks else stored).morph.dilation(DISK)
    expected = np.where(MISSING, np.nan, nodata_oracle.basic("dilation", levels, MISSING, DISK))
    assert np.array_equal(xr.decode_cf(result.to_dataset()).band, expected, equal_nan=True)
    with pytest.raises(ValueError, match="_Unsigned"):
        gm.dilation(stored, DISK)


def test_a_negative_scale_is_refused():
    with pytest.raises(ValueError, match="decode it first"):
        xr.DataArray(STORED, dims=YX, attrs={"scale_factor": -1.0}).morph.erosion(DISK)


def test_a_watershed_goes_round_missing_pixels():
    relief = xr.DataArray([[1, 2, np.nan, 2, 1, 3]], dims=YX)
    markers = xr.DataArray([[4, -1, -1, -1, -1, -1]], dims=YX, attrs={"nodata": -1})
    assert relief.morph.watershed(markers.chunk(2)).values.tolist() == [[4, 4, 0, 0, 0, 0]]


def test_a_reconstruction_takes_the_declaration_of_its_mask():
    mask = xr.DataArray(np.where(MISSING, -9999, REAL), dims=YX, attrs={"_FillValue": -9999})
    result = xr.DataArray(REAL - 9, dims=YX).morph.reconstruction(mask.chunk(4))
    assert_same((result == result.attrs["_FillValue"]).values, MISSING)
    expected = oracle.geodesic(REAL - 9, np.where(MISSING, -np.inf, REAL))
    assert_same(result.values[~MISSING], expected[~MISSING])


def test_a_plain_function_neither_pairs_by_position_nor_ignores_a_declaration():
    square = xr.DataArray(STORED[:, :9], {"y": np.arange(9)}, YX)
    with pytest.raises(ValueError, match="place of the dimension"):
        gm.reconstruction(square, square.T)
    with pytest.raises(ValueError, match="order of the dimension 'y'"):
        gm.regions.measure(square, square[::-1])
    with pytest.raises(ValueError, match="place of the dimension"):
        gm.erosion(square, DISK, nodata=square.T == 0)
    with pytest.warns(UserWarning, match="has missing pixels"):
        gm.erosion(square.assign_attrs(_FillValue=0), DISK)
