"""The product and Łukasiewicz logics, with an element that reaches 1 and one that does not.

Under Łukasiewicz the weak element makes the erosion cover everything, and the dilation lose this
faint cell. Under the product logic black stays black, and the cell still shrinks and grows.
"""

from typing import Any

import numpy as np
from sheet import panels, save
from skimage import data

from gpumorph import fuzzy

grey = data.cell()[260:490:2, 315:545:2]
cell = np.clip((grey - 85.0) / 200, 0, 0.6)
full = fuzzy.disk(7.5)
elements = {"reaches 1": full, "reaches 0.4": fuzzy.Element(0.4 * full.membership)}

images = {}
logics: dict[Any, str] = {"product": "Product", "lukasiewicz": "Łukasiewicz"}
for name, element in elements.items():
    images[f"Cell\nelement {name}"] = cell
    for logic, title in logics.items():
        for operator in (fuzzy.erosion, fuzzy.dilation):
            result = operator(cell, element, logic=logic)
            support = f"{np.mean(result > 1e-9):.0%} above 0"
            images[f"{title} {operator.__name__}\n{name}: {support}"] = result
save(panels(images, 5, vmin=0, vmax=1))
