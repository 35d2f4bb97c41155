"""Labelling across chunks: label each alone, and then unite the pieces that meet at seams.

One task sees every piece's first pixel and weight, and the pairs that touch, but never the image.
The chunks are then read and labelled again, to be painted. Pieces are matched up in host memory,
also for chunks that are on a GPU.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from gpumorph.core.conversion import sample_of, to_host
from gpumorph.core.images import namespace
from gpumorph.core.layout import axes_last
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.engines.dask.chunks import is_split, on_chunk
from gpumorph.engines.dask.graphs import (
    as_array,
    keys_of,
    map_chunks,
    nothing,
    on_its_device,
    read_again,
    reduce_chunks,
    task,
)
from gpumorph.engines.dask.grid import Chunk, Extension, Grid, Index, Rim
from gpumorph.engines.dask.names import new_name, new_table_name
from gpumorph.engines.portable.shifts import cut
from gpumorph.plans.job import Job, Kind
from gpumorph.plans.label import Label, wrapping

LabelChunk = Callable[[Chunk], tuple[Chunk, Chunk]]
# A piece's name is its chunk's number, shifted by this, plus its number in the chunk from 1.
PIECE_BITS = 36


class _Pieces(NamedTuple):
    """The pieces of a chunk: their first pixels, their values and weights, and their names' rim.

    `firsts` count through the whole batch, with the image axes last.
    """

    firsts: np.ndarray
    values: np.ndarray
    weights: np.ndarray
    rim: Rim


def label(inner: Engine, image: da.Array, plan: Label) -> tuple[Chunk, Chunk]:
    """The labels, and each image's count. Both are lazy."""
    plan, wraps = _within_chunks(plan, image)
    label_chunk = _labeller(inner, plan)
    if not is_split(image, plan.axes):
        labels = map_chunks(lambda chunk: label_chunk(chunk)[0], [image], plan.dtype)
        return labels, reduce_chunks(labels, "max", plan.axes, plan.dtype)
    batch = tuple(n for axis, n in enumerate(image.shape, -image.ndim) if axis not in plan.axes)
    pixels = math.prod(image.shape[axis] for axis in plan.axes)
    tables = _collect_pieces(
        [image], plan, wraps, label_chunk, partial(_number, plan, batch, pixels)
    )
    name = new_name("counts")
    layer = {(name, *[0] * len(batch)): (partial(_counts, sample_of(image)), tables.key)}
    graph = HighLevelGraph.from_collections(name, layer, dependencies=[tables])
    labels = _paint_all(image, plan, label_chunk, tables, plan.dtype)
    return labels, da.Array(graph, name, [(n,) for n in batch], meta=sample_of(labels))


def keep_heavy(inner: Engine, arrays: list[da.Array], plan: Label, least: int) -> Chunk:
    """The components of the first array that have at least `least` pixels.

    If there is a second array, only the pixels that are True in it count.
    """
    plan, wraps = _within_chunks(plan, arrays[0])
    label_chunk = _labeller(inner, plan)
    tables = _collect_pieces(arrays, plan, wraps, label_chunk, partial(_weigh, least))
    return _paint_all(arrays[0], plan, label_chunk, tables, bool)


def _within_chunks(plan: Label, image: da.Array) -> tuple[Label, list[int]]:
    """The plan that wraps only the axes that a chunk has whole, and the axes for halos to wrap."""
    whole = tuple(pair for pair in plan.wraps if image.numblocks[pair[0]] == 1)
    cut_up = [axis for axis, _ in plan.wraps if image.numblocks[axis] > 1]
    return wrapping(plan.unwrapped or plan, whole), cut_up


def _labeller(inner: Engine, plan: Label) -> LabelChunk:
    job = Job(
        lambda engine, x, _: operations.label(engine, x, plan),
        plan.dtype,
        plan.axes,
        [],
        Kind.SUMMARY,
    )
    return on_chunk(inner, job)


def _collect_pieces(
    arrays: list[da.Array],
    plan: Label,
    wraps: list[int],
    label_chunk: LabelChunk,
    decide: Callable[..., Any],
) -> Delayed:
    image = arrays[0]
    grid = Grid(image.chunks, dict(zip(plan.axes, plan.reach, strict=True)), wraps)
    pieces_name = new_name("pieces")
    seams = new_name("seams")
    name = new_table_name()
    layer: dict[Any, Any] = {}
    common = label_chunk, plan, grid.depths, image.shape
    for number, index in enumerate(grid):
        measure = partial(_measure, *common, grid.corner(index), number)
        layer[pieces_name, *index] = task(measure, *keys_of(arrays, index))
        extension = grid.extension(index)
        near = extension.keys(pieces_name)
        layer[seams, *index] = partial(_touching, plan, extension), (pieces_name, *index), near
    layer[name] = partial(_unite, decide), *([(n, *i) for i in grid] for n in (pieces_name, seams))
    return Delayed(name, HighLevelGraph.from_collections(name, layer, dependencies=arrays))


def _paint_all(
    image: da.Array, plan: Label, label_chunk: LabelChunk, tables: Delayed, dtype: Any
) -> da.Array:
    grid = Grid(image.chunks)
    parts = new_name("part")
    handed_out = new_name("parts")
    layer: dict[Any, Any] = {
        (parts, number): (partial(_table_of, number), tables.key) for number, _ in enumerate(grid)
    }
    # A chunk that was read before its part of the table was ready would have to be held.
    layer[handed_out] = nothing, list(layer)
    ready = Delayed(handed_out, HighLevelGraph.from_collections(handed_out, layer, [tables]))
    again = read_again(image, ready)
    name = new_name("labels")
    paint = on_its_device(partial(_paint, label_chunk, plan))
    layer = {
        (name, *i): (paint, (again.name, *i), (parts, number)) for number, i in enumerate(grid)
    }
    return as_array(name, layer, [again, ready], image, dtype)


def _numbers(label_chunk: LabelChunk, plan: Label, chunk: Chunk) -> Chunk:
    """The pieces of a chunk, numbered on through all its images."""
    xp = namespace(chunk)
    labels, counts = label_chunk(chunk)
    if counts.size == 1:
        return labels
    earlier = xp.reshape(xp.cumsum(xp.reshape(counts, (-1,))), counts.shape) - counts
    shape = [1 if axis in plan.axes else n for axis, n in enumerate(chunk.shape, -chunk.ndim)]
    return (labels + xp.reshape(earlier, tuple(shape))) * (labels > 0)


def _measure(
    label_chunk: LabelChunk,
    plan: Label,
    depths: dict[int, int],
    shape: tuple[int, ...],
    corner: Index,
    number: int,
    chunk: Chunk,
    seeds: Chunk | None = None,
) -> _Pieces:
    numbers = to_host(_numbers(label_chunk, plan, chunk), "labels")
    rim = Rim.of(numbers, depths, lambda x: (x.astype(np.int64) + (number << PIECE_BITS)) * (x > 0))
    order = axes_last(plan.axes, chunk.ndim)
    moved = numbers.transpose(order)
    flat = moved.ravel()
    # Pieces are numbered in order of their first pixels, which are where runs begin.
    starts = np.flatnonzero(np.r_[True, flat[1:] != flat[:-1]])
    runs = flat[starts]
    places = starts[np.flatnonzero(np.diff(np.maximum.accumulate(runs), prepend=0))]
    within = np.unravel_index(places, moved.shape)
    coordinates = [i + corner[axis] for i, axis in zip(within, order, strict=True)]
    firsts = np.ravel_multi_index(coordinates, [shape[axis] for axis in order])

    # Weigh each run by its pixels, or by whether it holds a seed.
    weights = np.diff(starts, append=flat.size)
    if seeds is not None:
        weights = np.logical_or.reduceat(to_host(seeds, "seeds").transpose(order).ravel(), starts)
    values = np.zeros(len(firsts), bool)
    if chunk.dtype != bool:
        values = to_host(chunk, "image").transpose(order)[within]
    return _Pieces(firsts, values, np.bincount(runs, weights)[1:], rim)


def _touching(plan: Label, extension: Extension, own: _Pieces, near: list[_Pieces]) -> np.ndarray:
    """The pairs of names that touch across a chunk's seams with earlier ones."""
    found = [np.empty((0, 2), np.int64)]
    for axis, start, slab in own.rim.slabs:
        before = extension.own[axis].start
        if start or not before:
            continue
        seam = _seam(extension, axis, before + slab.shape[axis], own, near)
        for offset in plan.offsets.tolist():
            here = there = seam
            for along, step in zip(plan.axes, offset, strict=True):
                length = max(seam.shape[along] - abs(step), 0)
                here = cut(here, along, max(-step, 0), length)
                there = cut(there, along, max(step, 0), length)
            meet = (here != there) & (here > 0) & (there > 0)
            found.append(np.column_stack([here[meet], there[meet]]))
    pairs = np.concatenate(found)
    return pairs[np.r_[True, (pairs[1:] != pairs[:-1]).any(axis=1)][: len(pairs)]]


def _seam(extension: Extension, axis: int, end: int, own: _Pieces, near: list[_Pieces]) -> Chunk:
    """The names in the extended chunk, up to `end` along `axis`."""
    shape = list(extension.shape)
    shape[axis] = end
    seam = np.zeros(shape, np.int64)
    whole = tuple(slice(0, side.stop - side.start) for side in extension.own)
    boxes = [(whole, extension.own), *(patch[1:] for patch in extension.patches)]
    for (source, target), pieces in zip(boxes, [own, *near], strict=True):
        if (count := min(target[axis].stop, end) - target[axis].start) > 0:
            clipped = list(source)
            clipped[axis] = slice(source[axis].start, source[axis].start + count)
            seam[target] = pieces.rim.take(tuple(clipped))
    return seam


def _unite(decide: Callable[..., Any], chunks: list[_Pieces], seams: list[np.ndarray]) -> Any:
    """Unite the pieces that touch, and let `decide` give each component its value.

    Returns a table for each chunk, with the values of its background and its pieces, and whatever
    summary `decide` has made.
    """
    # Rank the pieces of all chunks by their first pixels, and keep the pairs of equal values.
    firsts, values, weights = (np.concatenate([chunk[n] for chunk in chunks]) for n in range(3))
    bases = np.cumsum([0, *(len(chunk.firsts) for chunk in chunks)])
    names = np.concatenate(seams)
    pairs = bases[names >> PIECE_BITS] + (names & (1 << PIECE_BITS) - 1) - 1
    order = np.argsort(firsts)
    ranks = np.argsort(order)
    pairs = ranks[pairs[values[pairs[:, 0]] == values[pairs[:, 1]]]]

    # Hook each root under the lowest that it touches, and flatten the trees, until all pairs agree.
    roots = np.arange(len(firsts))
    while len(pairs := pairs[roots[pairs[:, 0]] != roots[pairs[:, 1]]]):
        np.minimum.at(roots, roots[pairs].max(axis=1), roots[pairs].min(axis=1))
        while (roots[roots] != roots).any():
            roots = roots[roots]
    new_values, summary = decide(roots, firsts[order], weights[order])
    return [np.insert(table, 0, 0) for table in np.split(new_values[ranks], bases[1:-1])], summary


def _number(
    plan: Label, batch: Index, pixels: int, roots: Chunk, firsts: Chunk, weights: Chunk
) -> tuple[Chunk, Chunk]:
    is_root = roots == np.arange(len(roots))
    images = firsts // pixels
    counted = np.cumsum(is_root)
    labels = counted[roots] - counted[np.searchsorted(images, images)] + 1
    counts = np.bincount(images[is_root], minlength=math.prod(batch)).reshape(batch)
    return labels.astype(plan.dtype), counts.astype(plan.dtype)


def _weigh(least: int, roots: Chunk, firsts: Chunk, weights: Chunk) -> tuple[Chunk, None]:
    return np.bincount(roots, weights)[roots] >= least, None


def _table_of(number: int, tables: Any) -> np.ndarray:
    return tables[0][number]


def _counts(meta: Chunk, tables: Any) -> Chunk:
    return on_its_device(lambda _, counts: counts)(meta, tables[1])


def _paint(label_chunk: LabelChunk, plan: Label, chunk: Chunk, table: Chunk) -> Chunk:
    return table[_numbers(label_chunk, plan, chunk)]
