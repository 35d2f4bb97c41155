"""The pictures that the scripts and pages draw are those in the manual."""

import numpy as np
import pytest
from PIL import Image

from examples.pictures import PICTURE
from tests.processes import ROOT, run_python

SCRIPTS = sorted(path for path in (ROOT / "examples/gallery").glob("*.py") if path.stem != "sheet")
PAGES = [ROOT / "docs/tutorial.md", *sorted((ROOT / "docs/how-to").glob("*.md"))]


def assert_published(drawn):
    """Thumbnails are compared, so that a new Matplotlib may move a title."""
    new, old = (
        np.asarray(Image.open(path).convert("L").resize((16, 8), Image.BOX), int)
        for path in (drawn, ROOT / "docs/images" / drawn.name)
    )
    assert np.abs(new - old).mean() < 10, f"{drawn.name} has changed; run make pictures"


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_a_gallery_script_draws_the_picture_in_the_docs(script, tmp_path):
    run_python(script, tmp_path)
    assert f"images/{script.stem}.png" in (ROOT / "docs/gallery.md").read_text("utf-8")
    assert_published(tmp_path / f"{script.stem}.png")


@pytest.mark.parametrize("page", PAGES, ids=lambda path: path.stem)
def test_a_page_draws_its_pictures(page, tmp_path):
    """The page's examples run with no names but their own, and draw the pictures that it shows."""
    run_python(ROOT / "examples/pictures.py", tmp_path, page)
    text = page.read_text("utf-8")
    assert len(PICTURE.findall(text)) == text.count("\n![") > 0
    for name, _ in PICTURE.findall(text):
        assert f"images/{name}.png)" in text
        assert_published(tmp_path / f"{name}.png")
