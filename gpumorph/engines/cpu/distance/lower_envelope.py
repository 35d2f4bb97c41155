"""Least costs along lines: a scan where features cost nothing, and otherwise a lower envelope.

Each candidate's cost is a curve over the line, and a later one that wins at some place wins from
there on. So the envelope is a stack of candidates, each with the first place that it wins:

    place      0 1 2 3 4 5 6 7 8
    candidate  1 1 1 1 6 6 6 6 8      sites = [1, 6, 8], starts = [0, 4, 8]
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from gpumorph.engines.cpu.jit.decorators import inlined, kernel, vectorised

EUCLIDEAN, TAXICAB, CHESSBOARD = range(3)


class Rule(NamedTuple):
    """How one pass prices an offset along its axis.

    Usually `steps` is 0. If the input still holds plain counts of steps along an earlier axis, and
    not yet their costs, `steps` is the weight of that axis.
    """

    metric: int
    weight: float
    limit: float
    steps: float


@vectorised
def count_steps(
    pixels: np.ndarray,
    steps: np.ndarray,
    sought: bool,
    start: int,
    pitch: int,
    rows: int,
    width: int,
) -> None:
    """The steps to the nearest feature in each of `width` columns of `rows`, or infinity."""
    one = steps.dtype.type(1)
    zero = steps.dtype.type(0)
    steps[start : start + width] = math.inf
    for y in range(rows):
        at = start + y * pitch
        above = start + max(y - 1, 0) * pitch
        own = steps[at : at + width]
        source = pixels[at : at + width]
        near = steps[above:]
        for x in range(width):
            own[x] = zero if (source[x] != 0) == sought else near[x] + one
    for y in range(rows - 2, -1, -1):
        own = steps[start + y * pitch :]
        near = steps[start + (y + 1) * pitch :]
        for x in range(width):
            own[x] = own[x] if own[x] < near[x] + one else near[x] + one


@kernel
def scan_lines(
    pixels: np.ndarray,
    costs: np.ndarray,
    sought: bool,
    length: int,
    pitch: int,
    rule: Rule,
    first: int,
    end: int,
) -> None:
    """The cost of the nearest feature along each of some lines, whose pixels lie `pitch` apart."""
    for line in range(first, end):
        start = line // pitch * length * pitch + line % pitch
        for way in (1, -1):
            gap = math.inf
            at = start if way > 0 else start + (length - 1) * pitch
            for _ in range(length):
                gap = 0.0 if (pixels[np.uintp(at)] != 0) == sought else gap + 1
                cost = rule.weight * (gap * gap if rule.metric == EUCLIDEAN else gap)
                if way > 0 or cost < costs[np.uintp(at)]:
                    costs[np.uintp(at)] = cost
                at += way * pitch


@vectorised
def mark_within_limit(
    costs: np.ndarray, result: np.ndarray, reaches: np.ndarray, rule: Rule, value: bool
) -> None:
    """Each row of `result` is `value` where one of `costs` reaches within the limit."""
    number = costs.dtype.type
    length = costs.shape[1]
    squares = rule.metric == EUCLIDEAN
    limit = number(rule.limit)
    weight = number(rule.weight)
    factor = number(rule.steps)
    one = number(1)
    zero = number(0)
    most = number(length)
    inverse = number(1 / rule.weight)
    for row in range(len(costs)):
        line = costs[row]
        target = result[row]

        # Find how many steps each pixel reaches within the limit, or -1.
        for x in range(length):
            cost = line[x] * factor * (line[x] if squares else one) if factor else line[x]
            room = (limit - cost if cost < limit else zero) * inverse
            room = np.sqrt(room) if squares else room
            # One step too far or exact, whichever way the root was rounded.
            steps = np.int32((room if room < most else most) + number(0.5))
            reach = number(steps)
            reaches[x] = steps - (cost + weight * reach * (reach if squares else one) > limit)

        # Mark what is reached from the left, and then from the right.
        ahead = -1
        behind = length
        for x in range(length):
            ahead = max(ahead, x + reaches[x])
            target[x] = ahead >= x
        for x in range(length - 1, -1, -1):
            behind = min(behind, x - reaches[np.uintp(x)])
            target[np.uintp(x)] |= behind <= x
        if not value:
            for x in range(length):
                target[x] ^= 1


@kernel
def lower_envelopes(costs: np.ndarray, labels: np.ndarray, stack: np.ndarray, rule: Rule) -> None:
    """Replace each row of `costs`, and of any `labels`. `stack` has four longer rows."""
    length = costs.shape[1]
    labelled = len(labels) > 0
    sites = stack[0]
    starts = stack[1]
    heights = stack[2]
    names = stack[3].view(np.int64)
    for row in range(len(costs)):
        line = costs[row]

        # Push each candidate, after popping those that it beats wherever they won.
        top = -1
        for x in range(length):
            height = np.float64(line[x])
            # Inside a run of features, a pixel is nearest only to itself.
            if (
                height == 0
                and 0 < x < length - 1
                and line[np.uintp(x - 1)] + line[np.uintp(x + 1)] == 0
            ):
                continue
            if rule.steps:
                height *= rule.steps * (height if rule.metric == EUCLIDEAN else 1.0)
            if height > rule.limit:
                continue
            name = labels[row, x] if labelled else 0
            start = 0.0
            while top >= 0:
                i = np.uintp(top)
                crossing = _crossing(sites[i], heights[i], x, height, rule)
                start = np.ceil(crossing) if name < names[i] else np.floor(crossing) + 1
                start += sites[i]
                if start > starts[i]:
                    break
                top = top - 1
                start = 0.0
            if start < length:
                top += 1
                i = np.uintp(top)
                sites[i] = x
                starts[i] = start
                heights[i] = height
                names[i] = name
        if top < 0:
            line[:] = math.inf
            continue

        # Read the envelope off from left to right.
        starts[top + 1] = length
        i = np.uintp(0)
        for x in range(length):
            i += np.uintp(x >= starts[i + np.uintp(1)])
            gap = abs(x - sites[i])
            cost = rule.weight * (gap * gap if rule.metric == EUCLIDEAN else gap)
            cost = max(cost, heights[i]) if rule.metric == CHESSBOARD else cost + heights[i]
            if labelled and line[x] != 0:
                labels[row, x] = names[i]
            if cost > rule.limit:
                cost = math.inf
            line[x] = 0.0 if line[x] == 0 else cost


@inlined
def _crossing(u: float, at_u: float, v: int, at_v: float, rule: Rule) -> float:
    """How far beyond `u` the candidate at `v` begins to beat the earlier one at `u`.

    It depends only on the gap between them, so it rounds alike wherever a line was cut.
    """
    weight = rule.weight
    gap = v - u
    if rule.metric == EUCLIDEAN:
        return gap / 2 + (at_v - at_u) / (2 * weight * gap)
    if rule.metric == CHESSBOARD:
        return max(gap / 2, at_v / weight) if at_u <= at_v else min(gap / 2, gap - at_u / weight)
    if abs(at_v - at_u) >= weight * gap:
        return math.inf if at_v > at_u else -math.inf
    return gap / 2 + (at_v - at_u) / (2 * weight)
