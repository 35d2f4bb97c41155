"""Bool images packed 32 pixels to a word, by the kernels of `common/bits.cu`."""

from __future__ import annotations

import math

import cupy
import numpy as np

from gpumorph.engines.cuda.launch import Launch, divisor
from gpumorph.engines.cuda.layout import MAX_GRAIN, alignment
from gpumorph.engines.cuda.sources import Macros, define, index_macros
from gpumorph.plans.sizes import ceil_div

WORD_BITS = 32
THREADS = 256
# By whether every row is aligned.
_MACROS = {False: define(BYTES=1, GRAIN=1), True: define(BYTES=1, GRAIN=MAX_GRAIN)}


def pack(image: cupy.ndarray, inverted: bool = False) -> cupy.ndarray:
    """The words of a contiguous image, which differ from it in shape only on the last axis."""
    bits = cupy.empty((*image.shape[:-1], ceil_div(image.shape[-1], WORD_BITS)), np.uint32)
    _convert("pack_bits", (image.view(np.uint8), bits), image, bits, flip(inverted))
    return bits


def unpack(bits: cupy.ndarray, width: int, out: cupy.ndarray | None = None) -> cupy.ndarray:
    """The image whose rows have `width` pixels."""
    image = cupy.empty((*bits.shape[:-1], width), bool) if out is None else out
    _convert("unpack_bits", (bits, image.view(np.uint8)), image, bits)
    return image


def packing_macros(image: cupy.ndarray) -> Macros:
    """What `common/bits.cuh` needs to know of a contiguous bool image."""
    return _MACROS[math.gcd(alignment(image), image.shape[-1]) == MAX_GRAIN]


def flip(inverted: bool) -> np.uint32:
    """The word by which a kernel inverts the pixels that it packs, or leaves them."""
    return np.uint32(0xFFFFFFFF if inverted else 0)


def _convert(
    kernel: str,
    arrays: tuple[cupy.ndarray, cupy.ndarray],
    image: cupy.ndarray,
    bits: cupy.ndarray,
    *more: np.generic,
) -> None:
    width = image.shape[-1]
    macros = packing_macros(image) + index_macros(width)
    launch = Launch("common/bits.cu", kernel, macros, ceil_div(bits.size, THREADS), THREADS)
    launch(*arrays, np.int64(bits.size), np.int64(width), divisor(bits.shape[-1]), *more)
