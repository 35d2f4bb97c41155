"""The lowest and highest values of an array, for the checks that must read them all."""

from __future__ import annotations

import numpy as np

from gpumorph.arrays.images import Array, namespace
from gpumorph.engines.cpu.runtime.threads import for_each

# Measured on a 16 MB image: with smaller pieces, threads spend their time handing over the GIL.
PIECE_BYTES = 2 << 20
# Less than this is not worth waking a thread for.
SHARED_BYTES = 4 << 20


def extent(array: Array) -> tuple[Array, Array]:
    """The minimum and maximum of a non-empty array, as scalars on its device. NaN spreads."""
    xp = namespace(array)
    if xp is not np or array.nbytes < SHARED_BYTES or not array.flags.forc:
        return xp.min(array), xp.max(array)
    flat, step = array.ravel("K"), PIECE_BYTES // array.itemsize
    found: list[tuple[Array, Array]] = []

    def search(start: int) -> None:
        piece = flat[start : start + step]
        found.append((piece.min(), piece.max()))

    for_each(search, range(0, len(flat), step))
    return np.min(found), np.max(found)
