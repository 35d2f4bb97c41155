"""The definitions for images with missing pixels, which are True in `nodata_mask`."""

import numpy as np

from tests import oracle


def _hidden(image, nodata_mask, dilate):
    return np.where(
        nodata_mask, np.array(oracle.limits(image.dtype)[not dilate], image.dtype), image
    )


def basic(name, image, nodata_mask, footprint, *, iterations=1, **options):
    """Any of the nine basic operators, by a flat footprint."""

    def once(f, dilate):
        step = "dilation" if dilate else "erosion"
        return oracle.basic(step, _hidden(f, nodata_mask, dilate), footprint, **options)

    return np.where(
        nodata_mask, image, oracle.compose(name, image, once, iterations, oracle.subtract)
    )


def with_heights(name, image, nodata_mask, footprint):
    """The same for a footprint with heights, on small whole numbers. Infinity hides a pixel."""
    real = basic(name, image.astype(float), nodata_mask, footprint)
    return (
        real.astype(image.dtype) if image.dtype.kind == "f" else oracle.saturate(real, image.dtype)
    )


def geodesic(marker, mask, nodata_mask, *, method="dilation", **options):
    """Missing pixels hold the marker's values at the end."""
    hidden = (_hidden(x, nodata_mask, method == "dilation") for x in (marker, mask))
    return np.where(nodata_mask, marker, oracle.geodesic(*hidden, method=method, **options))
