"""Comparing the pictures that a script draws with those in the manual."""

import numpy as np
from PIL import Image

from examples.pictures import PICTURE
from tests.processes import ROOT, run_python


def assert_published(drawn):
    """Thumbnails are compared, so that a new Matplotlib may move a title."""
    new, old = (
        np.asarray(Image.open(path).convert("L").resize((16, 8), Image.BOX), int)
        for path in (drawn, ROOT / "docs/images" / drawn.name)
    )
    assert np.abs(new - old).mean() < 10, f"{drawn.name} has changed; run make pictures"


def check_page(page, folder):
    """The page's examples run with no names but their own, and draw the pictures that it shows."""
    run_python(ROOT / "examples/pictures.py", folder, page)
    text = page.read_text("utf-8")
    assert len(PICTURE.findall(text)) == text.count("\n![") > 0
    for name, _ in PICTURE.findall(text):
        assert f"images/{name}.png)" in text
        assert_published(folder / f"{name}.png")
