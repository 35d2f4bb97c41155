"""Redraw the pictures of the tutorial and the how-tos, from the examples on their own pages.

    python examples/pictures.py FOLDER PAGE...

On a page, a comment ``<!-- picture name: {"Title": image, ...} -->`` stands for the file name.png.
Its images are evaluated after the examples above it have run.
"""

import contextlib
import doctest
import io
import re
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from skimage import color

sys.path.insert(0, str(Path(__file__).parent / "gallery"))

from sheet import panels, write

PICTURE = re.compile(r"<!-- picture (\w+): (.*?) -->", re.DOTALL)
PASTELS = ["lightblue", "gold", "lightgreen", "salmon", "plum", "orange", "turquoise"]
PASTELS += ["orchid", "wheat", "cornflowerblue", "yellowgreen"]


def coloured(labels: Any) -> Any:
    return color.label2rgb(np.asarray(labels), colors=PASTELS)


def run_examples(text: str, names: dict[str, Any]) -> None:
    """Run the examples of `text` among `names`, except those that need a GPU."""
    for example in doctest.DocTestParser().get_examples(text):
        if not re.search("cupy|gpu_", example.source):
            with contextlib.redirect_stdout(io.StringIO()):
                exec(example.source, names)


def pictures_of(text: str) -> Iterator[tuple[str, dict[str, Any]]]:
    """The name and the titled images of each picture of a page."""
    names: dict[str, Any] = {}
    done = 0
    for found in PICTURE.finditer(text):
        run_examples(text[done : found.start()], names)
        done = found.end()
        yield found[1], eval(found[2], names | {"coloured": coloured})


def main(folder: Path, pages: list[Path]) -> None:
    for text in [page.read_text("utf-8") for page in pages]:
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            for name, images in pictures_of(text):
                write(panels(images), folder / f"{name}.png")


if __name__ == "__main__":
    main(Path(sys.argv[1]).resolve(), [Path(page) for page in sys.argv[2:]])
