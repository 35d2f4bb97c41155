"""Tables of regions, from blocks that the threads share out."""

from __future__ import annotations

import numpy as np

from gpumorph.core.dtypes import DType
from gpumorph.core.layout import memory_order
from gpumorph.engines.cpu.layouts import Box, cut_boxes, empty_like
from gpumorph.engines.cpu.threads import for_each
from gpumorph.engines.portable import regions
from gpumorph.plans.regions import Block, RegionProperties, RegionValues, Table

# A run takes some 100 bytes of temporaries, so a block has one for so many pixels of the batch.
PIXELS_PER_RUN = 32
# Smaller blocks spend their time in Python, and larger ones leave the cache.
BLOCK_PIXELS = (1 << 15, 1 << 19)
SAMPLED_ROWS = 64
# Sums need a wide copy of the intensity, so those blocks are smaller.
INTENSITY_PARTS = 2


def measure_regions(
    labels: np.ndarray, intensity: np.ndarray | None, plan: RegionProperties, within: Block
) -> Table:
    """The table of regions, where `labels` is the part of the batch that `within` says."""
    blocks = _cut(labels, within, 1 if intensity is None else INTENSITY_PARTS)
    tables: list[Table] = [{}] * len(blocks)

    def measure(number: int) -> None:
        box, block = blocks[number]
        values = None if intensity is None else intensity[box]
        with np.errstate(all="ignore"):
            tables[number] = regions.measure_regions(
                labels[box], values, plan, block, regions.segmented_reduce
            )

    for_each(measure, range(len(blocks)))
    return regions.merge(tables)


def map_regions(
    labels: np.ndarray,
    intensity: np.ndarray | None,
    plan: RegionProperties,
    values_of: RegionValues,
    dtype: DType,
) -> np.ndarray:
    """`composites.map_regions`, in blocks."""
    table = measure_regions(labels, intensity, plan, Block.whole(labels))
    columns, result = (table["image"], table["label"], values_of(table)), empty_like(labels, dtype)

    def paint(task: tuple[Box, Block]) -> None:
        box, block = task
        result[box] = regions.paint(labels[box], plan, block, *columns)

    for_each(paint, _cut(labels, Block.whole(labels)))
    return result


def _cut(labels: np.ndarray, within: Block, parts: int = 1) -> list[tuple[Box, Block]]:
    least, most = BLOCK_PIXELS
    rows = np.linspace(0, labels.size // labels.shape[-1] - 1, SAMPLED_ROWS).astype(int)
    sample = labels[None, ..., :least][np.unravel_index(rows, (1, *labels.shape[:-1]))]
    density = (np.count_nonzero(sample[:, 1:] != sample[:, :-1]) + len(sample)) / sample.size
    pixels = min(max(int(labels.size / PIXELS_PER_RUN / density), least), most) // parts
    boxes = cut_boxes(labels, memory_order(labels), pixels)
    corners = (
        tuple(at + (side.start or 0) for at, side in zip(within.corner, box, strict=True))
        for box in boxes
    )
    return [(box, Block(corner, within.shape)) for box, corner in zip(boxes, corners, strict=True)]
