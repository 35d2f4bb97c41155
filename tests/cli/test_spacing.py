"""Z, Y and X mean the same in every format, and lengths are in the unit of --spacing."""

import nibabel
import numpy as np
import pytest
import tifffile
from scipy import ndimage

import gpumorph as gm
from tests.backends import assert_same
from tests.cli.test_run import rows_of
from tests.rasters import write_raster

VOLUME = (ndimage.gaussian_filter(np.random.default_rng(1).random((7, 14, 19)), 2) > 0.5).astype(
    "u1"
)
SIDES = Z, Y, X = 2.0, 0.5, 0.25
NAMES = ["in.nii", "in.ome.tif", "in.tif"]


@pytest.fixture(autouse=True)
def _files(run):
    scan = nibabel.Nifti1Image(VOLUME.T, np.diag([X, Y, Z, 1]))
    scan.header.set_xyzt_units("micron")
    nibabel.save(scan, "in.nii")
    sizes = {"PhysicalSizeX": X, "PhysicalSizeY": Y, "PhysicalSizeZ": Z * 1000}
    tifffile.imwrite(
        "in.ome.tif", VOLUME, metadata={"axes": "ZYX", "PhysicalSizeZUnit": "nm", **sizes}
    )
    notes = {"axes": "ZYX", "spacing": Z, "unit": "\\u00B5m"}
    tifffile.imwrite("in.tif", VOLUME, imagej=True, resolution=(1 / X, 1 / Y), metadata=notes)


def result_of(run, name, line):
    """As (Z, Y, X), by the reader that users of the format have."""
    out = name.replace("in", "out")
    run(f"{line} {name} -o {out} --overwrite")
    return np.asarray(nibabel.load(out).dataobj).T if out.endswith("nii") else tifffile.imread(out)


@pytest.mark.parametrize("spacing", ["2,0.5,0.25", "header"])
@pytest.mark.parametrize("name", NAMES)
def test_distances_and_tables(run, name, spacing):
    distances = result_of(run, name, f"distance_transform --volume --spacing {spacing}")
    np.testing.assert_allclose(distances, ndimage.distance_transform_edt(VOLUME, SIDES), 1e-6)
    result_of(run, name, f"label --volume --spacing {spacing} --table t.csv")
    labels, count = ndimage.label(VOLUME, np.ones((3, 3, 3)))
    expected = [
        [np.sum(labels == n) * Z * Y * X, *np.argwhere(labels == n).mean(axis=0) * SIDES]
        for n in range(1, count + 1)
    ]
    rows, columns = rows_of("t.csv"), ["area", "centroid-0", "centroid-1", "centroid-2"]
    np.testing.assert_allclose(
        sorted([float(x[c]) for c in columns] for x in rows), sorted(expected)
    )
    assert rows[0].get("unit") == ("\u00b5m" if spacing == "header" else None)


z, y, x = np.abs(np.mgrid[-1:2, -4:5, -8:9]) * np.reshape(SIDES, (3, 1, 1, 1))
SHAPES = {
    "ball --radius 2": z**2 + y**2 + x**2 <= 4,
    "ball": z**2 + y**2 + x**2 <= X**2,
    "box --radius 1": np.maximum(np.maximum(z, y), x) <= 1,
    "diamond --radius 2": z + y + x <= 2,
    "cross --radius 2": (z + y + x <= 2) & ((z > 0) * 1 + (y > 0) + (x > 0) <= 1),
    "line --radius 1": (z + y == 0) & (x <= 1),
    "line --radius 1 --angle 90": (z + x == 0) & (y <= 1),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", NAMES[:2])
def test_radii(run, name, shape):
    result = result_of(run, name, f"dilation --volume --spacing header --shape {shape}")
    assert_same(result > 0, ndimage.binary_dilation(VOLUME, SHAPES[shape]))


@pytest.mark.parametrize("name", NAMES)
def test_what_the_header_says_in_vain_is_named(run, name):
    line = f"erosion {name} -o out.npy --overwrite"
    assert "--spacing header" in run(f"{line} --volume")
    assert run(f"{line} --spacing 1").count("--volume") == 1
    assert "--" not in run(f"{line} --volume --spacing 1")


def test_a_map(run):
    write_raster("map.tif", VOLUME[3])
    run("run map.tif -o out.tif --step label --table t.csv --spacing header")
    assert sum(float(row["area"]) for row in rows_of("t.csv")) == VOLUME[3].sum() * 200
    assert rows_of("t.csv")[0]["unit"] == "m"


def test_sizes_in_the_unit(run):
    run("granulometry in.nii -o sizes.csv --volume --spacing header --max-radius 0.5")
    rows, balls = rows_of("sizes.csv"), [gm.ball(r, spacing=SIDES) for r in (0, 0.25, 0.5)]
    assert [row["radius"] for row in rows] == ["0", "0.25", "0.5"]
    for row, ball in zip(rows, balls, strict=True):
        eroded = ndimage.binary_erosion(VOLUME, ball.mask, border_value=1)
        assert int(row["volume"]) == ndimage.binary_dilation(eroded, ball.mask).sum()


def test_a_header_without_sizes_is_refused(run):
    np.save("in.npy", VOLUME)
    assert "pass --spacing as numbers" in run("erosion in.npy -o out.npy --spacing header", 1)


def test_a_name_in_ome_tif_gets_the_axes_and_sizes(run):
    run("erosion in.tif -o out.ome.tif")
    with tifffile.TiffFile("out.ome.tif") as file:
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
        assert (file.series[0].axes, file.series[0].shape) == ("ZYX", VOLUME.shape)
    assert tuple(pixels[f"PhysicalSize{axis}"] for axis in "ZYX") == SIDES
