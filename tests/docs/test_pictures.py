import pytest

from tests.docs.pictures import assert_published, check_page
from tests.processes import ROOT, run_python

SCRIPTS = sorted(path for path in (ROOT / "examples/gallery").glob("*.py") if path.stem != "sheet")
# The page on PyTorch is tested with the other tests that need it.
HOW_TOS = sorted(path for path in (ROOT / "docs/how-to").glob("*.md") if path.stem != "pytorch")


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda path: path.stem)
def test_a_gallery_script_draws_the_picture_in_the_docs(script, tmp_path):
    run_python(script, tmp_path)
    assert f"images/{script.stem}.png" in (ROOT / "docs/gallery.md").read_text("utf-8")
    assert_published(tmp_path / f"{script.stem}.png")


@pytest.mark.parametrize("page", [ROOT / "docs/tutorial.md", *HOW_TOS], ids=lambda path: path.stem)
def test_a_page_draws_its_pictures(page, tmp_path):
    check_page(page, tmp_path)
