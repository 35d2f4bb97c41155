"""Each how-to also runs on a blank image, and gives the same figures for masks of bytes."""

import doctest

import numpy as np
import pytest

from tests.processes import ROOT

# For each page, the image that a reader would replace, and the masks that one might bring.
INPUTS = {
    "nuclei": ("image", ["mask"]),
    "ct": ("ct", ["organ", "tree", "line", "predicted"]),
    "pores": ("pores", ["pores", "etched"]),
    "pages": ("scan", ["ink"]),
    "maps": ("heights", ["camp"]),
}


def run_page(page, names, convert):
    """Run the examples, with each of `names` converted after each. Returns the wrong outputs."""
    text = (ROOT / f"docs/how-to/{page}.md").read_text("utf-8")
    found = {}
    runner = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE)
    reports = []
    for example in doctest.DocTestParser().get_examples(text):
        test = doctest.DocTest([example], found, page, None, 0, None)
        runner.run(test, out=reports.append, clear_globs=False)
        found = test.globs
        found |= {name: convert(found[name]) for name in names if name in found}
    assert set(names) <= set(found)
    return reports


@pytest.fixture(autouse=True)
def in_a_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("page", INPUTS)
def test_masks_of_bytes(page):
    assert not run_page(page, INPUTS[page][1], lambda mask: mask.astype(np.uint8))


@pytest.mark.parametrize("page", INPUTS)
def test_a_blank_image(page):
    reports = run_page(page, [INPUTS[page][0]], np.zeros_like)
    assert reports
    assert not [report for report in reports if "Traceback" in report]
