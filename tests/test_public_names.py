"""Programs rely on every name and parameter in `public_api.txt`: add to it, never take away."""

import importlib
import inspect
import re
from operator import attrgetter
from pathlib import Path

import pytest

import gpumorph as gm
from gpumorph.compat import cv2, ndimage, skimage

MODULES = [gm, gm.fuzzy, gm.regions, cv2, ndimage, skimage]
RELEASED = Path(__file__).with_name("public_api.txt").read_text().splitlines()
RESPELLED = {
    ("split_objects", "depth=1"): "depth=None",
    ("thinning", "method='guo-hall'"): "method=None",
    ("thickening", "method='guo-hall'"): "method=None",
}


def describe(module, name):
    value = getattr(module, name)
    if not callable(value):
        return f"{module.__name__}.{name}"
    parameters = inspect.signature(value).parameters.values()
    bare = inspect.Signature([p.replace(annotation=p.empty) for p in parameters])
    return f"{module.__name__}.{name}{bare}"


def current_api():
    return [describe(module, name) for module in MODULES for name in module.__all__]


def test_every_export_is_listed():
    assert [line for line in current_api() if line not in RELEASED] == []


def test_every_listed_call_still_works():
    """A later signature may only have more keywords, each with a default."""
    for line in RELEASED:
        path, name = re.match(r"([\w.]+)\.(\w+)", line).groups()
        module = importlib.import_module(path)
        assert name in module.__all__
        (old, _, keywords), (new, _, more) = (
            text.removesuffix(")").partition(", *, ") for text in (line, describe(module, name))
        )
        keywords, more = ({*re.split(r", (?=\w+[=,])", text)} - {""} for text in (keywords, more))
        assert new == old
        # A default that followed other arguments is now spelled None, and does what it did.
        keywords = {RESPELLED.get((name, keyword), keyword) for keyword in keywords}
        assert keywords <= more
        assert all("=" in keyword for keyword in more - keywords)


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_help_describes_every_parameter(module):
    for function in filter(callable, (getattr(module, name) for name in module.__all__)):
        text = inspect.getdoc(function).partition("Parameters\n---")[2]
        for name in inspect.signature(function).parameters:
            assert re.search(rf"^(\S+, )*\**{name}\b.*\n    \S", text, re.M), (function, name)


@pytest.mark.parametrize("module", MODULES, ids=lambda module: module.__name__)
def test_docstrings_have_numpys_sections_in_order(module):
    for function in filter(inspect.isfunction, (getattr(module, name) for name in module.__all__)):
        text, signature = inspect.getdoc(function), inspect.signature(function)
        expected = ["Parameters"] if signature.parameters else []
        expected += [] if signature.return_annotation == "None" else ["Returns"]
        headings = [h for h in re.findall(r"^(.+)\n---+$", text, re.M) if h != "References"]
        assert headings == [*expected, "See Also", "Examples"], function
        assert ">>> " in text
        for line in text.partition("See Also\n--------\n")[2].partition("\n\n")[0].splitlines():
            for name in re.findall(r"[\w.]+", line.partition(" : ")[0]):
                assert callable(attrgetter(name.removeprefix("gpumorph."))(gm))
