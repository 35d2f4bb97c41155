"""The host's side of `common/keys.cuh`: how a plan's pixels are packed and recoded."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpumorph.core.cache import cached
from gpumorph.engines.cuda.launch import struct
from gpumorph.engines.cuda.sources import Macros, define
from gpumorph.plans.minmax import MinMax, Weighting

# The enums Mode and Kind. NumPy has no letter for memberships.
MODES = ("constant", "nearest", "reflect", "mirror", "wrap")
KINDS = "uibfm"
# Macros cannot hold a space in a compiler option, so int64 goes by a name of its own.
_NUMBERS = {
    "int16": "short",
    "int32": "int",
    "int64": "Int64",
    "float32": "float",
    "float64": "double",
}


class Keys(NamedTuple):
    """`pixel` and `word` are the types that `macros` give a kernel. A key has `packed` pixels."""

    macros: Macros
    pixel: np.dtype
    word: np.dtype
    packed: int
    rules: np.void

    @property
    def lanes(self) -> int:
        """The pixels in a word."""
        return self.word.itemsize // self.pixel.itemsize


@cached
def make_keys(plan: MinMax) -> Keys:
    """The recoding under which `plan` takes a minimum."""
    dtype = plan.dtype
    size = plan.dtype.itemsize
    weighted = plan.weighting is not Weighting.FLAT
    pixel = np.dtype(f"u{size}")
    word = np.dtype(f"u{max(size, 4)}")
    sign = 1 << (8 * size - 1)
    ones = (1 << 8 * size) - 1
    flip = ones * plan.maximum
    mirror = bias = 0
    if not weighted:
        flip ^= sign * (dtype.kind in "if")
        if dtype.kind == "f":
            mirror = sign - 1
            bias = (1 << np.finfo(dtype).nmant) - 1
    fill, limit = np.array([plan.fill, plan.limit], dtype).view(pixel).tolist()
    every_lane = ((1 << 8 * word.itemsize) - 1) // ones
    words = {"flip": flip, "mirror": mirror, "bias": bias, "fill": fill, "limit": limit}
    rules = struct(
        **{name: np.uint64(value * every_lane) for name, value in words.items()},
        mode=np.int32(MODES.index(plan.mode)),
        weighting=np.int32(plan.weighting),
        epilogue=np.int32(plan.epilogue),
        kind=np.int32(KINDS.index("m" if plan.memberships else dtype.kind)),
    )
    macros = define(BYTES=size, WEIGHTED=weighted and _NUMBERS[dtype.name])
    return Keys(macros, pixel, word, 2 if size == 1 else 1, rules)


def weight_bits(plan: MinMax) -> list[int]:
    """The bits of each group's weight."""
    weights = np.array([group.weight for group in plan.window.groups] or [0], plan.dtype)
    return weights.view(f"u{weights.itemsize}").tolist()
