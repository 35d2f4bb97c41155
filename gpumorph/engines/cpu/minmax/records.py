"""The records of a row program, which `row_program` writes and `column_kernel` reads by name.

Every field is a 64-bit integer. docs/row-programs.md has a worked example.
"""

from __future__ import annotations

from typing import NamedTuple

from gpumorph.engines.cpu.jit.addresses import record_reader

# How a step finds the minimum down its columns, unless it is POINTWISE and no filter at all.
# DIRECT reads the window's rows where they are. RING reads aligned copies of them, which have their
# margins already. VAN_HERK, for a tall box, keeps van Herk/Gil-Werman suffixes and a running
# prefix.
DIRECT, RING, VAN_HERK, POINTWISE = range(4)

# The first buffers are the caller's arrays: the image, the result, the other image of an epilogue,
# and the nodata mask.
IMAGE, RESULT, OTHER, MASK = range(4)
ARRAY_COUNT = 4


class Header(NamedTuple):
    """The start of a program."""

    height: int
    row_bytes: int
    band_rows: int
    """The rows of the result in a band, which is the work that a thread takes at a time."""
    bands: int
    """The bands in each plane."""
    skew_mask: int
    """A row's address AND this is how far it lies from alignment. With 0, alignment is ignored."""
    fetch_mask: int
    """-1 if the next row is to be prefetched, and otherwise 0."""
    furthest: int
    """The largest `ahead` of any step."""
    buffers: int
    """The address of the first `Buffer`."""
    buffer_count: int
    steps: int
    """The address of the first `Step`."""
    step_count: int


class Buffer(NamedTuple):
    """Rows of pixels.

    Row y of plane p is at start + p × plane_stride + (y & row_mask) × row_stride. So a mask of -1
    gives a whole image, one of 3 gives a ring of four rows, and one of 0 gives a single row.
    """

    start: int = 0
    """An offset into the thread's scratch memory. The caller's arrays bring their own addresses."""
    plane_stride: int = 0
    row_stride: int = 0
    row_mask: int = 0
    is_constant: int = 0
    """Whether the buffer is one row, filled with the eight bytes of `pattern`."""
    pattern: int = 0
    lowest: int = 0
    """With `end`, the offsets between which a caller's array lies, for bounds checking."""
    end: int = 0


class Step(NamedTuple):
    """Makes one row of the buffer `target`, `ahead` rows below the current row of the result.

    A pointwise step applies its routine to the same row of the buffers a, b, c and d. A filter
    reads buffer a, and the constant buffer b outside the image. The later fields are for filters
    alone.
    """

    method: int
    routine: int
    """The address of a function of `row_routines`."""
    ahead: int
    target: int
    a: int
    b: int
    c: int = 0
    d: int = 0
    top: int = 0
    """The offset of the window's first row."""
    window_height: int = 0
    before: int = 0
    """With `after`, the bytes that the window reaches to the left and to the right of a row."""
    after: int = 0
    lines: int = 0
    """The offset of the first line in scratch memory. A line is the minimum down a column."""
    line_count: int = 0
    pitch: int = 0
    """The bytes from one line to the next."""
    rows: int = 0
    """The address of a list of each line's rows, with a `mark` after each line."""
    taps: int = 0
    """The address of a list of each stage's offsets into the lines, with a `mark` after each."""
    edge_rows: int = 0
    """The middle of a list of the row that each row outside the image reads, or -1 for b."""
    edge_bytes: int = 0
    """The middle of a list of the byte that each byte of the margins reads, or 0 to read b."""


BUFFER_BYTES = 8 * len(Buffer._fields)
STEP_BYTES = 8 * len(Step._fields)

header_at = record_reader(Header._fields)
buffer_at = record_reader(Buffer._fields)
step_at = record_reader(Step._fields)


def mark(what_follows: int) -> int:
    """The negative entry of a list that stands for NESTED, AFRESH or LAST of `row_routines`."""
    return -1 - what_follows
