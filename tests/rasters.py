"""GeoTIFF files as GDAL writes and reads them."""

import numpy as np
import rasterio

PLACE = {"crs": "EPSG:32633", "transform": rasterio.Affine(10, 0, 3e5, 0, -20, 5e6)}


def write_raster(name, bands, *, mask=None, scale=None, offset=None, tags=None, **options):
    bands = bands.reshape(-1, *bands.shape[-2:])
    count, height, width = bands.shape
    options = PLACE | {"dtype": bands.dtype} | options
    with rasterio.open(name, "w", "GTiff", width, height, count, **options) as file:
        file.write(bands)
        if mask is not None:
            file.write_mask(mask)
        if scale is not None:
            file.scales, file.offsets = [scale] * count, [offset] * count
        file.update_tags(**tags or {})
    return name


def read_raster(name):
    """The first band in its real units, masked where GDAL finds it missing."""
    with rasterio.open(name) as file:
        return file.read(1, masked=True) * np.float64(file.scales[0]) + file.offsets[0]
