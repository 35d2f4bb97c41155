"""Find coins, split those that touch, count them and measure them."""

import numpy as np
from sheet import panels, save
from skimage import color, data

import gpumorph as gm

PASTELS = ["lightblue", "gold", "lightgreen", "salmon", "plum"]

coins = data.coins()
mask = gm.fill_holes(gm.closing(gm.white_tophat(coins, gm.disk(40)) > 45, gm.disk(1)))
mask = gm.opening(mask, gm.disk(14))
touching = gm.dilation(mask, gm.disk(9))  # These coins lie apart, so they are made to meet.
labels, count = gm.split_objects(touching)
table = gm.regions.measure(labels * mask, coins)

print(
    f"{gm.label(touching)[1]} clumps hold {count} coins, of {np.median(table['area']):.0f} pixels"
)
images = {"Coins": coins, "Grown until they touch": touching}
images |= {
    "Distance": gm.distance_transform(touching),
    f"{count} coins": color.label2rgb(labels, colors=PASTELS),
}
figure = panels(images)
for y, x, area in zip(table["centroid-0"], table["centroid-1"], table["area"], strict=True):
    figure.axes[-1].text(x, y, area, ha="center", va="center", size=6)
save(figure)
