"""Operators and options, folders, and the other subcommands."""

import csv
import os
import textwrap
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy import ndimage
from skimage import data

import gpumorph as gm
from gpumorph.cli.subcommands import SUBCOMMANDS
from gpumorph.io.atomic import atomically
from tests.backends import assert_same, marked
from tests.processes import run_python, run_script

PHOTO = data.coins()[30:90:2, 20:130:2]
LEVELS = np.where(PHOTO > 130, PHOTO, 0).astype(np.uint8)
ERODED = ndimage.grey_erosion(LEVELS, footprint=gm.disk(1).mask)


def put(name, image=LEVELS):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(image).save(name)


def get(name):
    with Image.open(name) as image:
        return np.asarray(image)


def listing(folder):
    return sorted(str(p.relative_to(folder)) for p in Path(folder).rglob("*") if p.is_file())


SPECIAL = {
    "alternating_sequential_filter": ("--radius 2", [[gm.disk(1), gm.disk(2)]]),
    "texture_segmentation": ("--radius 2 --gap 3", [gm.disk(2), gm.disk(3)]),
    "hit_or_miss": ("--pattern 0./11", [[[0, 0], [1, 1]], [[1, 0], [0, 0]]]),
    "pruning": ("--length 2", [2]),
    "percentile_filter": ("--radius 2 --percentile 20", [gm.disk(2), 20]),
    "threshold_sauvola": ("--window 7", [7]),
    **dict.fromkeys(["suppress_maxima", "suppress_minima"], ("--height 9", [9])),
    **dict.fromkeys(
        ["remove_small_objects", "remove_small_holes", "area_opening", "area_closing"],
        ("--min-size 5", [5]),
    ),
}


@pytest.mark.filterwarnings("ignore:the mask is not made of thin lines")
@pytest.mark.parametrize("name", [name for name in SUBCOMMANDS if hasattr(gm, name)])
def test_each_command_runs_its_operator(run, name):
    put("in.png")
    shaped = "shape" in SUBCOMMANDS[name].options
    flags, arguments = SPECIAL.get(name, ("--radius 2", [gm.disk(2)]) if shaped else ("", []))
    out = "out.tif" if SUBCOMMANDS[name].result == "distances" else "out.png"
    run(f"{name.replace('_', '-')} in.png -o {out} {flags}")
    expected = getattr(gm, name)(LEVELS, *arguments)
    expected = expected < LEVELS if name.startswith("threshold") else expected
    expected = expected[0] if isinstance(expected, tuple) else expected
    assert np.array_equal(get(out), expected * 255 if expected.dtype == bool else expected)
    assert "--output" in run(f"{name} --help")


ON_LABELS_ONLY = {"sieve", "renumber", "boundaries", "majority", "propagate", "separate"}


def test_every_one_image_operator_has_a_command():
    modules = {n: getattr(getattr(gm, n), "__module__", "") for n in gm.__all__}
    operators = {name for name, module in modules.items() if ".operators." in module}
    others = {"explain", "granulometry", "reconstruction", "geodesic_dilation", "geodesic_erosion"}
    others.add("measure_branches")  # Its table comes with the step label_branches.
    assert operators - others == set(SUBCOMMANDS) - {"threshold", "invert"} - ON_LABELS_ONLY


def fuzzy(operator, element, objects="bright", **options):
    result = operator(gm.fuzzy.fuzzify(LEVELS, objects=objects), element, **options)
    return gm.fuzzy.defuzzify(result, np.uint8, objects=objects)


@pytest.mark.parametrize(
    ("flags", "expect"),
    [
        ("--shape square --iterations 2", lambda: ndimage.grey_dilation(LEVELS, 5)),
        ("--shape line --angle 90 --radius 3", lambda: ndimage.grey_dilation(LEVELS, (7, 1))),
        (
            "--shape box --mode constant --cval 99",
            lambda: ndimage.maximum_filter(LEVELS, 3, mode="constant", cval=99),
        ),
        ("--shape cross --binary", lambda: ndimage.binary_dilation(LEVELS) * np.uint8(255)),
        (
            "--binary --mode constant --cval 255",
            lambda: ndimage.binary_dilation(LEVELS, border_value=1) * np.uint8(255),
        ),
        (
            "--fuzzy godel --radius 1.5",
            lambda: fuzzy(gm.fuzzy.dilation, gm.fuzzy.disk(1.5), logic="godel"),
        ),
        (
            "--fuzzy product --objects dark --mode constant --cval 51",
            lambda: fuzzy(gm.fuzzy.dilation, gm.fuzzy.disk(1), "dark", mode="constant", cval=0.8),
        ),
    ],
)
@pytest.mark.parametrize("device", marked(["cpu", "cuda"]))
def test_options(run, flags, expect, device):
    put("in.png")
    run(f"dilation in.png -o out.png {flags} --device {device}")
    assert_same(get("out.png"), expect())


def test_grey_is_bt601(run):
    put("in.png", np.array([[[255, 0, 0], [0, 255, 0], [0, 0, 255], [255] * 3]], np.uint8))
    run("erosion in.png -o out.png --grey --radius 0")
    assert get("out.png").tolist() == [[76, 150, 29, 255]]
    assert "--grey" in run("label in.png -o labels.png", 1)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("erosion in.png -o out.png --cval 3", "--mode constant"),
        ("erosion in.png -o out.png --fuzzy godel --binary", "--binary"),
        ("erosion in.png -o out.png --shape square --radius 1.5", "whole radius"),
        ("erosion in.png -o out.png --radius 1e9", "2**27"),
        ("erosion in.png -o out.png --radius nan", "finite"),
        ("erosion in.png -o out.xyz", "end a file's name in"),
        ("erosion in.png -o out.png --format tif", "disagrees"),
        ("erosion in.png -o out.png --overwrite --skip-existing", "contradict"),
        ("erosion in.png -o out.png --preview in.png --overwrite", "also an input"),
        ("erosion in.png -o out.png --preview sheet.xyz", "must end in"),
        ("thinning in.png -o out.jpg", "lossy"),
        ("label in.png -o out.png --connectivity 6", "--volume"),
        ("hit_or_miss in.png -o out.png --pattern 01/2", "--pattern"),
        ("granulometry in.png -o in.csv --overwrite", "also an input"),
        ("granulometry in.png -o g.csv --max-radius 999999999", "at most"),
        ("distance_transform in.png -o out.png", "write a .tif"),
        ("distance_transform in.png -o out.tif --spacing 1,2,3", "--volume"),
        ("erosion in.png -o out.png --grey --indices", "cannot go with"),
        ("erode in.png -o out.png", "Did you mean erosion?"),
        ("thining in.png -o out.png", "Did you mean thinning"),
        ("run in.png -o out.png --step dilate", "Did you mean dilation?"),
        ("run in.png -o out.png --step 'erosion --radios 2'", "--step 'erosion --radios 2'"),
        ("run in.png -o out.png --step opening --table t.csv", "needs objects"),
        ("run in.png -o out.png --step label --step closing", "labels for grey levels"),
    ],
)
def test_bad_options_are_refused_before_any_work(run, line, message):
    put("in.png")
    assert message in run(line, 2)
    assert listing(".") == ["in.png"]


def test_folders_and_globs_in_any_case_and_script(run):
    names = ["a/x.png", "a/X.PNG", "a/deep/细胞 [1].Tif", "b/x.png", "b/Ünï.bmp"]
    for number, name in enumerate(names):
        put(name, LEVELS[number % 2 :])
    Path("a/notes.txt").touch()
    Path("a/._x.png").touch()
    assert "5 written, 0 skipped, 0 failed, 1 not images" in run("erosion a 'b/*' b/x.png -o out")
    assert listing("out") == sorted(names)
    for number, name in enumerate(names):
        expected = ndimage.grey_erosion(LEVELS[number % 2 :], footprint=gm.disk(1).mask)
        assert_same(get(f"out/{name}"), expected)


def test_broken_files_are_named_and_the_rest_go_on(run):
    put("in/good.png")
    Path("in/broken.png").write_text("not a picture")
    np.save("in/fine.npy", LEVELS * 1.0)
    np.save("in/nan.npy", LEVELS * np.nan)
    output = run("fill_holes in missing.png 'none/*.png' -o out", 1)
    for name in (
        "in/broken.png",
        "in/nan.npy: image holds NaN",
        "missing.png: no such",
        "none/*.png",
    ):
        assert f"gpumorph: {name}" in output
    assert "2 written, 0 skipped, 4 failed" in output
    assert listing("out") == ["fine.npy", "good.png"]


def test_existing_files_are_kept_skipped_or_replaced(run):
    put("in/a.png"), put("in/b.png"), put("in/out/a.png", PHOTO)
    assert "--overwrite" in run("erosion in -o in/out", 1)
    Path("in/out/b.png").unlink()
    assert "1 written, 1 skipped" in run("erosion in -o in/out --skip-existing")
    assert_same(get("in/out/a.png"), PHOTO)
    run("erosion in -o in/out --overwrite")
    assert_same(get("in/out/a.png"), ERODED)
    assert listing("in/out") == ["a.png", "b.png"]


def test_two_inputs_never_collide(run, monkeypatch):
    put("in/x.png"), put("in/x.jpg"), put("case/y.png"), put("case/Y.png")
    assert "both be written" in run("erosion in -o out --format tif --overwrite", 2)
    assert "both be written" in run("thinning in -o out", 2)
    assert "name a folder" in run("erosion in -o out.png", 2)
    assert "replace the input" in run("erosion in/x.jpg in/x.png -o in --format png --overwrite", 2)
    monkeypatch.setattr("gpumorph.cli.paths._ignores_case", lambda folder: True)
    assert "both be written" in run("erosion case -o out", 2)
    assert not Path("out").exists()


def test_a_write_is_all_or_nothing(tmp_path):
    path = tmp_path / "file"

    def write(overwrite, meanwhile):
        with atomically(path, overwrite) as file:
            file.write(b"new")
            meanwhile()

    with pytest.raises(FileExistsError):
        write(False, lambda: path.write_bytes(b"old"))
    with pytest.raises(ZeroDivisionError):
        write(True, lambda: 1 / 0)
    assert (listing(tmp_path), path.read_bytes()) == (["file"], b"old")


def test_the_preview(run):
    put("in/$a_{.png"), put("in/细胞.png", data.astronaut()[::9, ::9])
    run("gradient in -o out --preview sheet.png")
    assert get("sheet.png").shape[:2] == (800, 900)
    assert get("sheet.png").std() > 20


def test_reconstruction(run):
    put("marker.png", ERODED), put("mask.png"), put("small.png", LEVELS[1:])
    run("reconstruction marker.png mask.png -o out.png --binary --connectivity 4 --preview p.png")
    assert_same(get("out.png"), ndimage.binary_propagation(ERODED, mask=LEVELS) * np.uint8(255))
    assert "must match" in run("reconstruction small.png mask.png -o bad.png", 1)
    assert "gone.png: No such file" in run("reconstruction gone.png mask.png -o bad.png", 1)


def test_granulometry_and_names_that_stay_text(run):
    names = ["=1+1.png", 'a,"b"\n\x1b[2J$x^.png', os.fsdecode(b"\xff.png")]
    for name in names:
        put(name, np.pad(gm.disk(3).mask, 2) * np.uint8(2))
    Path("\x1b[31m.png").touch()
    output = run("granulometry '*.png' -o out/sizes.csv --max-radius 4", 1)
    assert "\\x1b[31m.png: the file is empty" in output
    with open("out/sizes.csv", encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["file"] for row in rows[::5]] == [
        "'=1+1.png",
        'a,"b"\\n\\x1b[2J$x^.png',
        "\\udcff.png",
    ]
    assert [(row["radius"], row["volume"]) for row in rows[3:5]] == [("3", "58"), ("4", "0")]
    assert rows[4]["spectrum"] == "58"
    assert get("out/sizes.png").std() > 5
    assert "exists" in run("granulometry '*.png' -o out/sizes.csv", 2)


def test_brackets_in_a_globs_folders(run):
    put("scans [1]/a.png"), put("scans 1/b.png"), put("plate2/c [x].png")
    run("erosion 'scans [1]/*.png' 'plate[12]/*.png' -o out")
    assert listing("out") == ["plate2/c [x].png", "scans [1]/a.png"]
    assert "1 written" in run("erosion 'plate?/* [x].png' -o again")


def test_what_is_left_out_of_a_folder_is_named(run):
    put("in/a.png"), put("in/b.tga"), put("elsewhere/c.png")
    Path("in/linked").symlink_to("../elsewhere")
    output = run("erosion in -o out")
    assert "in/b.tga: left out" in output
    assert "in/linked: left out" in output
    run("erosion in/b.tga in/linked -o more")
    assert_same((get("more/b.tif"), get("more/linked/c.png")), (ERODED, ERODED))


def test_a_write_error_names_the_output(run):
    put("in.png"), Path("blocked").touch()
    assert "cannot write blocked/out.png" in run("erosion in.png -o blocked/out.png", 1)


def test_the_help_has_groups_and_whole_summaries(run):
    text = " ".join(run("--help").split())
    assert "Threshold, split and count: threshold Keep" in text
    assert all(f" {name} " in text for name in (*SUBCOMMANDS, "run", "granulometry", "explore"))
    assert gm.erosion.__doc__.partition("\n")[0] in text


def test_radii_beyond_the_image_cost_nothing(run):
    put("in.png", PHOTO[:9, :12])
    run("granulometry in.png -o sizes.csv --max-radius 2000")
    rows = Path("sizes.csv").read_text().splitlines()
    assert (len(rows), rows[-1]) == (2002, f"in.png,2000,{PHOTO[:9, :12].min().item() * 108},0")
    run("alternating_sequential_filter in.png -o out.png --radius 1e6")
    footprints = [gm.disk(radius) for radius in range(1, 30)]
    assert_same(get("out.png"), gm.alternating_sequential_filter(PHOTO[:9, :12], footprints))
    assert "too many" in run("granulometry in.png -o more.csv --max-radius 9999 --shape line", 1)


def test_selfcheck(run, monkeypatch):
    monkeypatch.setattr("gpumorph.selfcheck.main", lambda: 1)
    run("selfcheck", 1)


def test_as_a_program_with_no_gpu(tmp_path):
    put(tmp_path / "in.png")
    command = ["-m", "gpumorph.cli", "erosion", tmp_path / "in.png", "-o", tmp_path / "out.png"]
    refused = run_python(*command, "--device", "cuda", check=False, CUDA_VISIBLE_DEVICES="")
    assert (refused.returncode, "NVIDIA driver" in refused.stderr) == (2, True)
    assert run_python(*command, CUDA_VISIBLE_DEVICES="").stdout.startswith("1 written")
    assert_same(get(tmp_path / "out.png"), ERODED)


def test_a_small_job_does_not_load_numba(tmp_path):
    put(tmp_path / "in.png")
    words = ["erosion", tmp_path / "in.png", "-o", tmp_path / "out.png"]
    loaded = run_python("-X", "importtime", "-m", "gpumorph.cli", *words).stderr.split()
    assert "numpy" in loaded
    assert not {"numba", "cupy", "tifffile", "matplotlib"} & set(loaded)
    assert_same(get(tmp_path / "out.png"), ERODED)


def test_being_told_to_end_leaves_no_partial_file(tmp_path):
    np.save(tmp_path / "in.npy", np.stack([LEVELS] * 3))
    source = f"""
        import os, signal, sys, time
        from gpumorph.cli import steps, main

        def stall(*args, **kwargs):
            print(len(os.listdir({str(tmp_path)!r})), flush=True)
            os.kill(os.getpid(), signal.SIGTERM)
            time.sleep(60)

        steps.Steps.__call__ = stall
        sys.argv[1:] = ["erosion", "{tmp_path}/in.npy", "-o", "{tmp_path}/out.npy"]
        main()
    """
    done = run_python("-c", textwrap.dedent(source), check=False)
    assert (done.returncode, done.stdout, listing(tmp_path)) == (-15, "2\n", ["in.npy"])


def test_without_the_extra_it_says_what_to_install():
    source = """
        import sys
        sys.modules["click"] = None
        from gpumorph.cli import main
        try:
            main()
        except SystemExit as error:
            print(error)
    """
    assert "extra 'cli'" in run_script(source)
