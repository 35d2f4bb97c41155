"""Use an installed gpumorph that has only its required dependencies."""

import sys
from importlib.resources import files
from pathlib import Path

import numpy as np

import gpumorph as gm
from gpumorph.engines.cuda.sources import FOLDER, read_source

assert Path(gm.__file__).is_relative_to(sys.prefix), gm.__file__
assert (files("gpumorph") / "py.typed").is_file()
assert "minmax_rolling" in read_source("minmax/rolling.cu")
assert FOLDER.is_relative_to(sys.prefix), FOLDER

image = np.zeros((7, 7), np.uint8)
image[3, 3] = 1
assert "engine: cpu" in gm.explain(gm.dilation, image, gm.disk(3))
assert np.array_equal(gm.dilation(image, gm.disk(3)), gm.disk(3).mask)
print("installed gpumorph", gm.__version__, "works")
