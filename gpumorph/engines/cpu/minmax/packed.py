"""The kernel "packed": erosion and dilation of bool images, packed 64 pixels to a word.

A band of padded rows is packed end to end, so that each tap of `stages` is a fixed number of bits
away, and a minimum is an AND. A maximum is the minimum of the complement. With missing pixels, the
image and its nodata mask are packed behind the stages. The missing pixels are hidden before the
first stage, and put back after the last:

    | first stage | ... | last stage | image | mask |
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gpumorph.engines.cpu.jit.bits import BYTE, WORD, both, choose, funnel, pack_row, unpack_row
from gpumorph.engines.cpu.jit.decorators import inlined, kernel, monomorphic
from gpumorph.engines.cpu.jit.simd import BLOCK_BYTES, elements_in, fill_block, load_block, store
from gpumorph.engines.cpu.minmax.stages import build_stages
from gpumorph.engines.cpu.minmax.tiling import OVERLAP_RATIO, Span, row_tables
from gpumorph.engines.cpu.rows import as_pixels, scratch
from gpumorph.engines.cpu.tasks import share
from gpumorph.plans.borders import source_indices
from gpumorph.plans.minmax import MinMax
from gpumorph.plans.sizes import ceil_div

# Narrower rows would be mostly padding; the byte kernel joins them instead.
MIN_WIDTH = 64
# One stage of a band. All stages together then stay in the level-2 cache.
BAND_BYTES = 32 << 10
# The taps that cost about as much as packing and unpacking, for sharing the work out.
TAPS_PER_PACKING = 32

_NO_MASK = as_pixels(np.empty(0, BYTE), BYTE)


class _Bands(NamedTuple):
    """Rows count through the padded rows of all images. Pixels begin `lead` words into a row.

    A result lies `centre` words before its own pixel.
    """

    width: int
    lead: int
    pitch: int
    rows: int
    overlap: int
    centre: int
    image_size: int
    sources: np.ndarray
    targets: np.ndarray
    margin_bits: np.ndarray
    margin_sources: np.ndarray
    flip: int
    fill: int


class _Program(NamedTuple):
    """Each stage has `size` words, and ends its taps at `ends`. A tap is a bit of the scratch."""

    size: int
    ends: np.ndarray
    shrinks: np.ndarray
    taps: np.ndarray


class PackedFilter(NamedTuple):
    """One filter, for C-contiguous arrays of one shape that have `rows` padded rows in all."""

    bands: _Bands
    program: _Program
    rows: int

    def run(self, image: np.ndarray, out: np.ndarray, mask: np.ndarray | None = None) -> None:
        """Fill `out`. The pixels of any nodata `mask` take no part, and come back unchanged."""
        bands, program, rows = self
        pixels = as_pixels(image, BYTE)
        result = as_pixels(out, BYTE, writable=True)
        missing, layers = (_NO_MASK, 1) if mask is None else (as_pixels(mask, BYTE), 3)

        def run_rows(first: int, end: int) -> None:
            words = scratch.take(8 * program.size * (len(program.ends) + layers), WORD)
            _filter_rows(pixels, missing, result, words, bands, program, first, end)

        packings = (1 if mask is None else 2) + len(program.taps) // TAPS_PER_PACKING
        share(run_rows, range(rows), image.size * packings // 4)


def plan_packed(plan: MinMax, shape: tuple[int, ...]) -> PackedFilter | None:
    """A filter that has no epilogue, on a bool image of `shape`, if this kernel can run it."""
    window = plan.window
    width = shape[-1]
    margins = dict(zip(window.axes, window.margins, strict=True))
    if width < MIN_WIDTH:
        return None

    # Number the padded rows of all images.
    before, after = margins.get(-1, (0, 0))
    spans = [Span(shape[a], *margins.get(a, (0, 0))) for a in range(window.axes[0], -1)]
    sources, targets, row_strides = row_tables(spans, width, plan.mode)
    overlap = sum(span.overlap * n for span, n in zip(spans, row_strides, strict=True))
    image_size = math.prod(shape[window.axes[0] :])
    all_rows = math.prod(shape) // image_size * len(sources) - overlap

    # Size a band, whose stages must all fit the scratch.
    lead = ceil_div(before, 64)
    pitch = lead + ceil_div(width + after, 64)
    rows = min(max(BAND_BYTES // (8 * pitch), OVERLAP_RATIO * overlap, 1), all_rows)
    size = (rows + overlap) * pitch + 2 * BLOCK_BYTES // 8
    stages, _ = build_stages(window, streamed=False)
    if 8 * size * (len(stages) + 1) > scratch.KEPT_BYTES:
        return None

    # Turn each tap into a bit of the scratch. The last stage also moves the pixels to a word's
    # start.
    strides = [*(64 * pitch * n for n in row_strides), 1]
    taps = []
    ends = []
    reaches = [0]
    for stage in stages:
        aligning = 64 * lead - before if stage is stages[-1] else 0
        offsets = [
            (
                source,
                aligning + sum(s * strides[a] for s, a in zip(shift, window.axes, strict=True)),
            )
            for source, shift in stage.taps
        ]
        taps += [64 * size * source + offset for source, offset in offsets]
        ends.append(len(taps))
        reaches.append(max(reaches[source] + offset for source, offset in offsets))

    # The columns outside the image that repeat one of its pixels.
    outside = np.r_[-before:0, width : width + after]
    if plan.mode == "constant":
        outside = outside[:0]
    flip = -1 if plan.maximum else 0
    above = (margins.get(a, (0, 0))[0] for a in range(window.axes[0], -1))
    centre = lead + pitch * sum(a * n for a, n in zip(above, row_strides, strict=True))
    bands = _Bands(
        width=width,
        lead=lead,
        pitch=pitch,
        rows=rows,
        overlap=overlap,
        centre=centre,
        image_size=image_size,
        sources=sources,
        targets=targets,
        margin_bits=64 * lead + outside,
        margin_sources=source_indices(outside, width, plan.mode),
        flip=flip,
        fill=-int(plan.fill) ^ flip,
    )
    program = _Program(size, np.array(ends), np.array(reaches[1:]) // 64, np.array(taps))
    return PackedFilter(bands, program, all_rows)


@kernel
def _minmax_bands(
    image: np.ndarray,
    mask: np.ndarray,
    result: np.ndarray,
    words: np.ndarray,
    bands: _Bands,
    program: _Program,
    first: int,
    end: int,
) -> None:
    image_rows = len(bands.sources)
    has_nodata = len(mask) > 0
    kept = program.size * (len(program.ends) + 1) if has_nodata else 0
    for top in range(first, end, bands.rows):
        rows = min(bands.rows, end - top)

        # Pack the band, and any mask behind it.
        row = top % image_rows
        base = top // image_rows * bands.image_size
        for i in range(rows + bands.overlap):
            for layer in range(2 if has_nodata else 1):
                pixels, flip, fill = (mask, 0, 0) if layer else (image, bands.flip, bands.fill)
                at = kept + layer * program.size + i * bands.pitch
                _pack_padded(pixels, base, bands.sources[row], words, at, bands, flip, fill)
            row += 1
            if row == image_rows:
                row = 0
                base = base + bands.image_size

        # Hide the missing pixels.
        block = elements_in(words, BLOCK_BYTES)
        packed_mask = kept + program.size
        if has_nodata:
            for x in range(0, (rows + bands.overlap) * bands.pitch, block):
                missing = load_block(words, packed_mask + x)
                store(words, x, choose(missing, missing, load_block(words, kept + x)))

        # Run the stages.
        at = 0
        tap = 0
        for stage in range(len(program.ends)):
            at += program.size
            count = (rows + bands.overlap) * bands.pitch - program.shrinks[stage]
            _and_taps(words, at, count, program.taps, tap, program.ends[stage])
            tap = program.ends[stage]

        # Put the missing pixels back.
        if has_nodata:
            for x in range(0, rows * bands.pitch - bands.lead, block):
                missing = load_block(words, packed_mask + bands.centre + x)
                own = load_block(words, kept + bands.centre + x)
                store(words, at + x, choose(missing, own, load_block(words, at + x)))

        # Unpack the rows that are not margins.
        row = top % image_rows
        base = top // image_rows * bands.image_size
        for i in range(rows):
            target = bands.targets[row]
            if target >= 0:
                unpack_row(
                    words, at + i * bands.pitch, result, base + target, bands.width, bands.flip
                )
            row += 1
            if row == image_rows:
                row = 0
                base = base + bands.image_size


_filter_rows = monomorphic(_minmax_bands)


@inlined
def _pack_padded(
    image: np.ndarray,
    base: int,
    source: int,
    words: np.ndarray,
    at: int,
    bands: _Bands,
    flip: int,
    fill: int,
) -> None:
    packed_end = bands.lead + (0 if source < 0 else (bands.width + 63) >> 6)
    i = 0
    while i < bands.pitch:
        if i == bands.lead < packed_end:
            pack_row(image, base + source, bands.width, words, at + i, flip, fill)
            i = packed_end
        else:
            words[at + i] = fill
            i += 1
    if source < 0:
        return
    for i in range(len(bands.margin_bits)):
        bit = bands.margin_bits[i]
        wanted = -np.int64(image[base + source + bands.margin_sources[i]] != 0) ^ flip
        words[at + (bit >> 6)] ^= (wanted ^ fill) & 1 << (bit & 63)


@inlined
def _and_taps(
    words: np.ndarray, at: int, count: int, taps: np.ndarray, first: int, end: int
) -> None:
    x = 0
    while x < count:
        bits = fill_block(-1)
        tap = first
        while tap < end:
            word = x + (taps[np.uintp(tap)] >> 6)
            shift = taps[np.uintp(tap)] & 63
            bits = both(bits, funnel(load_block(words, word), load_block(words, word + 1), shift))
            tap += 1
        store(words, at + x, bits)
        x += elements_in(words, BLOCK_BYTES)
