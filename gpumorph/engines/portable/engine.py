"""The portable engine. It is the specification that the other engines must match."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from gpumorph.core.types import Array
from gpumorph.engines.base import Engine
from gpumorph.plans.job import Job


class PortableEngine(Engine):
    """Runs the reference form of every operation, on any array-API library."""

    name = "portable"

    def run(self, job: Job, arrays: Sequence[Array], out: Array | None) -> Any:
        with np.errstate(all="ignore"):
            result = job.compute(self, *map(_in_native_byte_order, arrays), None)
        if out is None:
            return result
        out[...] = result
        return out


def _in_native_byte_order(array: Array) -> Array:
    if isinstance(array, np.ndarray) and not array.dtype.isnative:
        return array.astype(array.dtype.newbyteorder("="))
    return array
