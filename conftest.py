"""Names that the examples in docstrings and docs may use."""

import numpy as np
import pytest

import gpumorph


@pytest.fixture(autouse=True)
def _example_names(doctest_namespace):
    doctest_namespace.update(np=np, gm=gpumorph, fuzzy=gpumorph.fuzzy)
