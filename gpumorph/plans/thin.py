"""The plan of a thinning of volumes, and the table that tells which voxels are simple."""

from __future__ import annotations

import itertools
from dataclasses import dataclass
from functools import cache

import numpy as np

# A neighbourhood is nine rows of three voxels, in which the voxel of the lower index is the lower
# bit. These are the rows' offsets along the first two axes.
CORNER_ROWS = ((-1, -1), (-1, 1), (1, -1), (1, 1))
FACE_ROWS = ((-1, 0), (0, -1), (0, 1), (1, 0), (0, 0))
# The ends of corner row n are bits CORNER_SHIFTS[n] and two above that of a byte of corners. Its
# middle is bit n of the index into the table, and face row n begins at bit 4 + 3n.
CORNER_SHIFTS = (0, 1, 4, 5)
INDEX_BITS = 19
# No count of the eight corners equals this.
_NEVER = 15
# Each step is an axis, and the side on which a candidate has background.
STEPS = tuple(itertools.product(range(3), (-1, 1)))


@dataclass(frozen=True)
class Thin:
    """Lee, Kashyap and Chu's thinning on `axes`, as `gpumorph.thinning` defines it.

    There are at most `rounds`, or with None as many as change anything.
    """

    axes: tuple[int, ...]
    rounds: int | None

    @property
    def halo(self) -> dict[int, int]:
        """How far one round reads: for the candidates, and then at each change of a parity."""
        return {axis: len(STEPS) * (1 + 2 ** (k + 1)) for k, axis in enumerate(self.axes)}

    def __str__(self) -> str:
        limit = "to stability" if self.rounds is None else f"for up to {self.rounds} rounds"
        return f"thinning of volumes on axes {self.axes}, {limit}"


@cache
def simple_table() -> np.ndarray:
    """For each index: a byte that picks some corners, and above it how many must be background.

    Think of an octahedron whose vertices are the voxel's six faces. A vertex is there if that
    neighbour is background. So is an edge, if both its vertices are and the voxel between them is
    too, and a triangle likewise. The voxel is simple just if this figure is connected and has no
    hole, so that its vertices less its edges plus its triangles make 1.
    """
    indices = np.arange(1 << INDEX_BITS)
    bits = {(*row, 0): n for n, row in enumerate(CORNER_ROWS)}
    bits |= {(*row, x): 5 + 3 * n + x for n, row in enumerate(FACE_ROWS) for x in (-1, 0, 1)}
    is_clear = {offset: indices >> bit & 1 == 0 for offset, bit in bits.items()}
    faces = [offset for offset in bits if sum(map(abs, offset)) == 1]
    edges = {
        frozenset({a, b}): is_clear[a] & is_clear[b] & is_clear[between]
        for a, b in itertools.combinations(faces, 2)
        if any(between := (a[0] + b[0], a[1] + b[1], a[2] + b[2]))
    }
    # Each vertex takes the lowest number that it is connected to.
    numbers = {face: np.full(len(indices), n, np.uint8) for n, face in enumerate(faces)}
    for (a, b), is_there in list(edges.items()) * len(faces):
        barrier = (~is_there).view(np.uint8) * np.uint8(len(faces))
        numbers[a], numbers[b] = (
            np.minimum(numbers[p], numbers[q] + barrier) for p, q in ((a, b), (b, a))
        )
    pieces = sum(
        (is_clear[face] & (numbers[face] == n)).view(np.int8) for n, face in enumerate(faces)
    )
    needed = (
        1
        - sum(is_clear[x].view(np.int8) for x in faces)
        + sum(x.view(np.int8) for x in edges.values())
    )
    table = np.where(pieces == 1, needed, _NEVER).astype(np.uint16) << 8
    for ((z, y), shift), x in itertools.product(
        zip(CORNER_ROWS, CORNER_SHIFTS, strict=True), (-1, 1)
    ):
        sides = itertools.combinations([(z, 0, 0), (0, y, 0), (0, 0, x)], 2)
        is_enclosed = np.logical_and.reduce([edges[frozenset(side)] for side in sides])
        table |= is_enclosed.astype(np.uint16) << (shift + x + 1)
    table.setflags(write=False)
    return table
