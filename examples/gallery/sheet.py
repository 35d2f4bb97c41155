"""Saving a row of pictures. Each script writes into the folder given as its argument, or build/."""

import sys
from pathlib import Path
from typing import Any

from matplotlib import colormaps
from matplotlib.figure import Figure
from PIL import Image

GREYS = colormaps["gray"].with_extremes(bad="steelblue")  # Missing pixels are blue.


def panels(images: dict[str, Any], columns: int = 0, extra: int = 0, **style: Any) -> Figure:
    """A figure of titled images, followed by `extra` empty axes."""
    columns = columns or len(images) + extra
    rows = -(-(len(images) + extra) // columns)
    height, width = next(iter(images.values())).shape[:2]
    size = 10, rows * (10 / columns * height / width + 0.4) + 0.3 * extra
    figure = Figure(figsize=size, layout="constrained")
    for axes, (title, image) in zip(
        figure.subplots(rows, columns).flat, images.items(), strict=False
    ):
        axes.imshow(image, cmap=GREYS, **style)
        axes.set(xticks=[], yticks=[])
        axes.set_title(title, fontsize=10)
    return figure


def save(figure: Figure) -> None:
    """Write the figure under the name of the running script."""
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else "build")
    write(figure, folder / f"{Path(sys.argv[0]).stem}.png")


def write(figure: Figure, path: Path) -> None:
    """Write the figure as a small PNG."""
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90)
    Image.open(path).convert("RGB").quantize(64).save(path, optimize=True)
    print(f"wrote {path}")
