"""Area openings across chunks."""

from __future__ import annotations

from functools import partial
from typing import Any

import dask.array as da

from gpumorph.core.images import device_scope, dtype_of
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.engines.dask.chunks import has_thin_halo, on_each_chunk
from gpumorph.engines.operations import area
from gpumorph.plans.area import AreaFilter, from_keys, key_dtype, to_keys
from gpumorph.plans.job import Job, Kind


def area_filter(
    engine: Engine, inner: Engine, image: da.Array, walls: Any, plan: AreaFilter
) -> Any:
    """A small size needs only a halo. A large one is computed at once, a bit at a time."""
    dtype = dtype_of(image)
    has_walls = walls is not None

    def compute(on_chunk: Engine, chunk: Any, *walls_and_out: Any) -> Any:
        return area.area_filter(on_chunk, chunk, walls_and_out[0] if has_walls else None, plan)

    job = Job(compute, dtype, plan.parts.axes, [plan], Kind.LOCAL)
    if has_thin_halo(job, image.chunks):
        return on_each_chunk(inner, job, [image, walls] if has_walls else [image])
    keys = operations.pointwise(
        engine, partial(to_keys, reverse=plan.closes), key_dtype(dtype), image
    )
    opened = area.by_bits(engine, keys, walls, plan, 8 * dtype.itemsize, _persisted)
    return operations.pointwise(
        engine, partial(from_keys, dtype=dtype, reverse=plan.closes), dtype, opened
    )


def _persisted(array: Any) -> Any:
    with device_scope(array):
        return array.persist()
