"""Programs rely on every name and parameter in `public_api.txt`: add to it, never take away."""

import inspect
from pathlib import Path

import gpumorph as gm
from gpumorph.compat import cv2, ndimage, skimage

MODULES = [gm, gm.fuzzy, cv2, ndimage, skimage]


def describe(module, name):
    value = getattr(module, name)
    if not callable(value):
        return f"{module.__name__}.{name}"
    parameters = inspect.signature(value).parameters.values()
    bare = inspect.Signature([p.replace(annotation=p.empty) for p in parameters])
    return f"{module.__name__}.{name}{bare}"


def current_api():
    return [describe(module, name) for module in MODULES for name in module.__all__]


def test_exported_names_and_signatures():
    assert current_api() == Path(__file__).with_name("public_api.txt").read_text().splitlines()
