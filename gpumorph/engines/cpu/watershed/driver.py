"""The watershed: sorting the pixels, and running the kernels of `flooding`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from gpumorph.core.layout import memory_order
from gpumorph.engines.base import Engine
from gpumorph.engines.cpu.label.driver import group_components
from gpumorph.engines.cpu.layouts import empty_like
from gpumorph.engines.cpu.rows import as_pixels
from gpumorph.engines.cpu.tasks import cut_tasks
from gpumorph.engines.cpu.threads import available_threads, for_each
from gpumorph.engines.cpu.watershed.flooding import (
    CLOSED,
    EDGE,
    MARKER,
    Neighbours,
    flood,
    relax_in_order,
    sort_by_counting,
)
from gpumorph.plans.label import Label
from gpumorph.plans.neighbours import flat_offsets, moves_of
from gpumorph.plans.watershed import Watershed

# The pixels in a piece of a pass, and those that are flooded before Ctrl-C is seen.
PIECE_PIXELS, FLOOD_PIXELS = 1 << 16, 1 << 21
# A smaller group spends its time in Python.
GROUP_PIXELS = 1 << 15


def watershed(
    engine: Engine,
    image: np.ndarray,
    markers: np.ndarray,
    walls: np.ndarray | None,
    plan: Watershed,
    out: np.ndarray | None = None,
) -> np.ndarray:
    """Run `plan`. A batch is flooded as one image, with no neighbours along its other axes."""
    order = memory_order(image)
    if out is None or not out.transpose(order).flags.c_contiguous:
        out = empty_like(image, markers.dtype)
    out[...] = markers
    image, labels = image.transpose(order), out.transpose(order)
    moves = moves_of(plan.flood.offsets, plan.axes, image.ndim)[:, order]
    states = (labels != 0).view(np.uint8)
    states *= MARKER | CLOSED
    if walls is not None:
        np.bitwise_or(states, walls.transpose(order) != 0, out=states)
    for axis, reach in enumerate(np.abs(moves).max(axis=0, initial=0).tolist()):
        for face in (slice(reach), slice(-reach, None)) if reach else ():
            np.moveaxis(states, axis, 0)[face] |= EDGE

    groups = None
    if walls is not None:
        groups = _group(image, states, plan.flood.transposed(order).neighbours)
    states, flat = states.reshape(-1), labels.reshape(-1).view(f"u{labels.itemsize}")
    near = Neighbours(flat_offsets(moves, labels.shape), moves.copy("C"), np.array(labels.shape))
    values, shift = image.reshape(-1), image.size.bit_length()
    del image

    def flood_all(entries: np.ndarray) -> None:
        waves = np.empty(len(entries) + 1, np.int32 if labels.size < 2**31 else np.int64)
        done, place = 0, np.empty(labels.ndim, np.int64)
        while done < len(entries):
            stop = min(done + FLOOD_PIXELS, len(entries))
            done = flood(entries, shift, done, stop, states, flat, waves, near, place)

    if groups is None:
        entries = _sort(values, states, shift)
        del values  # If the caller has let the image go too, the waves get its memory.
        flood_all(entries)
    else:
        entries = _sort_narrow(groups, states, shift)
        del groups
        cuts = np.unique(entries.searchsorted(np.arange(256) << shift))
        each = sorted(np.split(entries, cuts[1:]), key=len, reverse=True)
        for_each(lambda group: flood_all(_sort_group(group, values, shift)), each)
    return out


def _group(image: np.ndarray, states: np.ndarray, parts: Label) -> np.ndarray | None:
    """Walls part the image into groups of pixels, which are flooded apart and in the cache.

    Returns each pixel's group, or None if one group would be most of the work.
    """
    if image.size < 2 * GROUP_PIXELS or image.size.bit_length() + 8 * image.itemsize > 63:
        return None
    groups, sizes = group_components(_is_flooded(states), parts, GROUP_PIXELS)
    return groups.reshape(-1).view(np.uint8) if 3 * sizes.max() < 2 * sizes.sum() else None


def _sort_group(entries: np.ndarray, values: np.ndarray, shift: int) -> np.ndarray:
    """Replace the group in each entry by the pixel's value, and sort them in place."""
    for start in range(0, len(entries), PIECE_PIXELS):
        part = entries[start : start + PIECE_PIXELS]
        part &= (1 << shift) - 1
        part += np.left_shift(_keys(values.take(part)), shift, dtype=np.int64)
    entries.sort()
    return entries


def _sort(values: np.ndarray, states: np.ndarray, shift: int) -> np.ndarray:
    """The entries for `flood`."""
    if shift + 8 * values.itemsize > 63:
        return _sort_wide(values, shift)
    if values.dtype.kind == "u" and values.itemsize <= 2 and values.size >= PIECE_PIXELS:
        return _sort_narrow(values, states, shift)
    starts = range(0, values.size, PIECE_PIXELS)
    kept = [np.count_nonzero(_is_flooded(states[s : s + PIECE_PIXELS])) for s in starts]
    ends = np.cumsum([0, *kept])
    entries = np.empty(ends[-1], np.int64)

    def pack(piece: int) -> None:
        span = slice(starts[piece], starts[piece] + PIECE_PIXELS)
        pixels, part = (
            np.flatnonzero(_is_flooded(states[span])),
            entries[ends[piece] : ends[piece + 1]],
        )
        np.left_shift(_keys(values[span].take(pixels)), shift, out=part, dtype=np.int64)
        part += pixels
        part += span.start

    for_each(pack, range(len(starts)))
    # Each thread sorts a range of values.
    count = min(available_threads(), len(entries) // FLOOD_PIXELS * 2)
    cuts = [len(entries) * i // count for i in range(1, count)]
    if cuts:
        _partition(entries, cuts)
    for_each(np.ndarray.sort, np.split(entries, cuts))
    return entries


def _sort_narrow(values: np.ndarray, states: np.ndarray, shift: int) -> np.ndarray:
    """Each thread counts the values of its part, and then places its pixels."""
    keys, spans = as_pixels(values, values.dtype), cut_tasks(range(values.size), values.nbytes)
    counts = np.zeros((len(spans), 1 << 8 * values.itemsize), np.int64)

    def run(places: np.ndarray, entries: np.ndarray) -> np.ndarray:
        tasks = list(zip(places, spans, strict=True))
        for_each(
            lambda task: sort_by_counting(keys, states, task[0], entries, shift, task[1]), tasks
        )
        return entries

    run(counts, np.empty(0, np.int64))
    firsts = np.cumsum(counts.T).reshape(counts.T.shape).T - counts
    return run(firsts.copy("C"), np.empty(counts.sum(), np.int64))


def _partition(entries: np.ndarray, cuts: list[int]) -> None:
    """NumPy partitions by vectors only at one place at a time."""
    if cuts:
        half = len(cuts) // 2
        entries.partition(cuts[half])
        _partition(entries[: cuts[half]], cuts[:half])
        _partition(entries[cuts[half] :], [cut - cuts[half] for cut in cuts[half + 1 :]])


def _is_flooded(states: np.ndarray) -> np.ndarray:
    return states & (MARKER | CLOSED) != CLOSED


def _keys(values: np.ndarray) -> np.ndarray:
    """Integers in the same order."""
    if values.dtype.kind != "f":
        return values != 0 if values.dtype.kind == "b" else values
    bits = values.view(f"i{values.itemsize}")
    signs = bits >> (8 * values.itemsize - 1)
    return ((bits & np.iinfo(bits.dtype).max) ^ signs) - signs


def _sort_wide(values: np.ndarray, shift: int) -> np.ndarray:
    """Values that leave no room for an index. One bit then turns at each new value."""
    entries, before, turns = np.argsort(values).astype(np.int64, copy=False), values[:1], 0
    for start in range(0, len(entries), PIECE_PIXELS):
        part = entries[start : start + PIECE_PIXELS]
        run = np.concatenate([before, values.take(part)])
        counts = np.cumsum(run[1:] != run[:-1]) + turns
        part |= (counts & 1) << shift
        before, turns = run[-1:], counts[-1]
    return entries


def relax(
    values: np.ndarray, words: Sequence[np.ndarray], plan: Watershed, increment: int
) -> np.ndarray:
    """Lower each value to those that it reads plus `increment`."""
    result = np.array(values, order="C")
    flat = result.reshape(-1).view(f"u{result.itemsize}")
    offsets = np.zeros((len(words), len(plan.words[0])), np.int64)
    links = np.array(words, order="C")
    for row, word, cells in zip(offsets, links, plan.words, strict=True):
        row[: len(cells)] = flat_offsets(moves_of(cells, plan.axes, values.ndim), values.shape)
        for bit, k in np.argwhere(cells).tolist():  # In a Dask chunk, a link may lead outside.
            face = slice(-cells[bit, k]) if cells[bit, k] < 0 else slice(-cells[bit, k], None)
            np.moveaxis(word, plan.axes[k], 0)[face] &= ~(1 << bit)
    links = links.reshape(len(words), -1)
    seeds = np.flatnonzero(flat < (plan.unreached if increment else np.iinfo(values.dtype).max))
    seeds = seeds[np.argsort(flat[seeds], kind="stable")]
    queue = np.empty(flat.size, np.int64)
    relax_in_order(flat, links, offsets, seeds, queue, np.array([increment], flat.dtype))
    return result
