"""Drawing pictures with Matplotlib."""

from __future__ import annotations

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from gpumorph.cli.files.atomic import atomically
from gpumorph.cli.picture import Stack, white
from gpumorph.cli.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PREVIEW_ROWS = 8
THUMBNAIL_SIDE = 1024
FIGURE_SUFFIXES = (".png", ".jpg", ".jpeg", ".pdf", ".svg")


class Pair(NamedTuple):
    name: str
    before: np.ndarray
    after: np.ndarray


def thumbnail(stack: Stack) -> np.ndarray:
    """The middle page as grey or RGB in [0, 1]. Levels deeper than 8 bits are stretched."""
    page = stack.pixels[tuple(n // 2 for n in stack.pixels.shape[:-3])]
    step = -(-max(page.shape[:2]) // THUMBNAIL_SIDE)
    levels = page[::step, ::step, slice(3) if page.shape[-1] == 3 else 0].astype(np.float64)
    finite = levels[np.isfinite(levels)]
    low, high = 0.0, white(page.dtype)
    if page.dtype.name not in ("bool", "uint8") and finite.size:
        low, high = min(finite.min(), 0), finite.max()
    return np.nan_to_num(((levels - low) / (high - low or 1)).clip(0, 1))


def show(axes: Any, image: np.ndarray, title: str) -> Any:
    """Draw a thumbnail, and return its artist."""
    axes.set(xticks=[], yticks=[])
    axes.set_title(printable(title), fontsize=10, parse_math=False)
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
        warnings.filterwarnings("ignore", "Glyph|Matplotlib currently")  # Scripts the font lacks.
        figure.savefig(file, format=path.suffix[1:].lower(), dpi=100)
