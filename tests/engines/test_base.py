"""What every engine has in common."""

import dataclasses

import numpy as np
import pytest

from gpumorph.engines.base import Engine
from gpumorph.engines.masked import MaskedEngine
from gpumorph.engines.portable.engine import PortableEngine
from gpumorph.plans.distance import Outcome, plan_distance


def test_an_engine_has_few_members():
    """What can be written over the primitives belongs in `composites`."""
    names = {*dir(Engine), *(field.name for field in dataclasses.fields(Engine))}
    assert len([name for name in names if not name.startswith("_")]) <= 20


def test_a_primitive_that_does_not_know_missing_pixels_raises():
    shapes = np.ones((3, 3), bool)
    plan = plan_distance({-1: 1.0}, shapes.shape, "taxicab", Outcome.DISTANCE, sought=False)
    with pytest.raises(NotImplementedError, match="no primitive distance"):
        MaskedEngine(inner=PortableEngine(), mask=shapes).distance(shapes, plan)
