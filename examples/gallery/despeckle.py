"""Despeckle a scan, and mend its broken strokes."""

import numpy as np
from sheet import panels, save
from skimage import data, transform

import gpumorph as gm

page = transform.rescale(data.page()[8:36, :300], 4, order=3, preserve_range=True)
ink = gm.black_tophat(page, gm.disk(16)) > 45

# Spoil it as a poor scanner would: with dust, and with dropped scan lines.
scan = ink | (np.random.default_rng(0).random(ink.shape) < 0.02)
scan[::9] = False

clean = gm.remove_small_objects(scan, 6)
mended = gm.opening(gm.closing(clean, gm.line(3, 90)), gm.box((2, 2)))

print(f"wrong pixels: {np.sum(scan != ink)} in the scan, {np.sum(mended != ink)} once mended")
save(panels({"Scan": ~scan, "Specks removed": ~clean, "Strokes closed and smoothed": ~mended}, 1))
