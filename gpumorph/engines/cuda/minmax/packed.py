"""Bool filters on packed words, by `minmax/packed.cu`."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import cupy
import numpy as np

from gpumorph.engines.cuda.bits import WORD_BITS, flip, pack, unpack
from gpumorph.engines.cuda.device_tables import DeviceTable, on_device
from gpumorph.engines.cuda.launch import Launch, divisor
from gpumorph.engines.cuda.sources import WIDE_LENGTH, define
from gpumorph.plans.minmax import MinMax
from gpumorph.plans.sizes import ceil_div

# OWN is as in packed.cu.
THREADS = 256
OWN = 2
# Fewer chords do not repay the packing and the unpacking. More words do not fit in registers.
MIN_CHORDS = 8
MAX_WORDS = 16


def fits_packed(plan: MinMax, shape: tuple[int, ...]) -> bool:
    """Whether `plan` is a plain bool filter on the last axes, which ignores the outside."""
    window = plan.window
    return (
        plan.dtype.kind == "b"
        and (plan.mode, plan.fill) == ("constant", plan.limit)
        and not plan.epilogue
        and window.axes in ((-2, -1), (-3, -2, -1))
        and len(window.groups) == 1
        and len(window.groups[0].chords) >= MIN_CHORDS
        and window.shape[-1] <= (MAX_WORDS - OWN) * WORD_BITS
        and max(shape[-3:]) < WIDE_LENGTH
    )


def packed_filter(plan: MinMax, shape: tuple[int, ...]) -> Callable[[Any, Any, Any], None]:
    """The function that runs a `plan` that `fits_packed`, in three launches."""
    chords = plan.window.groups[0].chords
    chords = chords[np.argsort(-chords[:, -1], kind="stable")]
    rows = np.pad(chords, [(0, 0), (4 - chords.shape[1], 0)])
    rows[:, -1] = -np.diff(chords[:, -1], append=1)
    table = DeviceTable.of(rows, np.int32)
    inverted = not plan.maximum
    pitch = ceil_div(shape[-1], WORD_BITS)
    across = ceil_div(pitch, OWN)
    threads = math.prod(shape[:-1]) * across
    macros = define(WORDS=OWN + ceil_div(int(chords[0, -1]) - 1, WORD_BITS))
    launch = Launch(
        "minmax/packed.cu", "minmax_packed", macros, ceil_div(threads, THREADS), THREADS
    )
    numbers = np.int32(len(rows)), np.int64(threads), flip(inverted), np.int32(pitch)
    lengths = [divisor(n) for n in (across, shape[-2], math.prod(shape[-3:-2]))]

    def run(image: Any, result: Any, other: None) -> None:
        bits = pack(image, inverted)
        launch(bits, filtered := cupy.empty_like(bits), *on_device(table), *numbers, *lengths)
        unpack(filtered, shape[-1], result)

    return run
