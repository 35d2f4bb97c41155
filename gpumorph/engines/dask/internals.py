"""Every use that the engine makes of a name that Dask keeps private, other than an array's `_meta`.

`core.conversion.sample_of` reads that one. Each raises a plain error if its name has moved.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from gpumorph.core.conversion import moved_in_dask


def as_nodes(graph: Mapping[Any, Any]) -> dict[Any, Any]:
    """The tasks of `graph`, as objects that know their `dependencies` and can be called."""
    try:
        from dask._task_spec import convert_legacy_graph
    except ImportError as error:
        raise moved_in_dask("dask._task_spec.convert_legacy_graph") from error
    nodes: dict[Any, Any] = convert_legacy_graph(dict(graph))
    return nodes
