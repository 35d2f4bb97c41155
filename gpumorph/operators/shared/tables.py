"""What the operators that give tables share."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import array_api_compat as compat

from gpumorph.core.dtypes import DType
from gpumorph.core.images import ImageInfo, device_scope, library_dtype, namespace
from gpumorph.core.types import Array
from gpumorph.engines.base import Engine
from gpumorph.plans.job import Check, Job, Kind
from gpumorph.plans.tables import NamedTable


def table_job(
    compute: Callable[..., NamedTable],
    kinds: dict[str, DType],
    image: ImageInfo,
    axes: tuple[int, ...],
    plans: Sequence[object],
    check: Check | None = None,
) -> Job:
    """The job whose result is ``compute(engine, *arrays)``, a table of these `kinds`."""

    def without_out(engine: Engine, *arrays_and_out: Any) -> NamedTable:
        return compute(engine, *arrays_and_out[:-1])

    def present(columns: Any) -> NamedTable:
        if isinstance(columns, dict):
            return columns
        with device_scope(columns):  # No engine has run, so there are no rows.
            return no_rows(kinds, columns)

    return Job(without_out, image.dtype, axes, plans, Kind.TABLE, check, present=present)


def no_rows(kinds: dict[str, DType], like: Array) -> NamedTable:
    """An empty table, in the library and on the device of `like`."""
    xp = namespace(like)
    rows = xp.zeros((0,), device=compat.device(like))
    return {name: xp.astype(rows, library_dtype(xp, dtype)) for name, dtype in kinds.items()}
