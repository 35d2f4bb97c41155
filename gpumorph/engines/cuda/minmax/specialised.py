"""Designing the kernels "rolling" and "staged", which have a footprint compiled in."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gpumorph.engines.cuda.keys import make_keys, weight_bits
from gpumorph.engines.cuda.launch import NULL, SHARED_BYTES, WARP, Launch, divisor, struct
from gpumorph.engines.cuda.layout import Stack, lay_out
from gpumorph.engines.cuda.minmax.networks import Chord, Network, NodeKind, Rows
from gpumorph.engines.cuda.minmax.passes import Pass
from gpumorph.engines.cuda.sources import WIDE_LENGTH, Macros, define
from gpumorph.plans.minmax import MinMax, Weighting
from gpumorph.plans.sizes import ceil_div, even_step

THREADS = 128
# Four blocks fit on a multiprocessor while a thread has at most this many registers.
REGISTERS = 128
# The registers that each kernel needs beside its network and its loads, from NVRTC's reports.
ROLLING_REGISTERS = 30
STAGED_REGISTERS = 20
NODATA_REGISTERS = 8
# If rows are unaligned, or the border repeats the image, each element that is loaded takes up to
# this many more registers.
EDGE_REGISTERS = 1.5
# Up to MAX_HELD keys, staged.cu keeps within REGISTERS by parking its excess and some to spare.
MAX_HELD = 92
SPARE_REGISTERS = 24
# The instructions that each spends on a row beside those, from the cost meter.
ROLLING_OVERHEAD = 24
STAGED_OVERHEAD = 16
# The instructions of a network that take as long as reading and writing one byte does.
TRIP_COST = 12
# What each further plane adds to those, in "rolling".
PLANE_REGISTERS = 5
PLANE_OVERHEAD = 12
# A larger network takes too long to compile. Beyond the other limits, none is even designed.
MAX_NODES = 900
MAX_CHORDS = 400
MAX_SIDE = 100
MAX_PLANES = 21
# The warps that keep a large GPU busy. Bands are cut shorter than is cheapest, to make that many.
WARPS = 1024
# Under this weight the short division of network.cuh may overflow.
LEAST_DIVISOR = 2.0**-60
# The macros of a pass that is given a nodata mask.
NODATA_MASK = define(NODATA_MASK=True)
# Columns of the chords of `lay_out`, which follow their offsets in depth.
_ROW, _COLUMN, _LENGTH = range(-4, -1)


class _Cells(NamedTuple):
    """A filter's chords in `rows` from `top`, and between two columns.

    They read the planes at `offsets`, each of which goes to its one of `layers`.
    """

    rows: Rows
    top: int
    left: int
    right: int
    offsets: list[int]
    layers: list[int]


class _Footprints(NamedTuple):
    """The filters of one launch of "rolling", and all that they read.

    They share the image, or else they are `chained`, and the second reads the first one's result.
    """

    filters: Sequence[MinMax]
    cells: Sequence[_Cells]
    chained: bool
    nodata: Macros
    height: int
    tops: list[int]
    left: int
    right: int

    @classmethod
    def side_by_side(
        cls, filters: Sequence[MinMax], cells: Sequence[_Cells], nodata: Macros = ()
    ) -> _Footprints:
        tops = [each.top for each in cells]
        left = min(each.left for each in cells)
        right = max(each.right for each in cells)
        return cls(filters, cells, False, nodata, len(cells[0].rows), tops, left, right)

    @classmethod
    def in_turn(cls, filters: Sequence[MinMax], cells: Sequence[_Cells]) -> _Footprints:
        """Together they read what one filter by the sum of their footprints would."""
        first, second = cells
        height = len(first.rows) + len(second.rows) - 1
        left = first.left + second.left
        right = first.right + second.right
        return cls(filters, cells, True, (), height, [first.top + second.top], left, right)


class _Strip(NamedTuple):
    """A thread of "rolling" makes so many `pixels` of each row, which lie in so many `keys`.

    It reads the elements from `first` to `end`, counted from its own, in loads of `grain` bytes.
    """

    pixels: int
    keys: int
    first: int
    end: int
    grain: int


class _Design(NamedTuple):
    """`cost` estimates the instructions of a whole launch, to compare designs by."""

    cost: float
    run: Pass


def specialise(
    plan: MinMax, shape: tuple[int, ...], aligned: int, allowed: frozenset[str], nodata: Macros
) -> Pass | None:
    """The cheapest of the `allowed` kernels with `plan` compiled in, and any second filter too.

    It is None if neither can take it. The arrays begin at multiples of `aligned` elements. Only the
    kernel "rolling" takes the macros for `nodata`.
    """
    filters = [plan] if plan.second is None else [plan, plan.second]
    stacks, chords = zip(*(lay_out(minmax.window, shape) for minmax in filters), strict=True)
    stack = stacks[0]
    if not all(map(_is_small, filters, stacks, chords)) or stacks[-1] != stack:
        return None
    cells = list(map(_arrange, filters, chords))
    if len(cells[0].rows) != len(cells[-1].rows):
        return None
    designs: list[_Design] = []
    planes = {(*c.offsets, *c.layers) for c in cells}
    if "rolling" in allowed and len(planes) == 1 and not (stack.depths and nodata):
        designs += _rolling(_Footprints.side_by_side(filters, cells, nodata), stack, aligned)
    if "staged" in allowed and len(filters) == 1 and not nodata:
        designs += _staged(plan, cells[0], stack)
    return min(designs, key=lambda design: design.cost).run if designs else None


def chain(first: MinMax, second: MinMax, shape: tuple[int, ...], aligned: int) -> Pass | None:
    """One launch of "rolling" for two filters in turn, or None if two launches would be faster."""
    filters = first, second
    if any(x.mode != "constant" or x.weighting is not Weighting.FLAT for x in filters):
        return None
    stacks, chords = zip(*(lay_out(minmax.window, shape) for minmax in filters), strict=True)
    stack = stacks[0]
    if not all(map(_is_small, filters, stacks, chords)) or stacks[1] != stack or stack.depths:
        return None
    cells = list(map(_arrange, filters, chords))
    designs = _rolling(_Footprints.in_turn(filters, cells), stack, aligned)
    best = min(designs, key=lambda design: design.cost, default=None)
    if best is None:
        return None

    # A launch takes as long as its instructions or its trip through memory, whichever is slower.
    # Short bands repeat more rows when they are chained, so on a small batch two launches may win.
    trip = TRIP_COST * math.prod(shape) * first.dtype.itemsize
    apart = 0.0
    for plan, own in zip(filters, cells, strict=True):
        alone = _rolling(_Footprints.side_by_side([plan], [own]), stack, aligned)
        costs = (design.cost for design in alone)
        apart += max(min(costs, default=math.inf), trip)
    return best.run if best.cost <= apart else None


def _is_small(plan: MinMax, stack: Stack, chords: np.ndarray) -> bool:
    if _divides(plan) and (plan.dtype.itemsize > 4 or plan.window.groups[0].weight < LEAST_DIVISOR):
        return False
    return (
        len(chords) <= MAX_CHORDS
        and max(map(max, plan.window.margins)) <= MAX_SIDE
        and len(stack.depths) <= 1
        and (not stack.depths or len(np.unique(chords[:, 0])) <= MAX_PLANES)
        and max(stack.height, stack.width, *stack.depths) < WIDE_LENGTH
    )


def _divides(plan: MinMax) -> bool:
    return plan.weighting is Weighting.SCALE and not plan.maximum


def _arrange(plan: MinMax, chords: np.ndarray) -> _Cells:
    idle = {Weighting.FLAT: 0, Weighting.ADD: 0, Weighting.SCALE: 1}.get(plan.weighting)
    weights = [group.weight for group in plan.window.groups] or [0]

    # Group the chords by plane, and then the planes that have the same chords.
    planes: dict[int, list[tuple[int, ...]]] = {}
    for *depth, row, column, length, group in chords.tolist():
        planes.setdefault(sum(depth), []).append((row, group, length, column))
    alike: dict[tuple[tuple[int, ...], ...], list[int]] = {}
    for offset, listed in planes.items():
        alike.setdefault(tuple(sorted(listed)), []).append(offset)

    # List the chords of each row, with the layer that each reads.
    top = int(chords[:, _ROW].min())
    bottom = int(chords[:, _ROW].max())
    rows: list[list[Chord]] = [[] for _ in range(top, bottom + 1)]
    for layer, plane in enumerate(alike):
        for row, group, length, column in plane:
            weight = None if weights[group] == idle else group
            rows[row - top].append(Chord(weight, length, column, layer))
    left = int(chords[:, _COLUMN].min())
    right = int((chords[:, _COLUMN] + chords[:, _LENGTH]).max()) - 1
    layers = [layer for layer, offsets in enumerate(alike.values()) for _ in offsets]
    offsets = list(itertools.chain(*alike.values()))
    return _Cells(list(map(tuple, rows)), top, left, right, offsets, layers)


def _rolling(footprints: _Footprints, stack: Stack, aligned: int) -> Iterator[_Design]:
    """A design for each width of strip whose network fits in registers."""
    keys = make_keys(footprints.filters[0])
    size = keys.pixel.itemsize
    word_registers = keys.word.itemsize // 4
    for pixels in (n // size for n in (16, 8, 4) if n >= size):
        strip = _Strip(
            pixels=pixels,
            keys=pixels // keys.packed,
            first=footprints.left * stack.channels,
            end=footprints.right * stack.channels + pixels,
            grain=math.gcd(aligned, pixels, stack.width) * size,
        )
        # The rows that wait in registers rule most strips out before a network is built.
        loaded = _loaded_registers(footprints, strip)
        if strip.keys * (footprints.height - 1) * word_registers + loaded > REGISTERS:
            continue
        rows = [each.rows for each in footprints.cells]
        network = Network(rows, strip.keys, stack.channels, footprints.chained)
        registers = (
            network.most_alive() * word_registers + loaded + _own_registers(footprints, strip)
        )
        if registers > REGISTERS or _work(network, footprints.filters[0]) > MAX_NODES:
            continue
        row_cost = _row_cost(footprints, network)
        if footprints.chained and row_cost > 2 * TRIP_COST * pixels * size:
            continue

        # With a mask, the estimate is too rough to hold the compiler to.
        is_lean = registers + _edge_registers(footprints, strip) <= REGISTERS
        blocks = 4 if is_lean and footprints.nodata != NODATA_MASK else 2
        run, rows_read = _rolling_pass(footprints, stack, strip, network, blocks)
        yield _Design(rows_read * row_cost, run)


def _loaded_registers(footprints: _Footprints, strip: _Strip) -> int:
    """The registers that hold a row of each plane as it is loaded."""
    size = footprints.filters[0].dtype.itemsize
    planes = len(footprints.cells[0].offsets)
    return len(footprints.tops) * planes * (ceil_div((strip.end - strip.first) * size, 4) + 1)


def _own_registers(footprints: _Footprints, strip: _Strip) -> int:
    """The registers that the kernel needs beside its network and its loads."""
    registers = ROLLING_REGISTERS + PLANE_REGISTERS * (len(footprints.cells[0].offsets) - 1)
    if footprints.nodata:
        registers += NODATA_REGISTERS
    if footprints.nodata == NODATA_MASK:
        registers += len(footprints.filters) * ceil_div(strip.end - strip.first, 4)
    return registers


def _edge_registers(footprints: _Footprints, strip: _Strip) -> float:
    """The further registers for unaligned rows, or for a border that repeats the image."""
    plan = footprints.filters[0]
    if plan.mode == "constant" and strip.grain == strip.pixels * plan.dtype.itemsize:
        return 0
    images = 2 if any(each.epilogue for each in footprints.filters) else 1
    return EDGE_REGISTERS * images * len(footprints.cells[0].offsets) * (strip.end - strip.first)


def _row_cost(footprints: _Footprints, network: Network) -> float:
    """The instructions that a thread spends on each row."""
    plan = footprints.filters[0]
    cells = footprints.cells[0]
    planes = len(cells.offsets)
    reads = network.count(NodeKind.READ)
    recoding = 2 if plan.dtype.kind == "f" and not plan.weighting else 0.5
    cost = _work(network, plan) + recoding * reads

    # Planes that have the same cells are merged into one layer as they load.
    merged = planes / (cells.layers[-1] + 1) - 1
    cost += merged * (2 + recoding) * reads + PLANE_OVERHEAD * (planes - 1)
    return cost + ROLLING_OVERHEAD + 2 * recoding * network.count(NodeKind.HAND_ON)


def _rolling_pass(
    footprints: _Footprints, stack: Stack, strip: _Strip, network: Network, blocks: int
) -> tuple[Pass, int]:
    """The launch, with so many `blocks` to a multiprocessor, and the rows that its threads read."""
    macros = footprints.nodata
    if footprints.chained:
        second = footprints.cells[1]
        macros = define(MIDDLE=second.top + len(second.rows) - 1)
    macros += _network_macros(network, footprints.filters, footprints.height, stack)
    macros += define(
        BLOCKS=blocks,
        KEYS=strip.keys,
        FROM=strip.first,
        TO=strip.end,
        GRAIN=strip.grain,
        FILTERS=len(footprints.tops),
        TOPS=footprints.tops,
        OFFSETS=footprints.cells[0].offsets,
        LAYER_OF=footprints.cells[0].layers,
    )
    across = ceil_div(stack.width, strip.pixels)
    rows = _band_rows(footprints.height, stack.height, stack.planes * across)
    down = ceil_div(stack.height, rows)
    threads = stack.planes * down * across
    launch = Launch(
        "minmax/rolling.cu", "minmax_rolling", macros, ceil_div(threads, THREADS), THREADS
    )
    cuts = across, down, math.prod(stack.depths)
    arguments = _bands(stack, rows), *map(divisor, cuts), NULL
    run = Pass(launch, make_keys(footprints.filters[0]).pixel, arguments)
    return run, threads * (rows + footprints.height - 1)


def _staged(plan: MinMax, cells: _Cells, stack: Stack) -> Iterator[_Design]:
    """A design for each width of strip whose rows fit in shared memory."""
    keys = make_keys(plan)
    height = len(cells.rows)
    layers = cells.layers[-1] + 1
    network = Network([cells.rows], 1, stack.channels)
    alive = network.most_alive() * keys.word.itemsize // 4
    registers = alive + STAGED_REGISTERS + 3 * (len(cells.offsets) - 1)
    first = cells.left * stack.channels
    end = cells.right * stack.channels + 1
    if registers > 1.5 * REGISTERS or _work(network, plan) > MAX_NODES:
        return

    # Keys that do not fit in registers are parked in shared memory.
    parked = 0
    if registers > REGISTERS and len(network.held) <= MAX_HELD and keys.word.itemsize == 4:
        parked = min(registers - REGISTERS + SPARE_REGISTERS, len(network.held))
    for columns in (THREADS, THREADS // 2, WARP):
        strips = THREADS // columns
        pitch = columns + end - first - 1
        shared = (2 * strips * layers * pitch + parked * THREADS) * keys.word.itemsize
        if shared > SHARED_BYTES or pitch > 4 * columns:
            continue
        across = ceil_div(stack.width, columns)
        key_rows = ceil_div(stack.height, keys.packed)
        rows = _band_rows(height, key_rows, stack.planes * across * columns)
        down = ceil_div(key_rows, rows)
        macros = _network_macros(network, [plan], height, stack) + define(
            COLUMNS=columns,
            FROM=first,
            TO=end,
            TOP=cells.top,
            OFFSETS=cells.offsets,
            LAYER_OF=cells.layers,
            LAYERS=layers,
            PARKED=parked,
            BLOCKS=4 if registers - parked <= REGISTERS else 2,
        )
        blocks = ceil_div(stack.planes * down * across, strips)
        launch = Launch("minmax/staged.cu", "minmax_staged", macros, blocks, THREADS, shared)
        loads = keys.packed * (1 + len(cells.offsets) * ceil_div(pitch, WARP) * WARP / columns)
        # A read from shared memory does not compete with the minima.
        each = _work(network, plan) - network.count(NodeKind.READ) + 8 * loads + STAGED_OVERHEAD
        cuts = across, down, math.prod(stack.depths)
        run = Pass(launch, keys.pixel, (_bands(stack, rows), *map(divisor, cuts)))
        yield _Design(blocks * THREADS * (rows + height - 1) * each, run)


def _work(network: Network, plan: MinMax) -> int:
    """The network's instructions."""
    weighing = network.count(NodeKind.WEIGH) * (3 if _divides(plan) else 1)
    return network.count(NodeKind.READ) + network.count(NodeKind.LEAST) + weighing


def _band_rows(window_height: int, height: int, columns: int) -> int:
    """The rows in a band, when `columns` threads stand side by side in all the planes together.

    A band begins with the rows above it, so it is cheaper the longer it is.
    """
    margin = window_height - 1
    filling = height * columns // (WARPS * WARP)
    return even_step(height, max(min(8 * max(margin, 1), filling), margin // 2, 1))


def _bands(stack: Stack, rows: int) -> np.void:
    sides = {"height": stack.height, "width": stack.width, "rows": rows}
    return struct(planes=np.int64(stack.planes), **{n: np.int32(v) for n, v in sides.items()})


def _network_macros(
    network: Network, filters: Sequence[MinMax], height: int, stack: Stack
) -> Macros:
    keys = [make_keys(minmax) for minmax in filters]
    weights = [weight_bits(minmax) for minmax in filters]
    nodes = [
        node._replace(b=node.b + node.filter_index * len(weights[0]))
        if node.kind is NodeKind.WEIGH
        else node
        for node in network.nodes
    ]
    return keys[0].macros + define(
        NODES=[int(number) for node in nodes for number in node],
        OUTPUTS=network.results + network.held,
        RESULTS=len(network.results),
        HELD=len(network.held),
        WEIGHTS=itertools.chain(*weights),
        RULES=[number for each in keys for number in each.rules.item()],
        DIVIDES=any(map(_divides, filters)),
        HEIGHT=height,
        CHANNELS=stack.channels,
    )
