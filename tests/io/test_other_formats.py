"""Palettes, NIfTI, and the formats of the web."""

import struct
import zlib
from pathlib import Path

import cv2
import nibabel
import numpy as np
import pytest
from PIL import Image, ImageSequence
from PIL.PngImagePlugin import PngInfo

import gpumorph as gm
from tests import oracle
from tests.backends import assert_same
from tests.io.test_formats import DEEP, GREY, RGBA, eroded, keeping_alpha, opened

COLOURS = [0, 0, 0, 128, 0, 0, 0, 128, 0, 128, 128, 0]
AFFINE = np.array([[0, -2, 0, 9], [1.5, 0, 0, -4], [0, 0, 3, 1], [0, 0, 0, 1]])


@pytest.mark.parametrize("suffix", ["png", "gif", "bmp", "tif"])
def test_indices_keep_their_palette(run, suffix):
    image = Image.fromarray(GREY // 64)
    image.putpalette(COLOURS)
    image.save(f"in.{suffix}", optimize=False)
    assert "--indices" in run(f"erosion in.{suffix} -o colours.npy")
    assert "--indices" not in run(f"erosion in.{suffix} -o again.npy --colours")
    run(f"erosion in.{suffix} -o out.{suffix} --indices")
    result = opened(f"out.{suffix}")
    assert (result.mode, result.getpalette()[:12]) == ("P", COLOURS)
    assert_same(np.asarray(result), eroded(GREY // 64))
    run(f"label in.{suffix} -o labels.npy")
    assert_same(np.load("labels.npy"), gm.label(GREY // 64)[0])


@pytest.mark.parametrize("suffix", ["png", "gif"])
def test_indices_keep_their_transparency(run, suffix):
    Image.fromarray(RGBA[..., :3]).quantize(4).save(f"in.{suffix}", transparency=1)
    for number, flag in enumerate(["--indices", ""]):
        run(f"erosion in.{suffix} -o {number}.{suffix} --radius 0 {flag}")
        before, after = (
            np.asarray(opened(f"{x}.{suffix}").convert("RGBA")) for x in ("in", number)
        )
        assert_same(after * (after[..., 3:] > 0), before * (before[..., 3:] > 0))


def test_a_transparent_level_of_four_bits(run):
    parts = [b"IHDR" + struct.pack(">IIBBBBB", 2, 1, 4, 0, 0, 0, 0), b"tRNS\0\x0f"]
    parts += [b"IDAT" + zlib.compress(b"\0\x0f"), b"IEND"]
    chunks = (struct.pack(">I", len(x) - 4) + x + struct.pack(">I", zlib.crc32(x)) for x in parts)
    Path("in.png").write_bytes(b"\x89PNG\r\n\x1a\n" + b"".join(chunks))
    run("erosion in.png -o out.png --radius 0")
    assert np.asarray(opened("out.png")).tolist() == [[[0, 255], [255, 0]]]


def test_png_keeps_its_text_and_takes_a_level(run):
    (notes := PngInfo()).add_text("Scale", "3 µm")
    Image.fromarray(np.tile(GREY, (9, 9))).save("in.png", pnginfo=notes)
    for level in (0, 9):
        run(f"erosion in.png -o {level}.png --compression {level}")
        assert opened(f"{level}.png").info["Scale"] == "3 µm"
    assert Path("9.png").stat().st_size < Path("0.png").stat().st_size / 4


@pytest.mark.parametrize(
    ("suffix", "image"),
    [(suffix, GREY) for suffix in ("webp", "gif", "pgm", "jp2", "j2k")]
    + [(suffix, RGBA[..., :3]) for suffix in ("webp", "ppm", "jp2")]
    + [("webp", RGBA), ("jp2", RGBA), ("pbm", GREY > 99), ("jp2", DEEP[0, ..., 0])],
)
def test_more_formats_are_read_and_written_without_loss(run, suffix, image):
    Image.fromarray(image).save(f"in.{suffix}", lossless=True, exact=True)
    run(f"erosion in.{suffix} -o out/")
    expected = keeping_alpha(image) if image is RGBA else eroded(image)
    result = opened(f"out/in.{suffix}")
    assert np.array_equal(result.convert("L") if image is GREY else result, expected)


def test_deep_pnm_keeps_its_levels(run):
    cv2.imwrite("in.ppm", DEEP[0, ..., :3])
    run("erosion in.ppm -o out.ppm")
    assert_same(cv2.imread("out.ppm", cv2.IMREAD_UNCHANGED), eroded(DEEP[0, ..., :3]))
    Path("in.pgm").write_bytes(b"P5\n# twelve bits\n2 1\n4095\n\x0f\xff\x00\x07")
    run("erosion in.pgm -o out.npy --radius 0")
    assert np.load("out.npy").tolist() == [[4095, 7]]
    Path("in.pgm").write_bytes(Path("in.pgm").read_bytes()[:-1])
    assert "cut short" in run("erosion in.pgm -o cut.npy", 1)


@pytest.mark.parametrize("suffix", ["gif", "png", "webp"])
def test_each_frame_of_an_animation(run, suffix):
    frames = np.moveaxis(RGBA, -1, 0)
    first, *later = map(Image.fromarray, frames)
    first.save(f"in.{suffix}", save_all=True, append_images=later, duration=70, lossless=True)
    run(f"erosion in.{suffix} -o out.{suffix}")
    with Image.open(f"out.{suffix}") as image:
        result = np.stack([frame.convert("L") for frame in ImageSequence.Iterator(image)])
        assert image.info["duration"] == 70
    assert_same(result, eroded(frames, (1, 2)))
    line = f"erosion in.{suffix} -o flat.{suffix} --mode constant --radius 9"
    if suffix == "webp":
        assert "would merge frames" in run(line, 1)
    else:
        run(line)
        with Image.open(f"flat.{suffix}") as image:
            assert image.n_frames == len(frames)


def test_an_array_that_looks_like_colour(run):
    np.save("in.npy", image := np.tile(RGBA[..., :3], (2, 2, 1)))
    assert "--channels-last" in run("erosion in.npy -o out.npy")
    assert "warning" not in run("erosion in.npy -o again.npy --no-channels-last")
    assert_same(np.load("out.npy"), eroded(image, (1, 2)))


@pytest.mark.parametrize("kind", [nibabel.Nifti1Image, nibabel.Nifti2Image])
@pytest.mark.parametrize("name", ["a.nii", "b.v2.nii.gz"])
def test_nifti_keeps_its_affine_and_header(run, kind, name):
    voxels = DEEP.transpose(1, 2, 0, 3).astype(">i4")
    image = kind(voxels, AFFINE, kind.header_class(endianness=">"), dtype="i4")
    image.header["descrip"] = b"left knee"
    image.header.extensions.append(nibabel.nifti1.Nifti1Extension("comment", b"no contrast"))
    image.to_filename(name)
    run(f"erosion {name} -o planes/")
    run(f"erosion {name} -o volumes/ --volume")
    planes, volumes = (nibabel.load(f"{folder}/{name}") for folder in ("planes", "volumes"))
    assert (type(planes), planes.header) == (kind, nibabel.load(name).header)
    assert planes.header.extensions == image.header.extensions
    assert np.array_equal(planes.affine, AFFINE)
    assert np.array_equal(planes.dataobj, eroded(voxels))
    assert np.array_equal(
        volumes.dataobj, oracle.basic("erosion", voxels, gm.ball(1), axes=(0, 1, 2))
    )
    Path(name).write_bytes(Path(name).read_bytes()[:-30])
    assert f"gpumorph: {name}: " in run(f"erosion {name} -o cut/", 1)


@pytest.mark.parametrize("slope", [0.3, -2])
def test_nifti_is_worked_on_in_its_real_units(run, slope):
    image = nibabel.Nifti1Image(RGBA.astype("i2"), AFFINE)
    image.header.set_slope_inter(slope, -40)
    image.to_filename("in.nii")
    real = nibabel.load("in.nii").get_fdata()
    lines = {
        "erosion": (eroded(real), "i2"),
        "gradient": (oracle.basic("gradient", real, gm.disk(1), axes=(0, 1)), "f8"),
        "threshold --level -50": ((real > -50) * 255, "u1"),
        "dilation --mode constant --cval 999.01": (
            oracle.basic("dilation", real, gm.disk(1), axes=(0, 1), mode="constant", cval=999.01),
            "f8",
        ),
    }
    for line, (expected, dtype) in lines.items():
        run(f"{line} in.nii -o out.nii --overwrite")
        result = nibabel.load("out.nii", mmap=False)
        assert np.array_equal(result.get_fdata(), expected)
        assert result.get_data_dtype() == dtype


def test_a_stack_becomes_nifti_and_back(run):
    np.save("in.npy", DEEP[..., 0])
    run("erosion in.npy -o out.nii --radius 0")
    assert np.array_equal(nibabel.load("out.nii").dataobj, DEEP[..., 0].transpose(1, 2, 0))
    assert "NIfTI header" in run("erosion out.nii -o back.npy --radius 0")
    assert_same(np.load("back.npy"), DEEP[..., 0])
