"""However GDAL finds pixels missing, they take no part, and it finds them missing in the result."""

from pathlib import Path

import numpy as np
import pytest
import rasterio
from scipy import ndimage

import gpumorph as gm
from tests import nodata_oracle
from tests.backends import assert_same, marked
from tests.rasters import read_raster, write_raster

LEVELS = np.random.default_rng(0).integers(1, 200, (32, 48)).astype(np.uint8)
MISSING = np.zeros(LEVELS.shape, bool)
MISSING[16:, :16] = MISSING[3, 5:9] = True
ZEROED, TILES = LEVELS * ~MISSING, {"tiled": True, "blockxsize": 16, "blockysize": 16}


def by_value(dtype, value, **options):
    levels = np.where(MISSING, value, LEVELS.astype(dtype)).astype(dtype)
    return lambda: write_raster("in.tif", levels, nodata=value, **options)


def by_mask(is_internal):
    def write():
        with rasterio.Env(GDAL_TIFF_INTERNAL_MASK=is_internal):
            write_raster("in.tif", ZEROED, mask=~MISSING)

    return write


def by_auxiliary_file():
    write_raster("in.tif", ZEROED)
    band = '<PAMRasterBand band="1"><NoDataValue>0.0E+00</NoDataValue></PAMRasterBand>'
    Path("in.tif.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>")


WAYS = {
    "zero": by_value("u1", 0),
    "sparse": by_value("i2", 32767, sparse_ok=True, **TILES),
    "sparse floats": by_value("f4", float(np.finfo("f4").min), sparse_ok=True, **TILES),
    "LERC in tiles": by_value("f4", np.nan, compress="lerc", **TILES),
    "LERC in strips": by_value("f8", np.nan, compress="lerc_deflate", blockysize=5),
    "internal mask": by_mask(True),
    "mask file": by_mask(False),
    "alpha": lambda: write_raster(
        "in.tif", np.stack([ZEROED, ~MISSING * np.uint8(255)]), alpha="yes"
    ),
    "colour": lambda: write_raster(
        "in.tif", np.stack([ZEROED] * 3), tags={"NODATA_VALUES": "0 0 0"}
    ),
    "auxiliary file": by_auxiliary_file,
}


def check(expected):
    result = read_raster("out.tif")
    assert_same(np.ma.getmaskarray(result), MISSING)
    np.testing.assert_allclose(result.data[~MISSING], expected[~MISSING], 1e-6)


@pytest.mark.parametrize("operator", ["erosion", "white_tophat", "gradient"])
@pytest.mark.parametrize("write", WAYS.values(), ids=WAYS)
def test_filters(run, write, operator):
    write()
    assert_same(read_raster("in.tif").mask, MISSING)
    run(f"{operator} in.tif -o out.tif")
    check(nodata_oracle.basic(operator, LEVELS, MISSING, gm.disk(1)))


@pytest.mark.parametrize("device", marked(["cpu", "cuda"]))
@pytest.mark.parametrize("way", ["zero", "sparse", "internal mask", "alpha"])
def test_masks_labels_and_distances(run, way, device, monkeypatch):
    monkeypatch.setattr("gpumorph.engines.cuda.availability.cuda_obstacle", lambda: None)
    WAYS[way]()
    mask = ZEROED > 120
    line = f'run in.tif -o out.tif --overwrite --device {device} --step "threshold --level 120"'
    run(line)
    check(mask * 255)
    run(f"{line} --step label")
    check(ndimage.label(mask, np.ones((3, 3)))[0])
    run(f"{line} --step distance_transform")
    check(ndimage.distance_transform_edt(mask))


def test_what_cannot_be_kept_is_named(run):
    WAYS["internal mask"]()
    assert "mask of no-data pixels" in run("erosion in.tif -o out.png")
    WAYS["zero"]()
    assert "equal the no-data value" in run("suppress_maxima in.tif -o out.tif --height 255")


def test_luma_is_missing_where_a_band_is(run):
    bands = np.stack([LEVELS, np.where(MISSING, -9999, LEVELS.astype("i2")), LEVELS])
    run(f"erosion {write_raster('in.tif', bands, nodata=-9999)} -o out.tif --grey --radius 0")
    check(LEVELS)


@pytest.mark.parametrize("count", [3, 4, 5])
@pytest.mark.parametrize("model", ["RGB", "MINISBLACK"])
def test_bands_keep_their_colours(run, model, count):
    write_raster("in.tif", np.stack([LEVELS] * count), photometric=model, alpha="UNSPECIFIED")
    run("dilation in.tif -o out.tif")
    with rasterio.open("in.tif") as given, rasterio.open("out.tif") as made:
        assert made.colorinterp == given.colorinterp
