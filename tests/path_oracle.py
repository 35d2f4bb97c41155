"""Paths, thickness and branches by their definitions, for one small image."""

import itertools
import math

import numpy as np

F = np.float32


def offsets_of(ndim, most):
    cells = itertools.product((-1, 0, 1), repeat=ndim)
    return [offset for offset in cells if 0 < np.abs(offset).sum() <= most]


def steps_of(costs, sides, most):
    """Each step that a path may take, as (from, to, its length in the shortest side)."""
    ratios = np.divide(sides, min(sides))
    offsets = offsets_of(costs.ndim, most)
    lengths = [F(np.linalg.norm(offset * ratios)) for offset in offsets]
    places = {tuple(place) for place in np.argwhere(np.isfinite(costs)).tolist()}
    for a in sorted(places):
        for offset, length in zip(offsets, lengths, strict=True):
            b = tuple(i + j for i, j in zip(a, offset, strict=True))
            if b in places:
                yield a, b, (costs[a] + costs[b]) * F(0.5) * length


def travel(labels, costs, sides, most, limit=math.inf):
    """The distances, and the labels that they carry. `costs` are float32, and infinite on walls."""
    steps = list(steps_of(costs, sides, most))
    distances = np.where((labels != 0) & np.isfinite(costs), F(0), F(np.inf))
    while falls := [(b, distances[a] + x) for a, b, x in steps if distances[a] + x < distances[b]]:
        for place, distance in falls:
            distances[place] = min(distances[place], distance)
    distances[distances > limit / min(sides) * (1 + 1e-6)] = np.inf

    tight = [
        (a, b) for a, b, x in steps if not labels[b] and distances[a] + x == distances[b] < np.inf
    ]
    grown = labels.copy()
    while falls := [(a, b) for a, b in tight if grown[a] and (not grown[b] or grown[a] < grown[b])]:
        for a, b in falls:
            grown[b] = min(grown[a], grown[b] or grown[a])
    return distances * F(min(sides)), grown


def thickness(mask, sides, is_bounded=False):
    padded = np.pad(mask, int(is_bounded))
    inside, outside = (np.argwhere(x) * sides for x in (padded, ~padded))
    radii = np.square(inside[:, None] - outside).sum(axis=2).min(axis=1)
    holds = np.square(inside[:, None] - inside).sum(axis=2) < radii * (1 - 1e-9)
    result = np.zeros(mask.shape)
    result[mask] = 2 * np.sqrt((holds * radii).max(axis=1))
    return result


def branches(lines, sides):
    """The labels, and the rows (length, ends, fork-0, fork-1, euclidean_distance)."""
    pixels = [tuple(place) for place in np.argwhere(lines).tolist()]
    near = {
        a: [b for b in pixels if max(abs(i - j) for i, j in zip(a, b, strict=True)) == 1]
        for a in pixels
    }

    def is_linked(a, b):
        return not any(
            max(math.dist(a, c), math.dist(b, c)) < math.dist(a, b) for c in near[a] if c in near[b]
        )

    def apart(a, b):
        return math.dist(np.multiply(a, sides), np.multiply(b, sides))

    links = {a: [b for b in near[a] if is_linked(a, b)] for a in pixels}
    pieces = {True: [], False: []}
    numbers = {}
    for first in pixels:
        if first not in numbers:
            is_fork = len(links[first]) >= 3
            piece = [first]
            for a in piece:
                piece += [b for b in links[a] if b not in piece and (len(links[b]) >= 3) == is_fork]
            pieces[is_fork].append(piece)
            numbers |= dict.fromkeys(piece, len(pieces[is_fork]))

    labels = np.zeros(lines.shape, np.int32)
    rows = []
    for number, piece in enumerate(pieces[False], 1):
        labels[tuple(np.transpose(piece))] = number
        own = {frozenset((a, b)) for a in piece for b in links[a]}
        tips = [(0, a) for a in piece for _ in range(2 - len(links[a]))]
        ends = len(tips)
        tips += [(numbers[b], b) for a in piece for b in links[a] if b not in piece]
        (low, a), (high, b) = sorted(tips) or [(0, piece[0])] * 2
        rows.append((sum(apart(*link) for link in own), ends, low, high, apart(a, b)))
    return labels, np.array(rows).reshape(-1, 5)
