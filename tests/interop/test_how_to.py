from tests.docs.pictures import check_page
from tests.processes import ROOT


def test_the_page_on_pytorch_draws_its_pictures(tmp_path):
    check_page(ROOT / "docs/how-to/pytorch.md", tmp_path)
