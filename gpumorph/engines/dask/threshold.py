"""Levels across chunks: one pass for each image's range, and another for its histogram."""

from __future__ import annotations

from collections import defaultdict
from functools import partial
from typing import Any

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from gpumorph.core.conversion import sample_of, to_host
from gpumorph.core.images import namespace
from gpumorph.engines.base import Engine
from gpumorph.engines.dask.chunks import is_split
from gpumorph.engines.dask.graphs import keys_of, on_its_device, read_again, task
from gpumorph.engines.dask.grid import Chunk, Grid, Index
from gpumorph.engines.dask.names import new_name, new_table_name
from gpumorph.engines.operations import threshold
from gpumorph.engines.operations.threshold import Bins, Rule
from gpumorph.engines.portable.engine import PortableEngine

# The chunks that hold the same images, by the index of the result's chunk for those.
Groups = dict[Index, list[Index]]


def threshold_levels(
    inner: Engine, arrays: list[da.Array], axes: tuple[int, ...], rule: Rule
) -> da.Array:
    """`arrays` are the image, and any mask of its missing pixels."""
    image = arrays[0]
    name = new_name("levels")
    groups = defaultdict[Index, list[Index]](list)
    for index in Grid(image.chunks):
        groups[tuple(0 if a in axes else i for a, i in enumerate(index, -len(index)))].append(index)
    chunks = [(1,) if a in axes else sizes for a, sizes in enumerate(image.chunks, -image.ndim)]
    layer: dict[Any, Any] = {}
    sources: list[Any] = [*arrays]
    if not is_split(image, axes):
        whole = partial(_of_whole_images, inner, axes, rule)
        layer = {(name, *index): task(whole, *keys_of(arrays, index)) for index in groups}
    else:
        bins = _bins(inner, arrays, groups, axes)
        counts = new_name("counts")
        again = [read_again(array, bins) for array in arrays]
        sources = [*again, bins]
        for group, members in groups.items():
            count = partial(_count, inner, axes, group)
            layer |= {(counts, *i): task(count, *keys_of(again, i), bins.key) for i in members}
            shape = tuple(sizes[i] for sizes, i in zip(chunks, group, strict=True))
            choose = partial(_choose, rule, sample_of(image), shape, group)
            layer[name, *group] = choose, bins.key, [(counts, *index) for index in members]
    graph = HighLevelGraph.from_collections(name, layer, dependencies=sources)
    return da.Array(graph, name, chunks, meta=sample_of(image))


def _of_whole_images(
    inner: Engine, axes: tuple[int, ...], rule: Rule, chunk: Chunk, missing: Chunk = None
) -> Chunk:
    with np.errstate(all="ignore"):
        return threshold.threshold_levels(inner, chunk, missing, axes, rule)


def _bins(inner: Engine, arrays: list[da.Array], groups: Groups, axes: tuple[int, ...]) -> Delayed:
    ranges = new_name("ranges")
    name = new_table_name()
    layer: dict[Any, Any] = {
        (ranges, *index): task(partial(_range, inner, axes), *keys_of(arrays, index))
        for index in Grid(arrays[0].chunks)
    }
    layer[name] = (
        partial(_join, list(groups)),
        [[(ranges, *i) for i in each] for each in groups.values()],
    )
    return Delayed(name, HighLevelGraph.from_collections(name, layer, dependencies=arrays))


def _range(
    inner: Engine, axes: tuple[int, ...], chunk: Chunk, missing: Chunk = None
) -> list[np.ndarray]:
    return [
        to_host(x, "levels")
        for x in threshold.value_range(inner, *threshold.as_rows(chunk, missing, axes))
    ]


def _join(groups: list[Index], ranges: list[Any]) -> dict[Index, Bins]:
    found = (np.array(each) for each in ranges)
    bins = (threshold.bins_for(x[:, 0].min(axis=0), x[:, 1].max(axis=0)) for x in found)
    return dict(zip(groups, bins, strict=True))


def _count(
    inner: Engine, axes: tuple[int, ...], group: Index, chunk: Chunk, *others: Any
) -> np.ndarray:
    low, width, count = others[-1][group]
    xp = namespace(chunk)
    rows = threshold.as_rows(chunk, others[0] if len(others) > 1 else None, axes)
    with np.errstate(all="ignore"):
        counts = threshold.histogram(inner, *rows, Bins(xp.asarray(low), xp.asarray(width), count))
    return to_host(counts, "counts")


def _choose(
    rule: Rule, meta: Chunk, shape: Index, group: Index, bins: Any, counts: list[np.ndarray]
) -> Chunk:
    cuts = threshold.cuts_by(rule, PortableEngine(), np.sum(counts, axis=0))
    levels = np.asarray(threshold.levels_at(cuts, bins[group])).reshape(shape)
    return on_its_device(lambda _, moved: moved)(meta, levels)
