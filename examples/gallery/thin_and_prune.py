"""Thin a silhouette, prune its spurs, and find its ends and forks."""

import numpy as np
from sheet import panels, save
from skimage import data

import gpumorph as gm

horse = ~data.horse()
# Bumps on the outline, as a real segmentation has, each give the skeleton a spur.
bumps = gm.inner_boundary(horse, gm.disk(1)) & (np.random.default_rng(0).random(horse.shape) < 0.03)
horse = gm.fill_holes(horse | gm.dilation(bumps, gm.disk(3)))
thin = gm.thinning(horse)
pruned = gm.pruning(thin, 14)

figure = panels(
    {
        "Silhouette": horse,
        "Thinned": horse + 3 * gm.dilation(thin, gm.box((2, 2))),
        "Pruned, with ends and forks": horse + 3 * gm.dilation(pruned, gm.box((2, 2))),
    }
)
for points, style in ((gm.endpoints(pruned), "co"), (gm.branch_points(pruned), "rs")):
    figure.axes[2].plot(*np.nonzero(points)[::-1], style, markersize=4)
save(figure)
