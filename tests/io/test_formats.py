"""Files as people save them."""

import struct
import zlib
from pathlib import Path

import cv2
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

import gpumorph as gm
from tests import oracle
from tests.backends import assert_same

DEEP = np.random.default_rng(0).integers(0, 2**16, (3, 10, 13, 4), np.uint16)
RGBA = (DEEP[0] >> 8).astype(np.uint8)
GREY = RGBA[..., 0]


def eroded(image, axes=(0, 1)):
    return oracle.basic("erosion", image, gm.disk(1), axes=axes)


def keeping_alpha(image):
    return np.concatenate([eroded(image[..., :-1]), image[..., -1:]], axis=-1)


def opened(path):
    with Image.open(path) as image:
        return image.copy()


@pytest.mark.parametrize(
    ("mode", "suffix"),
    [(mode, suffix) for mode in ("1", "L", "RGB") for suffix in ("png", "BMP", "Tif")]
    + [(mode, suffix) for mode in ("LA", "RGBA", "I;16") for suffix in ("png", "tiff")],
)
def test_depth_alpha_and_resolution_are_kept(run, mode, suffix):
    image = (
        Image.fromarray(DEEP[0, ..., 0]) if mode == "I;16" else Image.fromarray(RGBA).convert(mode)
    )
    image.save(f"in.{suffix}", dpi=(300, 150))
    run(f"erosion in.{suffix} -o out.{suffix}")
    result, pixels = opened(f"out.{suffix}"), np.asarray(image)
    assert result.mode == mode
    assert np.array_equal(result, keeping_alpha(pixels) if "A" in mode else eroded(pixels))
    assert np.allclose(np.array(result.info["dpi"], float), (300, 150), atol=0.1)


@pytest.mark.parametrize("channels", [3, 4])
def test_16_bit_colour_png(run, channels):
    image = DEEP[0, ..., :channels]
    tifffile.imwrite("in.tif", image, photometric="rgb", resolution=(100, 50), resolutionunit=3)
    run("erosion in.tif -o once.png")
    run("erosion once.png -o same.png --radius 0")
    result = cv2.imread("same.png", cv2.IMREAD_UNCHANGED)[..., [2, 1, 0, 3][:channels]]
    assert_same(result, keeping_alpha(image) if channels == 4 else eroded(image))
    assert np.allclose(opened("same.png").info["dpi"], (254, 127))


@pytest.mark.parametrize("suffix", ["png", "bmp", "tif"])
@pytest.mark.parametrize("grey", [False, True])
def test_a_palette_is_read_as_its_colours(run, suffix, grey):
    colours = np.random.default_rng(1).integers(0, 256, (256, 1 if grey else 3), np.uint8)
    image = Image.fromarray(GREY)
    image.putpalette(np.broadcast_to(colours, (256, 3)).tobytes())
    image.save(f"in.{suffix}")
    run(f"erosion in.{suffix} -o out.npy")
    assert_same(np.load("out.npy"), eroded(colours[GREY]).squeeze())


def test_a_transparent_palette_entry_becomes_alpha(run):
    Image.fromarray(RGBA[..., :3]).quantize(4).save("in.png", transparency=1)
    run("erosion in.png -o out.png")
    assert_same(
        np.asarray(opened("out.png")), keeping_alpha(np.asarray(opened("in.png").convert("RGBA")))
    )


@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_and_tiff_rotation(run, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(GREY).save("in.jpg", exif=exif)
    tifffile.imwrite("in.tif", np.asarray(opened("in.jpg")), extratags=[(274, "H", 1, orientation)])
    with Image.open("in.jpg") as image:
        upright = np.asarray(ImageOps.exif_transpose(image))
    for name in ("jpg", "tif"):
        run(f"erosion in.{name} -o {name}.png")
        assert_same(np.asarray(opened(f"{name}.png")), eroded(upright))


@pytest.mark.parametrize(
    ("dtype", "options"),
    [
        ("u2", {"compression": "lzw", "byteorder": ">"}),
        ("f4", {"compression": "zlib", "metadata": None}),
        ("i2", {"bigtiff": True, "tile": (16, 16), "metadata": None}),
        ("f2", {"ome": False}),
        ("u2", {"ome": True, "metadata": {"axes": "ZYX"}}),
    ],
)
def test_multi_page_tiff_as_planes_and_as_a_volume(run, dtype, options):
    stack = (DEEP[..., 0] // 2).astype(dtype)
    tifffile.imwrite("in.tif", stack, photometric="minisblack", **options)
    run("erosion in.tif -o planes.tif")
    run("erosion in.tif -o volume.tif --volume")
    assert_same(tifffile.imread("planes.tif"), eroded(stack, (1, 2)))
    assert_same(tifffile.imread("volume.tif"), oracle.basic("erosion", stack, gm.ball(1)))


def test_an_imagej_hyperstack_keeps_its_axes_and_calibration(run):
    stack, metadata = np.moveaxis(DEEP, -1, 1), {"axes": "ZCYX", "spacing": 2.5, "unit": "um"}
    tifffile.imwrite("in.tif", stack, imagej=True, metadata=metadata, resolution=(4, 4))
    run("erosion in.tif -o out.tif --volume")
    with tifffile.TiffFile("out.tif") as tiff:
        assert_same(tiff.asarray(), oracle.basic("erosion", stack, gm.ball(1), axes=(0, 2, 3)))
        assert (tiff.series[0].axes, tiff.imagej_metadata["spacing"]) == ("ZCYX", 2.5)
        assert tiff.pages[0].resolution == (4, 4)


def test_pages_of_different_kinds_keep_their_order(run):
    pages = [GREY, DEEP[1, :7, :, :3], GREY[::-1], GREY > 99]
    with tifffile.TiffWriter("in.tif") as tiff:
        for page in pages:
            tiff.write(page, metadata=None, photometric="rgb" if page.ndim == 3 else "minisblack")
        tiff.write(GREY[::2, ::2], subfiletype=1, metadata=None)
    run("erosion in.tif -o out.tif")
    with tifffile.TiffFile("out.tif") as tiff:
        assert_same(tuple(page.asarray() for page in tiff.pages), tuple(map(eroded, pages)))
    assert "one size" in run("erosion in.tif -o volume.tif --volume", 1)


@pytest.mark.parametrize("image", [GREY, DEEP[0, ..., 0], GREY > 99], ids=["8", "16", "1"])
def test_white_is_zero(run, image):
    tifffile.imwrite("in.tif", ~image, photometric="miniswhite")
    run("erosion in.tif -o out.png")
    assert np.array_equal(opened("out.png"), eroded(image))


def test_fax_and_planar_tiffs(run):
    Image.fromarray(GREY > 99).save("fax.tif", compression="group4")
    tifffile.imwrite("planar.tif", DEEP[..., 0], photometric="rgb", planarconfig="separate")
    run("erosion fax.tif planar.tif -o out --format npy")
    assert_same(np.load("out/fax.npy"), eroded(GREY > 99))
    assert_same(np.load("out/planar.npy"), eroded(np.moveaxis(DEEP[..., 0], 0, -1)))


def test_npy_arrays(run):
    np.save("in.npy", np.asfortranarray(DEEP.astype(">i8") + 2**60))
    run("erosion in.npy -o planes.npy")
    run("erosion in.npy -o colour.npy --channels-last")
    for name, axes in (("planes", (2, 3)), ("colour", (1, 2))):
        assert_same(np.load(f"{name}.npy"), eroded(DEEP.astype("i8") + 2**60, axes))


def test_content_counts_and_not_the_name(run):
    Image.fromarray(GREY).save("really_png.jpg", "PNG")
    run("erosion really_png.jpg -o out.npy")
    assert_same(np.load("out.npy"), eroded(GREY))


@pytest.mark.parametrize(
    ("image", "name", "problem"),
    [
        (DEEP[0, ..., 0], "out.jpg", "uint16"),
        (DEEP[0, ..., 0], "out.bmp", "uint16"),
        (GREY.astype("f4"), "out.png", "float32"),
        (GREY.astype("i2"), "out.png", "int16"),
        (np.stack([GREY] * 2), "out.png", "2 pages"),
        (RGBA, "out.jpg", "alpha"),
        (RGBA, "out.bmp", "alpha"),
    ],
)
def test_a_format_that_cannot_hold_the_result_is_refused(run, image, name, problem):
    tifffile.imwrite("in.tif", image)
    assert f"cannot hold {problem}" in run(f"erosion in.tif -o {name}", 1)
    assert not Path(name).exists()


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("unpickled"),)


def test_pickles_are_never_loaded(run):
    np.save("in.npy", np.array([[Trap()]]), allow_pickle=True)
    assert "dtype object" in run("erosion in.npy -o out.npy", 1)
    assert not Path("unpickled").exists()


def test_huge_images_are_refused_from_their_headers(run):
    Image.fromarray(GREY).save("a.png")
    png = bytearray(Path("a.png").read_bytes())
    png[16:24] = struct.pack(">II", 60_000, 60_000)
    png[29:33] = struct.pack(">I", zlib.crc32(png[12:29]))
    Path("a.png").write_bytes(png)
    with open("b.npy", "wb") as file:
        header = {"descr": "|u1", "fortran_order": False, "shape": (60_000, 60_000)}
        np.lib.format.write_array_header_1_0(file, header)
    assert run("erosion a.png b.npy -o out", 1).count("3,600,000,000 pixels") == 2
    tifffile.imwrite("c.tif", np.stack([GREY] * 2))
    assert "260 pixels" in run("erosion c.tif -o c.npy --max-pixels 259", 1)
    run("erosion c.tif -o c.npy --max-pixels 260")


@pytest.mark.parametrize("name", ["a.png", "a.bmp", "a.jpg", "a.tif", "a.npy", "pages.tif"])
def test_a_file_that_is_cut_short_never_gives_a_result(run, name):
    image = Image.fromarray(np.tile(GREY, (5, 5)))
    if name == "a.npy":
        np.save(name, image)
    else:
        image.save(
            name, **{"save_all": True, "append_images": [image] * 2} if "pages" in name else {}
        )
    whole = Path(name).read_bytes()
    for share in (0, 0.005, 0.34, 0.5, 0.67, 0.8):
        Path(name).write_bytes(whole[: int(len(whole) * share)])
        assert f"gpumorph: {name}: " in run(f"erosion {name} -o out.npy", 1)
