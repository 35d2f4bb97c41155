"""Drawing figures with Matplotlib."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gpumorph.cli.fonts import legible
from gpumorph.core.nodata import nodata_mask_of
from gpumorph.io.atomic import atomically
from gpumorph.io.image_file import NODATA, PALETTE, Stack, palette_colours, white

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PREVIEW_ROWS = 8
THUMBNAIL_SIDE = 1024
# An 8-bit image with no level above this looks black.
DARK_LEVEL = 64
FIGURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".pdf", ".svg")


class Pair(NamedTuple):
    name: str
    before: np.ndarray
    after: np.ndarray


def middle_page(stack: Stack) -> int:
    return (
        int(np.ravel_multi_index([n // 2 for n in stack.pages], stack.pages)) if stack.pages else 0
    )


def thumbnail(stack: Stack, page: np.ndarray) -> np.ndarray:
    """A `page` of `stack` as grey or RGB in [0, 1].

    Labels get colours. Levels are stretched if they are deeper than 8 bits, or all very dark.
    """
    step = -(-max(page.shape[:2]) // THUMBNAIL_SIDE)
    if stack.meaning in ("mask", "numbers"):  # Thin lines would fall between the samples.
        for axis in (0, 1):
            page = np.maximum.reduceat(page, np.arange(0, page.shape[axis], step), axis)
        step = 1
    page = page[::step, ::step]
    if stack.meaning == "numbers":
        return _label_colours(page[..., 0])
    if (palette := stack.extras.get(PALETTE)) is not None:
        return palette_colours(palette).take(page[..., 0], 0, mode="clip") / white(palette.dtype)
    levels = page[..., slice(3) if stack.channels == 3 else 0].astype(np.float64)
    if (nodata_mask := nodata_mask_of(page[..., 0], stack.extras.get(NODATA))) is not None:
        levels[nodata_mask] = np.nan
    finite = levels[np.isfinite(levels)]
    low = 0.0
    high = white(page.dtype)
    if finite.size and (page.dtype != np.uint8 or finite.max() < DARK_LEVEL):
        low = min(finite.min(), 0)
        high = finite.max()
    return np.nan_to_num(((levels - low) / (high - low or 1)).clip(0, 1))


def _label_colours(labels: np.ndarray) -> np.ndarray:
    """Hues a golden angle apart, so that near numbers differ."""
    turns = labels[..., None] * (5**0.5 - 1) / 2 + np.arange(3) / 3
    return (0.62 + 0.38 * np.cos(2 * np.pi * turns)) * (labels[..., None] != 0)


def show(axes: Any, image: np.ndarray, title: str) -> Any:
    """Draw a thumbnail, and return its artist."""
    axes.set(xticks=[], yticks=[])
    axes.title.set(fontsize=10, wrap=len(title) > 60 and "$" not in title, **legible(title))
    return axes.imshow(image, cmap="gray", vmin=0, vmax=1)


def new_figure(width: float, height: float) -> Figure:
    from matplotlib.figure import Figure  # Slow to load, and most runs draw nothing.

    return Figure(figsize=(width, height), layout="constrained")


def sheet(pairs: list[Pair], operator: str) -> Figure:
    """Each file before and after."""
    figure = new_figure(9, 4 * len(pairs))
    for (left, right), pair in zip(
        figure.subplots(len(pairs), 2, squeeze=False), pairs, strict=True
    ):
        show(left, pair.before, pair.name)
        show(right, pair.after, operator)
    return figure


def save_figure(figure: Figure, path: Path, overwrite: bool) -> None:
    with atomically(path, overwrite) as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Matplotlib currently")  # Scripts that it cannot shape.
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=100)
