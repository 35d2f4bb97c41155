import dask
import numpy as np
import pytest
import xarray as xr
from scipy import ndimage
from skimage import filters

import gpumorph as gm
import gpumorph.xarray
from tests import nodata_oracle, oracle
from tests.backends import assert_same
from tests.catalogue import CALLS

DISK, YX = gm.disk(1), ("y", "x")
LEVELS = np.random.default_rng(0).integers(0, 4, (9, 2, 11)).astype(np.int16)
CUBE = xr.DataArray(
    LEVELS,
    {"y": np.arange(9) * 30.0, "time": ["May", "June"], "spatial_ref": 0},
    ("y", "time", "x"),
    "height",
    {"units": "m"},
)
MISSING = LEVELS == 3


def no_computing():
    return dask.config.set(scheduler=lambda *args, **kwargs: pytest.fail("it was computed"))


def test_coordinates_attributes_and_laziness_are_kept():
    footprint = [[1, 1, 0], [0, 1, 0]]
    expected = CUBE.copy(data=oracle.basic("opening", LEVELS, footprint, axes=(2, 0)))
    xr.testing.assert_identical(CUBE.morph.opening(footprint, dims=("x", "y")), expected)
    with no_computing():
        lazy = CUBE.chunk(y=4).morph.opening(footprint, dims=("x", "y"))
    assert lazy.chunks == CUBE.chunk(y=4).chunks
    xr.testing.assert_identical(lazy.compute(), expected)


def test_every_operator_is_a_method():
    names = {name for name in CALLS if hasattr(gm, name)} | {"reconstruction", "split_objects"}
    assert names <= set(dir(CUBE.morph))
    assert set(gm.regions.__all__) - set(dir(CUBE.morph.regions)) == set()
    result = (CUBE / 3).morph.fuzzy.erosion(gm.fuzzy.disk(1.2), dims=YX)
    assert_same(result.data, oracle.fuzzy("erosion", LEVELS / 3, gm.fuzzy.disk(1.2), axes=(0, 2)))


@pytest.mark.parametrize("chunks", [None, 4])
@pytest.mark.parametrize(
    ("value", "attrs", "encoding"),
    [
        (-9999, {"_FillValue": -9999}, {}),
        (-9999, {"nodata": -9999.0, "missing_value": [-9999, 99]}, {}),
        (-9999, {"nodatavals": (-9999.0,)}, {}),
        (np.nan, {}, {"_FillValue": -9999, "scale_factor": 0.1}),
    ],
)
def test_a_declared_value_is_honoured(value, attrs, encoding, chunks):
    cube = CUBE.copy(data=np.where(MISSING, value, LEVELS)).assign_attrs(attrs)
    cube.encoding = encoding
    cube = cube.chunk(chunks) if chunks else cube
    result = cube.morph.erosion(DISK, dims=YX).morph.dilation(DISK, dims=YX)
    expected = nodata_oracle.basic("opening", cube.values, MISSING, DISK, axes=(0, 2))
    assert_same(result.values, expected)
    assert result.attrs == cube.attrs
    assert cube.morph.regional_maxima(dims=YX).attrs == {"units": "m"}
    with pytest.raises(ValueError, match="thinning cannot leave out"):
        cube.morph.thinning(dims=YX).compute()


def test_the_declaration_can_be_overruled_and_need_not_be_met():
    cube, thin = CUBE.assign_attrs(nodata=3), gm.thinning(LEVELS, axes=(0, 2))
    assert_same(cube.morph.thinning(dims=YX, nodata=None).data, thin)
    assert_same(CUBE.assign_attrs(nodata=9).morph.thinning(dims=YX).data, thin)


def test_other_images_are_matched_by_name():
    mask = CUBE.isel(time=0, drop=True).T
    result = (CUBE - 1).morph.reconstruction(mask, dims=YX)
    limit = np.broadcast_to(LEVELS[:, :1], LEVELS.shape)
    assert_same(result.data, oracle.geodesic(LEVELS - 1, limit, axes=(0, 2)))
    with pytest.raises(ValueError, match="join='exact'"):
        CUBE.morph.reconstruction(mask.assign_coords(y=mask.y + 1), dims=YX)


def test_counts_lie_along_the_batch():
    labels, counts = CUBE.morph.label(connectivity=4, dims=YX)
    expected, count = ndimage.label(LEVELS[:, 1])
    assert_same(labels.sel(time="June").data, expected)
    assert counts.sel(time="June") == count


def test_a_dataset():
    survey = xr.Dataset({"height": CUBE, "cloud": ("time", [0.5, 0.1])})
    result = survey.morph.dilation(DISK, dims=YX)
    assert_same(result.height.data, oracle.basic("dilation", LEVELS, DISK, axes=(0, 2)))
    xr.testing.assert_identical(result.cloud, survey.cloud)


def test_a_plain_function_gives_a_plain_array_and_warns_if_it_computes():
    expected = oracle.basic("erosion", LEVELS, DISK)
    assert type(gm.erosion(CUBE, DISK)) is np.ndarray
    with pytest.warns(UserWarning, match=r"\.morph accessor"):
        assert_same(gm.erosion(CUBE.chunk(4), DISK), expected)


@pytest.mark.parametrize("operator", [gm.reconstruction, gm.geodesic_dilation, gm.geodesic_erosion])
def test_a_lazy_mask_is_computed_once(operator):
    with pytest.warns(UserWarning, match="computed whole") as computed:
        assert_same(operator(LEVELS, CUBE.chunk(4)), LEVELS)
    assert len(computed) == 1


def test_mistakes_are_named():
    with pytest.raises(ValueError, match="'z'"):
        CUBE.morph.erosion(DISK, dims=("z", "x"))
    with pytest.raises(TypeError, match="dims in place of axes"):
        CUBE.morph.erosion(DISK, axes=(0, 1))


def test_levels_tables_and_wrapping_go_by_name():
    mask = (CUBE.morph.threshold_otsu(dims=YX) < CUBE).transpose(*CUBE.dims)
    assert_same(
        mask.data, np.stack([x > filters.threshold_otsu(x) for x in LEVELS.swapaxes(0, 1)], 1)
    )
    labels = mask.morph.label(dims=YX, wrap_axes="x")[0]
    assert_same(labels.data, gm.label(mask.data, axes=(0, 2), wrap_axes=2)[0])
    table = labels.morph.regions.measure({"height": CUBE.T.assign_attrs(nodata=3)}, dims=YX)
    assert table["height_count"].sum() == (mask.data & ~MISSING).sum()
