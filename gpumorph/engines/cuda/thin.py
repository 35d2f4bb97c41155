"""Thinning of volumes: three launches of `thin/thin.cu` a step, and a wait after each round."""

from __future__ import annotations

import itertools
from functools import cache

import cupy
import numpy as np

from gpumorph.core.tracing import refuse_traced
from gpumorph.engines.cuda.bits import pack, unpack
from gpumorph.engines.cuda.device_tables import DeviceTable, on_device
from gpumorph.engines.cuda.launch import Launch, divisor, struct
from gpumorph.plans.sizes import ceil_div
from gpumorph.plans.thin import STEPS, Thin, simple_table

THREADS = 256


def thin(image: cupy.ndarray, plan: Thin) -> cupy.ndarray:
    """Run `plan`."""
    refuse_traced(image)
    moved = cupy.ascontiguousarray(cupy.moveaxis(image, plan.axes, (-3, -2, -1)))
    words, latest, (table,) = pack(moved), cupy.zeros(1, np.int64), on_device(_table())
    candidates, (depth, height, pitch) = cupy.empty_like(words), words.shape[-3:]
    find = Launch("thin/thin.cu", "find_candidates", (), ceil_div(words.size, THREADS), THREADS)
    divisors = divisor(pitch), divisor(height), divisor(depth)
    volumes = struct(depth=np.int64(depth), height=np.int64(height), pitch=np.int64(pitch))
    removals = []
    for parity in range(min(depth, 2)):
        planes, threads = (depth + 1 - parity) // 2, min(ceil_div(height, 2) * pitch, THREADS)
        blocks = words.size // (depth * height * pitch) * planes
        launch = Launch("thin/thin.cu", "remove_candidates", (), blocks, threads)
        removals.append((launch, (np.int32(parity), volumes, divisor(planes), divisors[0])))
    for done in itertools.count(1):
        for axis, side in STEPS:
            find(
                words,
                candidates,
                table,
                np.int64(words.size),
                np.int32(axis),
                np.int32(side),
                *divisors,
            )
            for remove, arguments in removals:
                remove(words, candidates, table, latest, np.int64(done), *arguments)
        if done == plan.rounds or latest.get()[0] < done:
            break
    return cupy.ascontiguousarray(
        cupy.moveaxis(unpack(words, moved.shape[-1]), (-3, -2, -1), plan.axes)
    )


@cache
def _table() -> DeviceTable:
    return DeviceTable.of(simple_table(), np.uint16)
