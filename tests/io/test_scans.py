"""A file that is not read whole fails by its name, and what a scan declares is kept or named."""

import io
from pathlib import Path

import nibabel
import numpy as np
import pytest
import tifffile
from PIL import Image

from tests.backends import assert_same
from tests.io.scans import GREY, INK, coded, dark, ink, page_of, write_tiff

COPY = "erosion --radius 0"
FAXES = {"tiff_ccitt": 2, "group3": 3, "group4": 4}


def fails_alone(run, name):
    """The message for `name`, beside which a sound file is still written."""
    Image.fromarray(GREY).save("sound.png")
    printed = run(f"{COPY} {name} sound.png -o out/", status=1)
    assert [path.name for path in Path("out").iterdir()] == ["sound.png"]
    return next(line for line in printed.splitlines() if name in line)


@pytest.mark.parametrize("compression", FAXES)
@pytest.mark.parametrize("damage", ["half the rows", "cut", "wrong code"])
def test_a_damaged_fax_fails(run, compression, damage):
    data = bytearray(coded(INK[:30].copy() if damage == "half the rows" else INK, compression))
    if damage == "wrong code":
        data[len(data) // 2] ^= 0x55
    data = data[:90] if damage == "cut" else data
    write_tiff("in.tif", page_of(INK, bytes(data), {259: (FAXES[compression],)}))
    assert "damaged" in fails_alone(run, "in.tif")


@pytest.mark.parametrize(
    "tags", [{266: 2}, {278: 20}, {292: 1}, {292: 5}, {292: 4}], ids=lambda tags: str(tags)
)
@pytest.mark.parametrize("compression", FAXES)
def test_a_sound_fax_is_read_in_each_variant(run, compression, tags):
    Image.fromarray(~INK).save("in.tif", compression=compression, tiffinfo=tags)
    run(f"{COPY} in.tif -o out.tif")
    assert_same(dark("out.tif")[0], INK)


@pytest.mark.parametrize(
    ("tags", "cause"), [({279: 0}, "no stated length"), ({278: 8}, "fewer strips")]
)
def test_strips_that_are_not_there_fail(run, tags, cause):
    data = np.packbits(INK, axis=1).tobytes() if 279 in tags else coded(INK[:8].copy(), "packbits")
    write_tiff("in.tif", page_of(INK, data, {259: (1 if 279 in tags else 32773,)} | tags))
    assert cause in fails_alone(run, "in.tif")


@pytest.mark.parametrize("kind", ["P1", "P2", "P4"])
def test_every_image_of_a_pnm_file_is_read(run, kind):
    pages = INK, ink(seed=1)
    encode = {
        "P1": lambda page: b"P1\n96 64\n" + (page.astype("u1") + ord("0")).tobytes() + b"\n",
        "P2": lambda page: (
            b"P2 96 64 255 # Page\n" + " ".join(map(str, 255 * ~page.ravel())).encode() + b"\n"
        ),
        "P4": lambda page: b"P4\n96 64\n" + np.packbits(page, axis=1).tobytes(),
    }[kind]
    Path("in.pnm").write_bytes(b"".join(map(encode, pages)))
    run(f"{COPY} in.pnm -o out.tif")
    assert_same(np.stack(dark("out.tif")), np.stack(pages))


def test_further_arrays_in_an_npy_file_fail(run):
    with open("in.npy", "wb") as file:
        np.save(file, INK)
        np.save(file, GREY)
    assert "further arrays" in fails_alone(run, "in.npy")


@pytest.mark.parametrize("name", ["in.png", "in.tif", "in.webp"])
def test_a_picture_in_the_alpha_channel_fails(run, name):
    Image.fromarray(np.dstack([GREY * 0] * 3 + [INK * np.uint8(255)])).save(name, lossless=True)
    assert "alpha channel" in fails_alone(run, name)


@pytest.mark.parametrize("objects", ["bright", "dark"])
def test_a_blank_page_has_no_objects_and_keeps_its_colour(run, objects):
    write_tiff("fax.tif", page_of(INK), page_of(INK & False), page_of(INK | True))
    tifffile.imwrite("grey.tif", np.stack([GREY, GREY * 0 + 230, GREY * 0 + 30]), photometric=1)
    for name in ("fax.tif", "grey.tif"):
        run(f"threshold {name} -o out.tif --objects {objects} --overwrite")
        black = [INK.sum(), 0, INK.size] if objects == "bright" else [(~INK).sum(), *[INK.size] * 2]
        assert [page.sum() for page in dark("out.tif")] == black
        run(f"threshold {name} -o out.tif --objects {objects} --overwrite --table t.csv")
        assert {row.split(",")[1] for row in Path("t.csv").read_text().splitlines()[1:]} == {"0"}


@pytest.mark.parametrize("source", ["in.jpg", "in.webp"])
@pytest.mark.parametrize("target", ["out.png", "out.bmp"])
@pytest.mark.parametrize(
    ("exif", "dpi"), [({274: 1}, (0, 0)), ({282: 200.0, 283: 100.0, 296: 2}, (200, 100))]
)
def test_a_resolution_is_kept_and_never_invented(run, source, target, exif, dpi):
    tags = Image.Exif()
    tags.update(exif)
    Image.fromarray(GREY).save(source, exif=tags)
    run(f"{COPY} {source} -o {target}")
    with Image.open(target) as image:
        assert tuple(map(round, image.info.get("dpi", (0, 0)))) == dpi


def test_a_resolution_without_a_unit_is_kept_or_named(run):
    tifffile.imwrite("in.tif", GREY, resolution=(2, 1), resolutionunit="none")
    run(f"{COPY} in.tif -o out.png")
    with Image.open("out.png") as image:
        assert image.info["aspect"] == (2, 1)
    assert "resolution" in run(f"{COPY} out.png -o out.jpg")


def test_a_fax_keeps_white_as_zero_and_names_its_page_numbers(run):
    write_tiff("in.tif", *(page_of(INK, tags={254: 2, 297: (n, 2)}) for n in range(2)))
    assert "PageNumber" in run(f"{COPY} in.tif -o out.tif")
    with tifffile.TiffFile("out.tif") as written:
        assert written.pages[0].photometric == tifffile.PHOTOMETRIC.MINISWHITE
    assert_same(np.stack(dark("out.tif")), np.stack([INK, INK]))


def test_a_depth_is_kept_or_named(run):
    image = Image.fromarray(INK.astype(np.uint8))
    image.putpalette([255, 255, 255, 0, 0, 0])
    image.save("in.png", bits=1)
    run(f"{COPY} in.png -o out.png")
    assert Path("out.png").read_bytes()[24] == 1
    assert_same(dark("out.png")[0], INK)
    assert "bits in each sample" in run(f"{COPY} in.png -o out.jpg")
    nibbles = np.packbits(INK.repeat(4, axis=1), axis=1).tobytes()
    write_tiff("four.tif", page_of(INK, nibbles, {258: (4,), 259: (1,), 262: (1,)}))
    assert "bits in each sample" in run(f"{COPY} four.tif -o out.tif")


def test_an_old_style_jpeg_whose_tables_lie_outside_its_strip(run):
    buffer = io.BytesIO()
    Image.fromarray(np.dstack([GREY] * 3)).save(buffer, "JPEG", quality=95, subsampling=0)
    data = buffer.getvalue()
    scan = data.index(b"\xff\xda")
    tags = {258: (8, 8, 8), 259: (6,), 262: (6,), 277: (3,), 512: (1,), 530: (1, 1)}
    tags |= {513: 8, 514: scan, 273: 8 + scan, 279: len(data) - scan}
    write_tiff("in.tif", page_of(INK, data, tags))
    run(f"{COPY} in.tif -o out.tif")
    assert_same(dark("out.tif")[0], INK)


def test_x_and_y_stay_themselves_between_formats(run):
    volume = np.arange(5 * 6 * 7, dtype=np.uint8).reshape(5, 6, 7)
    tifffile.imwrite("in.tif", volume)
    run(f"{COPY} in.tif -o out.nii")
    assert_same(np.asarray(nibabel.load("out.nii").dataobj), volume.T)
    run(f"{COPY} out.nii -o back.tif")
    assert_same(tifffile.imread("back.tif"), volume)


@pytest.mark.parametrize("beside", ["in.rpb", "in.RPB", "in_rpc.txt", "in.tifw"])
def test_georeferencing_beside_a_file_is_named(run, beside):
    tifffile.imwrite("in.tif", GREY)
    Path(beside).touch()
    assert "beside" in run(f"{COPY} in.tif -o out.tif")


@pytest.mark.parametrize("compression", ["tiff_ccitt", "group3"])
def test_empty_runs_in_one_dimension_are_no_damage(run, compression):
    """Each row is 4 white pixels, no black one, 2 white ones and 2 black ones."""
    row = "1011" + "0000110111" + "0111" + "11"
    row = row.ljust(24, "0") if compression == "tiff_ccitt" else "000000000001" + row
    data = np.packbits([int(bit) for bit in row * 5]).tobytes()
    write_tiff("in.tif", page_of(np.zeros((5, 8)), data, {259: (FAXES[compression],)}))
    run(f"{COPY} in.tif -o out.tif")
    assert dark("out.tif")[0].tolist() == [[0] * 6 + [1] * 2] * 5
