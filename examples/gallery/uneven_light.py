"""Correct uneven light with a top-hat, and then threshold."""

from sheet import panels, save
from skimage import data

import gpumorph as gm

page = data.page()
# The disk is wider than any stroke, so the closing is the bare paper.
ink = gm.black_tophat(page, gm.disk(7))

images = {"Page": page, "One threshold": page > 128, "Black top-hat": ink}
save(panels({**images, "One threshold of the top-hat": ink < 45}, 2))
