import numpy as np
import pytest
from PIL import Image

from tests.processes import ROOT, run_python

SCRIPTS = sorted(path for path in (ROOT / "examples/gallery").glob("*.py") if path.stem != "sheet")


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_a_gallery_script_draws_the_picture_in_the_docs(script, tmp_path):
    run_python(script, tmp_path)
    name = f"{script.stem}.png"
    assert f"images/{name}" in (ROOT / "docs/gallery.md").read_text("utf-8")
    # Thumbnails, so that a new Matplotlib may move a title.
    drawn, published = (
        np.asarray(Image.open(folder / name).convert("L").resize((16, 8), Image.BOX), int)
        for folder in (tmp_path, ROOT / "docs/images")
    )
    assert np.abs(drawn - published).mean() < 10
