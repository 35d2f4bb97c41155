"""Operations that set or clear a pixel by the pattern of its neighbours."""

from __future__ import annotations

from gpumorph.core.types import Array
from gpumorph.engines.base import Engine
from gpumorph.engines.operations.declaration import operation
from gpumorph.engines.portable import lut
from gpumorph.engines.portable import thin as by_subfields
from gpumorph.plans.lut import Lut
from gpumorph.plans.thin import Thin


@operation
def apply_lut(engine: Engine, image: Array, plan: Lut, out: Array | None = None) -> Array:
    """Apply 3×3 look-up tables to a bool image."""
    return lut.apply_lut(image, plan)


@operation
def thin(engine: Engine, image: Array, plan: Thin) -> Array:
    """Thin the volumes of a bool image to their centre lines."""
    return by_subfields.thin(image, plan)
