"""Split a texture of small blobs from one of large blobs."""

import numpy as np
from sheet import panels, save

import gpumorph as gm

rng = np.random.default_rng(0)
y, x = np.indices((400, 400))
coarse = x > 190 + 50 * np.sin(y / 60)


def blobs(spacing: int, radius: int, where: np.ndarray) -> np.ndarray:
    """Disks on a jittered grid."""
    grid = np.mgrid[spacing // 2 : 395 : spacing, spacing // 2 : 395 : spacing]
    centres = np.zeros(where.shape, bool)
    centres[tuple(grid + rng.integers(-3, 4, grid.shape))] = True
    return gm.dilation(centres & where, gm.disk(radius))


large = blobs(38, 14, coarse)
dark = large | blobs(17, 4, ~gm.dilation(large, gm.disk(7)) & ~coarse)
image = (np.where(dark, 60, 200) + rng.integers(-15, 16, dark.shape)).astype(np.uint8)
image = image[:372, :372]

regions, boundary = gm.texture_segmentation(image, blob=gm.disk(8), gap=gm.disk(24))

outlined = np.where((boundary > 60)[..., None], np.array([255, 0, 0], np.uint8), image[..., None])
save(panels({"Two textures": image, "Regions": regions, "Boundary": outlined}))
