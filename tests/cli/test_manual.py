"""The commands that the manual shows, on files of the names that it uses."""

import re
import shlex
from pathlib import Path

import pytest
import tifffile
from PIL import Image
from skimage import data

from tests.processes import ROOT

TEXT = "".join(page.read_text("utf-8") for page in sorted((ROOT / "docs").rglob("*.md")))
LINES = re.findall(r"^gpumorph (.* -o .*)", TEXT.replace("\\\n", ""), re.MULTILINE)
PNGS = ["in.png", "marker.png", "mask.png", "scans/a.png", "cells/a.png", "grains/a.png"]


def test_the_commands_are_found():
    assert len(LINES) >= 7


@pytest.mark.parametrize("line", LINES, ids=lambda line: line.split()[0])
def test_a_command_writes_its_output(run, line):
    photo = data.coins()[:90, :120]
    for path in map(Path, [*PNGS, "more/deep/b.tif", "dem.tif"]):
        path.parent.mkdir(parents=True, exist_ok=True)
        if path.suffix == ".tif":
            tifffile.imwrite(path, photo)
        else:
            Image.fromarray(photo).save(path)
    words = shlex.split(line, comments=True)
    run(shlex.join(words))
    output = Path(words[words.index("-o") + 1])
    assert output.is_file() or any(output.rglob("*.tif" if "--format tif" in line else "*.png"))
