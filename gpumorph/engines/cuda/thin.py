"""Thinning of volumes: three launches of `thin/thin.cu` a step, and a wait after each round."""

from __future__ import annotations

import itertools
import math
from functools import cache

import cupy
import numpy as np

from gpumorph.core.tracing import refuse_traced
from gpumorph.engines.cuda.bits import WORD_BITS, pack, unpack
from gpumorph.engines.cuda.device_tables import DeviceTable, on_device
from gpumorph.engines.cuda.launch import Launch, divisor, struct
from gpumorph.engines.cuda.sources import index_macros
from gpumorph.plans.sizes import ceil_div
from gpumorph.plans.thin import STEPS, Thin, simple_table

THREADS = 256


def thin(image: cupy.ndarray, plan: Thin) -> cupy.ndarray:
    """Run `plan`."""
    refuse_traced(image)
    moved = cupy.ascontiguousarray(cupy.moveaxis(image, plan.axes, (-3, -2, -1)))
    packed = pack(moved).reshape(-1, *moved.shape[-3:-1], ceil_div(moved.shape[-1], WORD_BITS))
    shape = (len(packed), *(n + 1 for n in packed.shape[1:]))
    (depth, height, pitch), count = shape[1:], math.prod(shape)
    area = height * pitch
    words, candidates = (
        cupy.zeros(count + area + pitch + 1, np.uint32),
        cupy.empty(count, np.uint32),
    )
    inner = words[:count].reshape(shape)[:, 1:, 1:, 1:]
    inner[...] = packed
    latest, (table,), macros = cupy.zeros(1, np.int64), on_device(_table()), index_macros(area)
    find = Launch("thin/thin.cu", "find_candidates", macros, ceil_div(count, THREADS), THREADS)
    volumes = struct(depth=np.int64(depth), area=np.int64(area), pitch=np.int64(pitch))
    lanes = min(pitch - 1, THREADS)
    rows, removals = min(height // 2, THREADS // lanes), []
    for parity in range(min(depth - 1, 2)):
        planes = (depth - parity) // 2
        launch = Launch(
            "thin/thin.cu", "remove_candidates", macros, shape[0] * planes, lanes * rows
        )
        layout = volumes, divisor(planes), np.uint32(lanes), np.int32(rows)
        removals.append((launch, (np.int32(parity), *layout)))
    for done in itertools.count(1):
        for axis, side in STEPS:
            step = side * (area, pitch, 1)[axis]
            find(words, candidates, table, np.int64(count), np.int64(step), volumes)
            for remove, arguments in removals:
                remove(words, candidates, table, latest, np.int64(done), *arguments)
        if done == plan.rounds or latest.get()[0] < done:
            break
    result = unpack(cupy.ascontiguousarray(inner), moved.shape[-1]).reshape(moved.shape)
    return cupy.ascontiguousarray(cupy.moveaxis(result, (-3, -2, -1), plan.axes))


@cache
def _table() -> DeviceTable:
    return DeviceTable.of(simple_table(), np.uint16)
