"""TIFF's dialects: what gives the pixels their meaning comes through."""

import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageSequence

import gpumorph as gm
from tests import nodata_oracle, oracle
from tests.backends import assert_same
from tests.io.test_formats import DEEP, GREY, RGBA, eroded, opened

STACK, SAME = (DEEP[..., 0] >> 8).astype(np.uint8), "erosion in.tif -o out.tif --radius 0"
BALL, PLAIN = gm.ball(1), {"metadata": None, "photometric": "minisblack"}
GEO = [
    (33550, "d", 3, (30, 30, 0)),
    (33922, "d", 6, (0, 0, 0, 5e5, 4e6, 0)),
    (34735, "H", 8, (1, 1, 0, 1, 3072, 0, 1, 32652)),
    (34737, "s", 0, "WGS 84|"),
]


def by_hand(data, **tags):
    """A file of one strip, with just these tags."""
    codes = {tifffile.TIFF.TAGS[name]: value for name, value in tags.items()}
    codes |= {273: 8, 279: len(data)}
    data += bytes(len(data) % 2)
    entries = [struct.pack("<HHII", code, 3, 1, codes[code]) for code in sorted(codes)]
    directory = struct.pack("<H", len(entries)) + b"".join(entries) + bytes(4)
    Path("in.tif").write_bytes(b"II*\0" + struct.pack("<I", 8 + len(data)) + data + directory)


def first_page():
    with tifffile.TiffFile("out.tif") as tiff:
        page = tiff.pages[0]
        return page, {tag.code: tag.value for tag in page.tags}


def test_a_fax_with_empty_runs_is_read_as_libtiff_reads_it(run):
    run_of_ink, nothing = "001100110000010111", "001001101010000110111"
    bits = run_of_ink + "1" + nothing + run_of_ink + "10001" + run_of_ink + "1" + "111" * 9
    data = np.packbits([int(bit) for bit in bits + "000000000001" * 2]).tobytes()
    by_hand(data, ImageWidth=32, ImageLength=12, Compression=4, PhotometricInterpretation=0)
    run(SAME)
    assert np.array_equal(opened("out.tif"), opened("in.tif"))
    assert (~np.asarray(opened("out.tif"))).sum(axis=1).tolist() == [16] * 12


@pytest.mark.parametrize("compression", ["group3", "group4", "tiff_ccitt", "packbits", "raw"])
def test_scans_of_several_pages_stay_small(run, compression):
    pages = [Image.fromarray(np.kron(page > 99, np.ones((40, 41), bool))) for page in STACK]
    pages[0].save("in.tif", compression=compression, save_all=True, append_images=pages[1:])
    run(SAME)
    with Image.open("out.tif") as written:
        read = [np.array(page) != 0 for page in ImageSequence.Iterator(written)]
    assert_same(np.stack(read), np.stack(pages) != 0)
    assert Path("out.tif").stat().st_size < np.stack(pages).size / 8 / 4


def test_odd_but_readable_files(run):
    plane = {"ImageWidth": 13, "ImageLength": 6, "BitsPerSample": 8, "RowsPerStrip": 10}
    by_hand(zlib.compress(GREY.tobytes()), Compression=8, PhotometricInterpretation=1, **plane)
    run(SAME)
    assert_same(tifffile.imread("out.tif"), GREY[:6])
    by_hand(
        np.float32([0, 3]).tobytes(), ImageWidth=2, ImageLength=1, BitsPerSample=32, SampleFormat=3
    )
    run(SAME + " --overwrite")
    assert tifffile.imread("out.tif").tolist() == [[0, 3]]


@pytest.mark.parametrize("mode", ["YCbCr", "CMYK"])
@pytest.mark.parametrize("compression", ["raw", "tiff_lzw"])
def test_other_colour_models_become_rgb(run, mode, compression):
    image = Image.fromarray(RGBA[..., :3]).convert(mode)
    image.save("in.tif", compression=compression)
    run(SAME)
    assert np.allclose(tifffile.imread("out.tif"), image.convert("RGB"), atol=2)


@pytest.mark.parametrize("mode", ["L", "I;16", "YCbCr"])
@pytest.mark.parametrize("compression", ["tiff_adobe_deflate", "tiff_lzw", "packbits"])
def test_a_strip_that_ends_early_is_an_error(run, mode, compression):
    Image.fromarray(np.tile(GREY, (4, 4))).convert(mode).save("in.tif", compression=compression)
    with tifffile.TiffFile("in.tif", mode="r+") as tiff:
        tag = tiff.pages[0].tags["StripByteCounts"]
        tag.overwrite(tag.value[0] // 2)
    assert "gpumorph: in.tif: " in run(SAME, 1)


def test_damaged_metadata_is_a_warning_but_missing_pixels_an_error(run):
    tifffile.imwrite("in.tif", GREY, extratags=[(315, "s", 0, "a long enough name")], **PLAIN)
    with tifffile.TiffFile("in.tif") as tiff:
        entry = tiff.pages[0].tags[315].offset
    data = Path("in.tif").read_bytes()
    Path("in.tif").write_bytes(data[: entry + 8] + b"\xff\xff\xff\x7f" + data[entry + 12 :])
    assert "warning: in.tif: some metadata is damaged" in run(SAME)
    assert_same(tifffile.imread("out.tif"), GREY)
    tifffile.imwrite("in.tif", STACK.repeat(9, 0), imagej=True, truncate=True)
    run(SAME + " --overwrite")
    assert_same(tifffile.imread("out.tif"), STACK.repeat(9, 0))
    Path("in.tif").write_bytes(Path("in.tif").read_bytes()[:-200])
    assert "cut short" in run(SAME + " --overwrite", 1)


@pytest.mark.parametrize(("dtype", "nodata"), [("f4", "-9999"), ("f4", "nan"), ("u2", "65535")])
def test_a_geotiff_keeps_its_place_and_its_gaps(run, dtype, nodata):
    bands = (
        '<GDALMetadata><Item name="STATISTICS_MEAN" sample="0">4</Item>'
        '<Item name="SCALE" sample="0" role="scale">0.1</Item></GDALMetadata>'
    )
    nodata_mask = GREY > 200
    heights = np.where(nodata_mask, float(nodata), GREY).astype(dtype)
    extra = [*GEO, (42112, "s", 0, bands), (42113, "s", 0, nodata)]
    tifffile.imwrite("in.tif", heights, extratags=extra, **PLAIN)
    assert "warning" not in run("opening in.tif -o out.tif")
    assert_same(
        tifffile.imread("out.tif"), nodata_oracle.basic("opening", heights, nodata_mask, gm.disk(1))
    )
    tags = first_page()[1]
    assert [tags[tag[0]] for tag in GEO] == [tag[3] for tag in GEO]
    assert (tags[42113], "SCALE" in tags[42112], "MEAN" in tags[42112]) == (nodata, True, False)

    run("run in.tif -o out.tif --overwrite --step 'threshold --level 50' --step dilation")
    expected = nodata_oracle.basic("dilation", GREY > 50, nodata_mask, gm.disk(1)) & ~nodata_mask
    assert_same(tifffile.imread("out.tif"), expected * np.uint8(255))
    tags = first_page()[1]
    assert (33550 in tags, 42113 in tags, "SCALE" in tags[42112]) == (True, False, False)


def test_what_is_dropped_is_named_once(run):
    for name in "ab":
        tifffile.imwrite(f"{name}.tif", GREY, extratags=[*GEO, (700, "B", 4, b"<x/>")], **PLAIN)
    output = run("erosion a.tif b.tif -o out --format png")
    assert (output.count("georeferencing"), output.count("XMP")) == (1, 1)


def test_ome_keeps_every_series_and_joins_only_depth(run):
    series = [np.moveaxis(DEEP, -1, 1), DEEP[:2, :7, :, 0]]
    sizes = {"PhysicalSizeX": 0.1, "PhysicalSizeZ": 0.5, "PhysicalSizeZUnit": "µm"}
    with tifffile.TiffWriter("in.tif", ome=True) as tiff:
        names = {"Channel": {"Name": ["DAPI", "GFP", "a", "b"]}}
        tiff.write(series[0], photometric="minisblack", metadata={"axes": "ZCYX"} | sizes | names)
        tiff.write(series[1], metadata={"axes": "ZYX", "Name": "second"})
    run("erosion in.tif -o out.tif --volume")
    with tifffile.TiffFile("out.tif") as tiff:
        assert_same(
            tiff.series[0].asarray(), oracle.basic("erosion", series[0], BALL, axes=(0, 2, 3))
        )
        assert_same(tiff.series[1].asarray(), oracle.basic("erosion", series[1], BALL))
        first, second = tifffile.xml2dict(tiff.ome_metadata)["OME"]["Image"]
    assert sizes.items() <= first["Pixels"].items()
    assert (first["Pixels"]["Channel"][1]["Name"], second["Name"]) == ("GFP", "second")
    run("distance_transform in.tif -o real.tif")
    assert 'Type="float"' in tifffile.tiffcomment("real.tif")


def test_ome_in_colour(run):
    tifffile.imwrite(
        "in.tif", DEEP[..., :3], ome=True, photometric="rgb", metadata={"axes": "TYXS"}
    )
    run("erosion in.tif -o out.tif")
    assert_same(tifffile.imread("out.tif"), eroded(DEEP[..., :3], (1, 2)))
    run("erosion in.tif -o grey.tif --grey")
    with tifffile.TiffFile("grey.tif") as tiff:
        assert (tiff.series[0].kind, tiff.series[0].axes) == ("ome", "TYX")


def test_one_file_of_an_ome_set(run):
    blocks = "".join(
        f'<TiffData FirstZ="{z}" IFD="0"><UUID FileName="z{z}.tif">urn:uuid:{z}</UUID></TiffData>'
        for z in range(3)
    )
    xml = (
        '<OME UUID="urn:uuid:1"><Image ID="Image:0"><Pixels DimensionOrder="XYZCT" Type="uint8" '
        f'SizeX="13" SizeY="10" SizeZ="3" SizeC="1" SizeT="1">{blocks}</Pixels></Image></OME>'
    )
    tifffile.imwrite("in.tif", GREY, description=xml, **PLAIN)
    assert "one file of an OME set" in run(SAME)
    assert_same(tifffile.imread("out.tif"), GREY)


@pytest.mark.parametrize(
    "dialect", [{"imagej": True}, {"ome": True}, {"photometric": "minisblack"}]
)
@pytest.mark.parametrize(("axes", "name"), [("CYX", "channels"), ("TYX", "times")])
def test_a_volume_is_never_made_of_channels_or_times(run, dialect, axes, name):
    tifffile.imwrite("in.tif", STACK[:2], metadata={"axes": axes}, **dialect)
    assert f"these are {name}" in run("erosion in.tif -o out.tif --volume", 1)
    run(SAME)
    assert f"these are {name}" in run("erosion out.tif -o again.tif --volume", 1)


def test_a_display_table_is_not_data(run):
    green = np.outer([0, 256, 0], np.arange(256)).astype(np.uint16)
    tifffile.imwrite("in.tif", STACK, imagej=True, colormap=green, metadata={"axes": "ZYX"})
    run("erosion in.tif -o out.tif")
    assert_same(tifffile.imread("out.tif"), eroded(STACK, (1, 2)))
    assert_same(first_page()[1][320], green)
    spots = np.uint8([[255, 0, 255]])
    tifffile.imwrite(
        "in.tif", spots, photometric="miniswhite", description="ImageJ=1", metadata=None
    )
    assert "2 objects" in run("label in.tif -o labels.tif")
    run(SAME + " --overwrite")
    assert_same(tifffile.imread("out.tif"), spots)
    assert first_page()[0].photometric == tifffile.PHOTOMETRIC.MINISWHITE


@pytest.mark.parametrize("byteorder", "<>")
def test_imagej_keeps_its_calibration_and_labels(run, byteorder):
    notes = {"axes": "ZYX", "cf": 0, "c0": -32768.0, "c1": 1.0, "Labels": ["a", "b", "c"]}
    tifffile.imwrite("in.tif", DEEP[..., 0], imagej=True, metadata=notes, byteorder=byteorder)
    run("erosion in.tif -o out.tif")
    with tifffile.TiffFile("in.tif") as before, tifffile.TiffFile("out.tif") as after:
        assert after.imagej_metadata == before.imagej_metadata
        assert_same(after.asarray(), eroded(DEEP[..., 0], (1, 2)))
    run("threshold in.tif -o mask.tif")
    assert "c0=" not in tifffile.tiffcomment("mask.tif")


@pytest.mark.parametrize(
    ("pages", "text"),
    [
        (3, b"ImageJ=1.54f\nimages=3\n"),
        (1, "ImageJ=1.54f\nunit=µm\n".encode()),
        (1, "ImageJ=1.54f\nunit=µm\n".encode("latin-1")),
        (1, b"ImageJ=1.54f\nimages=10\nslices=10\n"),
        (3, b"ImageJ=1.54f\nimages=2\nslices=2\n"),
        (12, b"state.configPath=x"),
        (3, b'{"shape": [7, 10, 13]}'),
        (3, b"<OME><Image></OME>"),
    ],
)
def test_pages_come_through_whatever_their_description(run, pages, text):
    stack = np.resize(STACK, (pages, 10, 13))
    with tifffile.TiffWriter("in.tif") as tiff:
        for page in stack:
            tiff.write(page, description=text, metadata=None)
    run(SAME)
    with tifffile.TiffFile("out.tif", is_scanimage=False) as tiff:
        assert_same(np.stack([page.asarray() for page in tiff.pages]), stack)
    assert b"unit=" not in text or text in Path("out.tif").read_bytes()


@pytest.mark.parametrize(("level", "code"), [(0, 1), (9, 8)])
def test_compression(run, level, code):
    tifffile.imwrite("in.tif", GREY)
    run(f"{SAME} --compression {level}")
    assert first_page()[0].compression == code
    assert_same(tifffile.imread("out.tif"), GREY)
