"""Clean a batch of photographs three ways, report the throughput, and draw the results."""

import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from skimage import data

import gpumorph as gm

SAMPLES = ["camera", "moon", "brick", "gravel"]
COPIES = 16


def timed(name: str, operator: Callable[..., Any], *arguments: Any) -> Any:
    """Run an operator, and print its engine and speed."""
    operator(*arguments)  # The very first call compiles a kernel.
    start = time.perf_counter()
    result = operator(*arguments)
    elapsed = time.perf_counter() - start
    engine = gm.explain(operator, *arguments).splitlines()[0]
    speed = f"{len(result) / elapsed:6.0f} images/s {result.size / elapsed / 1e6:6.0f} Mpx/s"
    print(f"{name:<16}{engine:<14}{speed}")
    return result


def main(picture: Path) -> None:
    batch = np.stack([getattr(data, name)() for name in SAMPLES] * COPIES)
    print(
        f"{len(batch)} images of {batch.shape[1:]}, {batch.dtype}, {gm.get_num_threads()} threads"
    )

    details = timed("top-hat", gm.white_tophat, batch, gm.disk(8))
    bright = gm.fuzzy.fuzzify(batch, objects="bright")
    opened = timed("fuzzy opening", gm.fuzzy.opening, bright, gm.fuzzy.disk(3.5))
    rebuilt = timed("reconstruction", gm.reconstruction, gm.erosion(batch, gm.disk(8)), batch)

    columns = {
        "Before": batch,
        "Top-hat: small bright details": details,
        "Fuzzy opening: specks gone": gm.fuzzy.defuzzify(opened, np.uint8, objects="bright"),
        "Reconstruction: edges kept": rebuilt,
    }
    figure = Figure(figsize=(12, 12), layout="constrained")
    for index, row in enumerate(figure.subplots(len(SAMPLES), len(columns))):
        for axes, (title, images) in zip(row, columns.items(), strict=True):
            axes.imshow(images[index], cmap="gray", vmin=0, vmax=None if images is details else 255)
            axes.set(title=title if index == 0 else "", xticks=[], yticks=[])
    picture.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(picture, dpi=90)
    print(f"wrote {picture}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "build/demo.png"))
