"""Thinning of volumes: five launches of `thin/thin.cu` a step, and a wait after each round."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import cupy
import numpy as np

from gpumorph.core.rounds import numbered_rounds
from gpumorph.core.tracing import refuse_traced
from gpumorph.engines.cuda.bits import pack, unpack
from gpumorph.engines.cuda.device_tables import DeviceTable, on_device
from gpumorph.engines.cuda.launch import BLOCK_THREADS, Launch, divisor, launch_threads, struct
from gpumorph.engines.cuda.layout import with_axes_last
from gpumorph.plans.sizes import ceil_div
from gpumorph.plans.thin import STEPS, Thin, simple_table

_FILE = "thin/thin.cu"


def thin(image: cupy.ndarray, plan: Thin) -> cupy.ndarray:
    """Run `plan`."""
    refuse_traced(image)
    return with_axes_last(partial(_thin_last_axes, plan), plan.axes, image, out=None)


def _thin_last_axes(plan: Thin, image: cupy.ndarray, out: None) -> cupy.ndarray:
    # Pack the volumes, between the zeros that the kernels expect.
    packed = pack(image.reshape(-1, *image.shape[-3:]))
    depth, height, pitch = (length + 1 for length in packed.shape[1:])
    area = height * pitch
    count = len(packed) * depth * area
    words = cupy.zeros(count + area + pitch + 1, np.uint32)
    inner = words[:count].reshape(-1, depth, height, pitch)[:, 1:, 1:, 1:]
    inner[...] = packed

    # Take the six steps of a round, until a round removes nothing.
    candidates = cupy.empty(count, np.uint32)
    latest = cupy.zeros(1, np.int64)
    (table,) = on_device(_table())
    volumes = struct(depth=np.int64(depth), area=np.int64(area), pitch=np.int64(pitch))
    removals = list(_removals(packed.shape))
    for done in numbered_rounds(math.prod(image.shape[-3:])):
        for axis, side in STEPS:
            step = np.int64(side * (area, pitch, 1)[axis])
            arguments = words, candidates, table, np.int64(count), step, volumes
            launch_threads(_FILE, "find_candidates", (), count, *arguments)
            for remove, rows in removals:
                remove(words, candidates, table, latest, np.int64(done), volumes, *rows)
        if done == plan.rounds or latest.get()[0] < done:
            break
    return unpack(cupy.ascontiguousarray(inner), image.shape[-1]).reshape(image.shape)


def _removals(shape: tuple[int, ...]) -> Iterator[tuple[Launch, tuple[Any, ...]]]:
    """A launch and its last arguments, for each parity of planes and of rows in packed volumes."""
    volumes, depth, height, words = shape
    lanes = min(words, BLOCK_THREADS)
    for first_plane, first_row in itertools.product(range(min(depth, 2)), range(min(height, 2))):
        planes = ceil_div(depth - first_plane, 2)
        rows = ceil_div(height - first_row, 2)
        chosen = struct(
            count=np.int64(volumes * planes * rows),
            first_plane=np.int32(first_plane),
            first_row=np.int32(first_row),
            lanes=np.uint32(lanes),
        )
        blocks = ceil_div(volumes * planes * rows, BLOCK_THREADS // lanes)
        launch = Launch(_FILE, "remove_candidates", (), blocks, BLOCK_THREADS)
        yield launch, (chosen, divisor(planes), divisor(rows))


@cache
def _table() -> DeviceTable:
    return DeviceTable.of(simple_table(), np.uint16)
