"""Warnings for a file that is probably not what the command takes it for."""

from __future__ import annotations

import numpy as np

from gpumorph.cli.spacing import warn_if_unequal
from gpumorph.cli.steps import Steps
from gpumorph.core.facts import Reads
from gpumorph.core.volumes import looks_like_volume
from gpumorph.core.warnings import warn
from gpumorph.io.image_file import Stack, white

# A grey image has a few zeros by chance. With fewer than this share, it was not thresholded.
_LEAST_BACKGROUND = 0.01
# In a label image, at least this share of neighbouring foreground pixels are equal.
_LEAST_FLATNESS = 0.7
# Of a larger block, only some pairs of rows are looked at.
_SAMPLED_ROWS = 256
_BY_PLANES = "it is a volume, but is taken plane by plane; pass --volume to join its planes"


def check_header(stack: Stack, steps: Steps, makes_table: bool) -> None:
    """Warn of what the header of `stack` says, and the steps leave unused."""
    if "Z" in stack.axes and stack.pages[stack.axes.index("Z")] > 1 and _could_join(steps):
        warn(_BY_PLANES)
    in_pixels = [x.ndim for x in steps.each if x.measures_lengths and x.spacing is None]
    if makes_table and steps.spacing is None:
        in_pixels.append(steps.object_ndim)
    if in_pixels:
        warn_if_unequal(stack, max(in_pixels))


def check_pixels(stack: Stack, steps: Steps, batch: np.ndarray, missing: np.ndarray | None) -> None:
    """Warn if a block of `stack` looks like another kind of image than the first step expects."""
    step = steps.first
    is_plain = stack.axes[-1:] in ("I", "Q") and stack.channels == 1
    if is_plain and _could_join(steps) and looks_like_volume(batch):
        warn(_BY_PLANES)
    main = step.subcommand.main
    reads_labels = main is not None and main.reads in (Reads.LABELS, Reads.CLASSES)
    if batch.dtype == bool or step.labels or reads_labels:
        return
    if step.binary or step.subcommand.reads_shapes:
        _check_mask(batch if missing is None else np.where(missing, 0, batch), step.binary)
    elif (step.operator == "invert" or step.fuzzy) and batch.dtype.kind in "iu":
        levels = batch if missing is None else batch[~missing]
        high = levels.max(initial=0)
        is_dim = high in (1, 255) and high != (step.white or white(batch.dtype))
        if is_dim and ((levels == 0) | (levels == high)).all():
            cure = "leave out --fuzzy, and pass --binary" if step.fuzzy else "pass --binary"
            warn(f"it looks like a mask, but is taken as dark grey levels; {cure}")


def _could_join(steps: Steps) -> bool:
    """Whether --volume was left out, and would change the result."""
    takes = [
        step
        for step in steps.each
        if "volume" in step.subcommand.options and isinstance(step.level, str)
    ]
    return bool(takes) and steps.ndim == 2 and not steps.volume


def _check_mask(batch: np.ndarray, is_asked: bool) -> None:
    rows = batch.reshape(-1, batch.shape[-1])
    step = -(-len(rows) // _SAMPLED_ROWS)
    upper = rows[:-1:step]
    lower = rows[1::step]
    pairs = [(upper, lower), (rows[::step, :-1], rows[::step, 1:])]
    shapes = rows[::step][rows[::step] != 0]
    if not shapes.size or shapes.min() == shapes.max():
        return
    inside = sum(np.count_nonzero((a != 0) & (b != 0)) for a, b in pairs)
    equal = sum(np.count_nonzero((a != 0) & (a == b)) for a, b in pairs)
    if not is_asked and inside and equal >= _LEAST_FLATNESS * inside and (shapes % 1 == 0).all():
        warn(
            "it looks like a label image, but is taken as a mask, in which regions that touch are "
            "merged; pass --labels, or --binary to keep this"
        )
    elif shapes.size >= (1 - _LEAST_BACKGROUND) * rows[::step].size:
        warn(
            "--binary, like any operator on shapes, takes every non-zero pixel, and here that is "
            "nearly all of them; use threshold first, as a step of run"
        )
