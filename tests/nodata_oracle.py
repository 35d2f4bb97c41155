"""The definitions for images with missing pixels, which are True in `gaps`."""

import numpy as np

from tests import oracle


def _hidden(image, gaps, dilate):
    return np.where(gaps, np.array(oracle.limits(image.dtype)[not dilate], image.dtype), image)


def basic(name, image, gaps, footprint, *, iterations=1, **options):
    """Any of the nine basic operators, by a flat footprint."""

    def once(f, dilate):
        step = "dilation" if dilate else "erosion"
        return oracle.basic(step, _hidden(f, gaps, dilate), footprint, **options)

    return np.where(gaps, image, oracle.compose(name, image, once, iterations, oracle.subtract))


def with_heights(name, image, gaps, footprint):
    """The same for a footprint with heights, on small whole numbers. Infinity hides a pixel."""
    real = basic(name, image.astype(float), gaps, footprint)
    return (
        real.astype(image.dtype) if image.dtype.kind == "f" else oracle.saturate(real, image.dtype)
    )


def geodesic(marker, mask, gaps, *, method="dilation", **options):
    """Missing pixels hold the marker's values at the end."""
    hidden = (_hidden(x, gaps, method == "dilation") for x in (marker, mask))
    return np.where(gaps, marker, oracle.geodesic(*hidden, method=method, **options))
