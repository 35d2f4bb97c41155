"""Fill holes, drop the objects that touch the image border, and count the rest."""

from sheet import panels, save
from skimage import color, data

import gpumorph as gm

coins = data.coins()[40:, 45:]
shapes = gm.white_tophat(coins, gm.disk(40)) > 45
filled = gm.opening(gm.fill_holes(gm.closing(shapes, gm.disk(1))), gm.disk(3))
labels, count = gm.label(gm.clear_border(filled))

print(f"{count} whole coins")
images = {"Coins": coins, "Threshold": shapes, "Holes filled": filled}
save(panels({**images, f"{count} clear of the image border": color.label2rgb(labels)}))
