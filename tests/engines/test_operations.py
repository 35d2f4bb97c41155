"""Declaring an operation, and its forms."""

import numpy as np
import pytest

from gpumorph.engines.base import MaskedEngine
from gpumorph.engines.cpu.engine import CpuEngine
from gpumorph.engines.operations.declaration import operation
from gpumorph.engines.operations.pixels import hide
from gpumorph.engines.portable.engine import PortableEngine

ROW = np.array([1, 2, 4])
MASKED = MaskedEngine(inner=PortableEngine(), mask=ROW == 2)


@pytest.fixture
def total():
    return operation(lambda engine, image: int(image.sum()))


def test_an_engine_takes_its_own_form_or_else_the_reference(total):
    total.register_plain(CpuEngine, len)
    assert (total(PortableEngine(), ROW), total(CpuEngine(), ROW)) == (7, 3)


def test_an_operation_raises_until_it_has_a_rule_for_missing_pixels(total):
    with pytest.raises(NotImplementedError, match="has no rule for missing pixels"):
        total(MASKED, ROW)
    total.missing_rule(lambda engine, image: total(engine.inner, hide(engine, image, 0)))
    assert total(MASKED, ROW) == 5
