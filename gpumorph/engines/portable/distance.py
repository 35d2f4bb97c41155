"""The nearest feature along each axis in turn, by a tree of crossings.

Along a line, a later candidate that beats an earlier one at some place also beats it further on. So
a node over two halves of the candidates needs just one number, the place from which its later half
wins. Nodes are found from the leaves up by bisection, and a pixel then walks down from the root.
"""

from __future__ import annotations

import math
import sys
from dataclasses import replace

import array_api_compat as compat
import numpy as np

from gpumorph.core.elementwise import put
from gpumorph.core.images import cast, library_dtype, namespace, scalar_like
from gpumorph.core.layout import axes_last, permuted, unpermuted
from gpumorph.core.types import Array
from gpumorph.engines.portable.shifts import cut, pad
from gpumorph.plans.distance import Distance, Outcome

# Lines go through in groups of about this many pixels, since each needs a dozen temporaries.
GROUP_PIXELS = 1 << 16


def distance(image: Array, plan: Distance, earlier: Array | None = None) -> Array:
    """Run `plan`."""
    xp = namespace(image)
    costs = image if earlier is None else earlier
    labels = image if plan.outcome is Outcome.LABEL else None
    if plan.sought is not None:
        if labels is not None:
            features = image != 0
        else:
            features = image if plan.sought else ~image
        far = xp.full_like(image, math.inf, dtype=library_dtype(xp, plan.dtype))
        costs = put(0.0, features, far)
    # Crossings lie far from the features, where float32 might round two costs to one.
    wide = replace(plan, dtype=np.dtype("f8")) if _has_float64(image) else plan
    for axis, weight in zip(plan.axes, plan.weights, strict=True):
        costs, labels = _along(costs, labels, axis, weight, wide)
    if plan.outcome is Outcome.DISTANCE:
        lengths = xp.astype(xp.sqrt(costs) if plan.metric == "euclidean" else costs, xp.float32)
        return lengths if plan.scale == 1 else lengths * scalar_like(plan.scale, lengths)
    beyond = costs == math.inf
    if plan.outcome is Outcome.WITHIN_LIMIT:
        return ~beyond if plan.sought else beyond
    return costs if labels is None else put(0, beyond, labels)


def _has_float64(array: Array) -> bool:
    if compat.is_jax_array(array):
        return bool(sys.modules["jax"].config.jax_enable_x64)
    return getattr(compat.device(array), "type", None) != "mps"


def _along(
    costs: Array, labels: Array | None, axis: int, weight: float, plan: Distance
) -> tuple[Array, Array | None]:
    xp = namespace(costs)
    length = costs.shape[axis]
    order = axes_last((axis,), costs.ndim)
    moved = [permuted(array, order) for array in (costs, labels) if array is not None]
    lines = [xp.reshape(array, (-1, length)) for array in moved]
    count = lines[0].shape[0]
    each = max(GROUP_PIXELS // length, 1)
    groups = (
        _Tree(weight, plan, *(cut(x, -2, first, min(each, count - first)) for x in lines)).search()
        for first in range(0, count, each)
    )
    parts = (xp.reshape(xp.concat(part), moved[0].shape) for part in zip(*groups, strict=True))
    costs, *rest = (unpermuted(part, order) for part in parts)
    return costs, rest[0] if rest else None


class _Tree:
    """Lines of costs and any labels, padded to a power of two and laid end to end."""

    def __init__(
        self, weight: float, plan: Distance, costs: Array, labels: Array | None = None
    ) -> None:
        self._xp = namespace(costs)
        self._weight = weight
        self._plan = plan
        self._count, self._length = costs.shape
        self._given = costs.dtype
        self._depth = (self._length - 1).bit_length()
        self._device = compat.device(costs)
        margins = 0, (1 << self._depth) - self._length
        self._costs, self._labels = (
            x if x is None else self._xp.reshape(pad(x, -1, margins, "constant", fill), (-1,))
            for x, fill in ((cast(costs, plan.dtype), math.inf), (labels, 0))
        )
        self._crossings: list[Array] = []
        for height in range(self._depth):
            self._crossings.append(self._bisect(height))

    def search(self) -> list[Array]:
        """The least cost at each pixel, and any label that goes with it."""
        xp = self._xp
        pixels = self._xp.arange(self._count * self._length, device=self._device)
        costs, labels = self._best(pixels // self._length, self._depth, pixels % self._length)
        costs = xp.astype(put(math.inf, costs > self._plan.limit, costs), self._given)
        return [xp.reshape(x, (self._count, -1)) for x in (costs, labels) if x is not None]

    def _bisect(self, height: int) -> Array:
        """For each pair of nodes of this height, the first place at which the later one wins."""
        xp = self._xp
        earlier = 2 * xp.arange(self._count << (self._depth - height - 1), device=self._device)
        crossing = xp.zeros_like(earlier)
        for bit in range(self._depth, -1, -1):
            place = crossing + ((1 << bit) - 1)
            (cost, label), (later, its_label) = (
                self._best(nodes, height, place) for nodes in (earlier, earlier + 1)
            )
            wins = later < cost
            if label is not None:
                wins = wins | ((later == cost) & (its_label < label))
            crossing = xp.where(wins | (place >= self._length), crossing, place + 1)
        return crossing

    def _best(self, nodes: Array, height: int, places: Array) -> tuple[Array, Array | None]:
        xp = self._xp
        metric = self._plan.metric
        for crossings in self._crossings[:height][::-1]:
            nodes = 2 * nodes + xp.astype(places >= xp.take(crossings, nodes), nodes.dtype)
        gap = cast(xp.abs(places - (nodes & ((1 << self._depth) - 1))), self._plan.dtype)
        cost = (gap * gap if metric == "euclidean" else gap) * self._weight
        own = xp.take(self._costs, nodes)
        cost = xp.maximum(cost, own) if metric == "chessboard" else cost + own
        return cost, None if self._labels is None else xp.take(self._labels, nodes)
