"""Measure particle sizes by granulometry, with no segmentation."""

from sheet import panels, save
from skimage import data

import gpumorph as gm

# Closing first removes the coins' engraving, which would count as small particles.
coins = gm.smoothing(gm.closing(data.coins(), gm.disk(3)), gm.disk(3))
radii = range(36)
spectrum = gm.granulometry(coins, [gm.disk(r + 1) for r in radii]).spectrum

print(f"the commonest radius is {radii[spectrum.argmax()]} pixels")
figure = panels(
    {"Coins, smoothed": coins, "Opened by disk 22": gm.opening(coins, gm.disk(22))}, extra=1
)
figure.axes[2].bar(radii, 100 * spectrum / spectrum.sum())
figure.axes[2].set(xlabel="radius in pixels", ylabel="% of brightness removed")
save(figure)
