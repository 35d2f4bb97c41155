"""Random calls. Hypothesis picks the structure; a seed that it also picks fills in the values."""

import math
from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st
from scipy import ndimage

import gpumorph as gm

INTEGERS = [f"{sign}int{bits}" for bits in (8, 16, 32, 64) for sign in ("u", "")]
FLOATS = ["float16", "float32", "float64"]
DTYPES = ["bool", *INTEGERS, *FLOATS]
MODES = ["ignore", "nearest", "replicate", "constant", "reflect", "mirror", "wrap"]
BASIC = [
    *("erosion", "dilation", "opening", "closing", "gradient"),
    *("inner_boundary", "outer_boundary", "white_tophat", "black_tophat"),
]
FUZZY = [name for name in BASIC if "boundary" not in name]
# Both sides of every vector, block and warp width, counted in elements of any size.
EDGES = [edge + step for edge in (8, 16, 32, 64, 128, 256) for step in (-1, 0, 1)]

rngs = st.integers(0, 2**32).map(np.random.default_rng)


def dtypes(backend, names=DTYPES):
    return st.sampled_from([name for name in names if backend.supports(name)])


def random_image(rng, shape, dtype, *, nan=False, small=False):
    """Values from the whole range of `dtype`, its extremes included, or only `small` ones."""
    dtype = np.dtype(dtype)
    if dtype.kind == "b":
        return rng.random(shape) < rng.choice([0.03, 0.5, 0.97])
    if dtype.kind == "f":
        image = (rng.standard_normal(shape) * 100).astype(dtype)
        special = [np.inf, -np.inf, 0, np.finfo(dtype).max] + [np.nan, -np.nan] * nan
    else:
        low, high = np.iinfo(dtype).min, np.iinfo(dtype).max
        if small:
            low, high = max(low, -(2**60)), min(high, 2**60)
        image = rng.integers(low, high, shape, dtype, endpoint=True)
        special = [low, high]
    rare = rng.random(shape) < 0.01
    image[rare] = rng.choice(np.array(special, dtype), rare.sum())
    return image


def random_mask(rng, shape):
    """A box, a blob of long chords, or scattered cells."""
    kind = rng.integers(4)
    if kind == 0:
        return np.ones(shape, bool)
    if kind == 1:
        box = tuple(slice(*sorted(rng.integers(0, n, 2))) for n in shape)
        mask = np.zeros(shape, bool)
        mask[tuple(slice(part.start, part.stop + 1) for part in box)] = True
        return mask
    mask = rng.random(shape) < (0.9 if kind == 2 else 0.3)
    mask.flat[rng.integers(mask.size)] = True
    return mask


def random_origin(rng, shape):
    return None if rng.random() < 0.4 else tuple(rng.integers(0, shape))


class Layout(NamedTuple):
    image: tuple
    cells: tuple
    axes: tuple | None


@st.composite
def layouts(draw, max_pixels=2500, max_cells=90):
    """The shapes of an image and a footprint, with batch axes anywhere."""
    rng = draw(rngs)
    ndim = draw(st.sampled_from([2, 1, 2, 3, 2, 4]))
    total = ndim + draw(st.integers(0, 2))
    axes = tuple(rng.permutation(total)[:ndim].tolist()) if draw(st.booleans()) else None
    image = [int(rng.integers(1, 14 if total > 2 else 40)) for _ in range(total)]
    if draw(st.booleans()):
        image[-1] = int(rng.choice(EDGES))
    cells = [int(rng.integers(1, 19 if rng.random() < 0.3 else 6)) for _ in range(ndim)]
    for sides, most, fixed in ((image, max_pixels, 1), (cells, max_cells, 0)):
        while math.prod(sides) > most:
            longest = int(np.argmax(sides[: len(sides) - fixed] or sides))
            longest = longest if sides[longest] > 1 else -1
            sides[longest] = (sides[longest] + 1) // 2
    return Layout(tuple(image), tuple(cells), axes)


@st.composite
def borders(draw, values):
    """`mode` and `cval`, which is drawn from `values`."""
    mode = draw(st.sampled_from(MODES))
    if mode != "constant":
        return {"mode": mode}
    first, second = (value.item() for value in draw(rngs).choice(values.ravel(), 2))
    return {"mode": mode, "cval": draw(st.sampled_from([first, (first, second), None]))}


@st.composite
def basic_calls(draw, dtype_names, *, flat=True, **limits):
    """(image, footprint, options)."""
    layout, rng, dtype = draw(layouts(**limits)), draw(rngs), np.dtype(draw(dtype_names))
    image = random_image(rng, layout.image, dtype, nan=draw(st.booleans()), small=not flat)
    heights = None
    if not flat:
        scale = draw(st.sampled_from([2, 100, 30000]))
        heights = rng.integers(-scale, scale + 1, layout.cells)
        heights = heights / 7 if dtype.kind == "f" else heights
    mask, origin = random_mask(rng, layout.cells), random_origin(rng, layout.cells)
    options = {"axes": layout.axes, "iterations": draw(st.sampled_from([1, 1, 2, 3]))}
    return image, gm.Footprint(mask, heights=heights, origin=origin), options | draw(borders(image))


def random_memberships(rng, shape, dtype=np.float64):
    """Values in [0, 1], with many of exactly 0, 1 and other repeated levels."""
    levels = rng.integers(0, 5, shape) / 4
    return np.where(rng.random(shape) < 0.5, levels, rng.random(shape)).astype(dtype)


def random_element(rng, shape):
    membership = random_memberships(rng, shape)
    membership.flat[rng.integers(membership.size)] = rng.choice([0.6, 1.0])
    return gm.fuzzy.Element(membership, origin=random_origin(rng, shape))


@st.composite
def geodesic_calls(draw, dtype_names, **limits):
    """(marker, mask, options)."""
    layout, rng, dtype = draw(layouts(max_cells=30, **limits)), draw(rngs), draw(dtype_names)
    counts = {1: [2], 2: [4, 8], 3: [6, 18, 26]}.get(len(layout.cells), [])
    custom = gm.Footprint(random_mask(rng, layout.cells), origin=random_origin(rng, layout.cells))
    marker, mask = (random_image(rng, layout.image, dtype) for _ in range(2))
    if draw(st.booleans()):  # A few seeds, so that values travel far.
        marker = np.where(
            rng.random(layout.image) < 0.02, marker, rng.choice([marker.min(), marker.max()])
        )
    return (
        marker,
        mask,
        {"connectivity": draw(st.sampled_from([*counts, custom])), "axes": layout.axes},
    )


def serpentine(side, dtype=np.uint8):
    """A path one pixel wide that runs to and fro across a square."""
    path = np.zeros((side, side), dtype)
    path[::2] = path[1::4, -1] = path[3::4, 0] = 1
    return path


@st.composite
def blobs(draw, max_side=24):
    """A batch of two binary planes: noise, smooth shapes or a few points."""
    rng = draw(rngs)
    shape = (2, *rng.integers(1, max_side, 2))
    noise = ndimage.uniform_filter(rng.random(shape), (1, *[rng.choice([1, 3, 5])] * 2))
    return noise > np.quantile(noise, rng.choice([0.2, 0.5, 0.96]))


def smooth_mask(shape, sigma=2):
    """Smoothed noise, thresholded."""
    return ndimage.gaussian_filter(np.random.default_rng(0).random(shape), sigma) > 0.495


def random_cells(rng, ndim):
    """A connectivity: usually a standard one, and otherwise a ragged or a wide one."""
    kind = rng.integers(6)
    if kind < 4 or ndim > 2:
        return ndimage.generate_binary_structure(ndim, rng.integers(1, ndim + 1))
    cells = rng.random((3 if kind == 4 else 7,) * ndim) < 0.6
    cells.flat[0] = True
    return cells


def random_labels(rng, dtype="int32"):
    """Regions that touch and have holes, with labels from the ends of the dtype."""
    ndim = rng.integers(1, 4)
    shape, info = rng.integers(1, [90, 20, 8][ndim - 1], ndim), np.iinfo(dtype)
    names = np.array([0, 0, 1, 2, 3, info.max, info.max - 1, info.min], dtype)
    coarse = rng.choice(names, shape)[np.ix_(*(np.arange(n) // rng.integers(1, 6) for n in shape))]
    return coarse * (rng.random(shape) < rng.choice([0.1, 0.85, 1]))
