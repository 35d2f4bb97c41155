"""A pytest plug-in that makes SciPy's own tests call our functions, and counts those calls."""

from collections import Counter
from functools import wraps
from types import SimpleNamespace

import pytest
import scipy.ndimage

from gpumorph.compat import ndimage

calls = Counter()


def _counted(name):
    @wraps(getattr(ndimage, name))
    def function(*args, **kwargs):
        calls[name] += 1
        return getattr(ndimage, name)(*args, **kwargs)

    return function


@pytest.fixture(autouse=True)
def _swap(request, monkeypatch):
    ours = {name: _counted(name) for name in ndimage.__all__}
    monkeypatch.setattr(request.module, "ndimage", SimpleNamespace(**vars(scipy.ndimage) | ours))


def pytest_terminal_summary(terminalreporter):
    terminalreporter.write_line(f"called: {' '.join(sorted(calls))}")
