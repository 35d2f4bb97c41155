"""Labelling across chunks: label each alone, and then unite the pieces that meet at seams.

One task sees every piece's first pixel and size, and the pairs that touch, but never the image.
Piece numbers are worked on in host memory, also for chunks that are on a GPU.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np

from gpumorph.arrays.images import Array, as_host_array, namespace
from gpumorph.engines.chunked.halos import Depths, across_seams, starts, with_halos
from gpumorph.engines.portable.shifts import cut
from gpumorph.planning.plans import Label

# A piece's name is its chunk's number, shifted by this, plus its number in the chunk from 1.
PIECE_BITS = 36


class _Pieces(NamedTuple):
    """The pieces of a chunk, and the names of those that touch across its lower seams.

    `firsts` count through the whole batch, with the image axes last.
    """

    firsts: np.ndarray
    sizes: np.ndarray
    touching: np.ndarray


def label_across(
    image: da.Array,
    plan: Label,
    label_chunk: Callable[[Array], tuple[Array, Array]],
    min_size: int | None = None,
) -> da.Array:
    """The labels, or with `min_size` the pixels of components that large. The result is lazy."""
    last = tuple(range(-len(plan.axes), 0))
    names = da.map_blocks(
        partial(_name_pieces, label_chunk, plan, image.numblocks), image, meta=np.empty(0, np.int64)
    )
    names = da.moveaxis(names, plan.axes, last)
    depths = across_seams(names, dict(zip(last, plan.reach, strict=True)))
    chunks = names.to_delayed(optimize_graph=False)
    extended = with_halos(names, depths).to_delayed(optimize_graph=False)
    edges = [starts(names, axis) for axis in range(names.ndim)]

    # Chunks are numbered in the image's own order of axes.
    numbers = np.arange(chunks.size).reshape(image.numblocks)
    numbers = np.moveaxis(numbers, plan.axes, last)
    surveys: list[Any] = [None] * chunks.size
    for index in np.ndindex(chunks.shape):
        corner = [edge[i] for edge, i in zip(edges, index, strict=True)]
        survey = partial(_survey, plan, depths, corner, names.shape)
        surveys[numbers[index]] = dask.delayed(survey)(chunks[index], extended[index])
    pixels = math.prod(image.shape[axis] for axis in plan.axes)
    tables = dask.delayed(partial(_unite, plan, pixels, min_size))(*surveys)

    meta = image._meta.astype(plan.dtype if min_size is None else bool)
    painted = np.empty(chunks.shape, object)
    for index in np.ndindex(chunks.shape):
        table = dask.delayed(operator.getitem)(tables, int(numbers[index]))
        shape = tuple(sizes[i] for sizes, i in zip(names.chunks, index, strict=True))
        chunk = dask.delayed(partial(_paint, meta))(chunks[index], table)
        painted[index] = da.from_delayed(chunk, shape, meta=meta)
    return da.moveaxis(da.block(painted.tolist()), last, plan.axes)


def _name_pieces(
    label_chunk: Callable[[Array], tuple[Array, Array]],
    plan: Label,
    grid: tuple[int, ...],
    chunk: Array,
    block_id: Any = None,
) -> np.ndarray:
    labels, counts = (as_host_array(part, "labels") for part in label_chunk(chunk))
    earlier = np.cumsum(counts, dtype=np.int64).reshape(counts.shape) - counts
    base = np.expand_dims(earlier, plan.axes) + (np.ravel_multi_index(block_id, grid) << PIECE_BITS)
    return np.where(labels, labels + base, 0)


def _survey(
    plan: Label,
    depths: Depths,
    corner: list[int],
    shape: tuple[int, ...],
    names: np.ndarray,
    extended: np.ndarray,
) -> _Pieces:
    numbers = names.ravel() & (1 << PIECE_BITS) - 1
    # Pieces are numbered in order of their first pixels.
    places = np.flatnonzero(np.diff(np.maximum.accumulate(numbers), prepend=0))
    coordinates = [
        i + c for i, c in zip(np.unravel_index(places, names.shape), corner, strict=True)
    ]

    touching = [np.empty((0, 2), np.int64)]
    for seam in (
        cut(extended, axis, 0, 2 * depth) for axis, depth in depths.items() if corner[axis]
    ):
        for offset in plan.offsets.tolist():
            here = there = seam
            for axis, step in enumerate(offset, -len(offset)):
                length = max(seam.shape[axis] - abs(step), 0)
                here, there = (
                    cut(here, axis, max(-step, 0), length),
                    cut(there, axis, max(step, 0), length),
                )
            meet = (here != there) & (here > 0) & (there > 0)
            touching.append(np.column_stack([here[meet], there[meet]]))
    pairs = np.unique(np.concatenate(touching), axis=0)
    return _Pieces(np.ravel_multi_index(coordinates, shape), np.bincount(numbers)[1:], pairs)


def _unite(plan: Label, pixels: int, min_size: int | None, *chunks: _Pieces) -> list[np.ndarray]:
    """For each chunk, what the background and then each of its pieces becomes."""
    firsts, sizes, touching = (np.concatenate(part) for part in zip(*chunks, strict=True))
    bases = np.cumsum([0, *(len(chunk.firsts) for chunk in chunks)])
    order = np.argsort(firsts)
    ranks = np.argsort(order)
    pairs = ranks[bases[touching >> PIECE_BITS] + (touching & (1 << PIECE_BITS) - 1) - 1]

    roots = np.arange(len(firsts))
    while len(pairs := pairs[roots[pairs[:, 0]] != roots[pairs[:, 1]]]):
        np.minimum.at(roots, roots[pairs].max(axis=1), roots[pairs].min(axis=1))
        while (roots[roots] != roots).any():
            roots = roots[roots]

    if min_size is None:
        counted, images = np.cumsum(roots == np.arange(len(roots))), firsts[order] // pixels
        values = (counted[roots] - counted[np.searchsorted(images, images)] + 1).astype(plan.dtype)
    else:
        values = np.bincount(roots, sizes[order])[roots] >= min_size
    return [np.insert(table, 0, 0) for table in np.split(values[ranks], bases[1:-1])]


def _paint(meta: Array, names: np.ndarray, table: np.ndarray) -> Array:
    return namespace(meta).asarray(table[names & (1 << PIECE_BITS) - 1])
