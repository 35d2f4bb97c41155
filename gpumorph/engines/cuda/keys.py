"""The host's side of `keys.cuh`: how a plan's pixels are packed and recoded."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gpumorph.engines.cuda.launch import struct
from gpumorph.engines.cuda.sources import variant
from gpumorph.planning.plans import Slide, Weighting

_MODES = ("constant", "nearest", "reflect", "mirror", "wrap")


class Keys(NamedTuple):
    """`pixel` and `word` are the types by which the kernel `variant` knows them."""

    variant: str
    pixel: np.dtype
    word: np.dtype
    rules: np.ndarray

    @property
    def lanes(self) -> int:
        return self.word.itemsize // self.pixel.itemsize


def make_keys(plan: Slide) -> Keys:
    """The recoding under which `plan` takes a minimum."""
    dtype, size = plan.dtype, plan.dtype.itemsize
    weighted = plan.weighting is not Weighting.FLAT
    bits = np.dtype(f"u{size}")
    word = dtype if weighted else np.dtype(f"u{max(size, 4)}")
    sign, ones = 1 << (8 * size - 1), (1 << 8 * size) - 1
    flip = ones * plan.maximum
    mirror = bias = 0
    if not weighted:
        flip ^= sign * (dtype.kind in "if")
        if dtype.kind == "f":
            mirror, bias = sign - 1, (1 << np.finfo(dtype).nmant) - 1
        elif size == 1:
            mirror = 1 if dtype.kind == "b" else ones
    fill, limit = np.array([plan.fill, plan.limit], dtype).view(bits).tolist()
    every_lane = ((1 << 8 * word.itemsize) - 1) // ones
    words = {"flip": flip, "mirror": mirror, "bias": bias, "fill": fill, "limit": limit}
    rules = struct(
        **{name: np.uint64(value * every_lane) for name, value in words.items()},
        mode=np.int32(_MODES.index(plan.mode)),
        weighting=np.int32(plan.weighting),
    )
    return Keys(variant(dtype, weighted), dtype if weighted else bits, word, rules)
