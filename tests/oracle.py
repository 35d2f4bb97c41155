"""The definitions, written out one footprint cell at a time. Nothing here comes from gpumorph.

Integers are computed as Python's, which cannot overflow, with real infinities for top and bottom.
"""

import math

import numpy as np

PAD_MODES = {
    "nearest": "edge",
    "replicate": "edge",
    "reflect": "symmetric",
    "mirror": "reflect",
    "wrap": "wrap",
}


def shifted(image, offset, axes, mode):
    """f(x + offset) for every x, and where that lies outside the image."""
    outside = np.zeros(image.shape, bool)
    for axis, step in zip(axes, offset, strict=True):
        n = image.shape[axis]
        padded = np.pad(np.arange(n), abs(step), PAD_MODES.get(mode, "edge"))
        image = np.take(image, padded[np.arange(n) + step + abs(step)], axis)
        if mode not in PAD_MODES:
            lost = (np.arange(n) + step < 0) | (np.arange(n) + step >= n)
            np.moveaxis(outside, axis, -1)[..., lost] = True
    return image, outside


def step(image, cells, dilate, weigh, bounds, mode, cval, axes):
    """One erosion or dilation. `cells` pairs each offset with its weight."""
    axes = range(-len(cells[0][0]), 0) if axes is None else axes
    result = np.full(image.shape, bounds[0] if dilate else bounds[1], image.dtype)
    for offset, weight in cells:
        values, outside = shifted(image, -offset if dilate else offset, axes, mode)
        if mode == "constant":
            values[outside] = cval[dilate] if isinstance(cval, tuple) else cval or 0
        reduced = (np.maximum if dilate else np.minimum)(result, weigh(values, weight, dilate))
        result = np.where(outside, result, reduced) if mode == "ignore" else reduced
    return result


def compose(name, image, once, iterations, subtract):
    def erode(f):
        for _ in range(iterations):
            f = once(f, False)
        return f

    def dilate(f):
        for _ in range(iterations):
            f = once(f, True)
        return f

    return {
        "erosion": erode,
        "dilation": dilate,
        "opening": lambda f: dilate(erode(f)),
        "closing": lambda f: erode(dilate(f)),
        "gradient": lambda f: subtract(dilate(f), erode(f)),
        "inner_boundary": lambda f: subtract(f, erode(f)),
        "outer_boundary": lambda f: subtract(dilate(f), f),
        "white_tophat": lambda f: subtract(f, dilate(erode(f))),
        "black_tophat": lambda f: subtract(erode(dilate(f)), f),
    }[name](image)


def limits(dtype):
    if dtype.kind == "f":
        return -math.inf, math.inf
    return (0, 1) if dtype.kind == "b" else (np.iinfo(dtype).min, np.iinfo(dtype).max)


def saturate(exact, dtype):
    return np.clip(exact, *limits(dtype)).astype(dtype)


def subtract(a, b):
    """a - b in the dtype of both."""
    if a.dtype.kind == "f":
        with np.errstate(all="ignore"):
            return a - b
    return saturate(a.astype(object) - b.astype(object), a.dtype)


def _cells(members, weights, origin):
    origin = np.array(members.shape) // 2 if origin is None else origin
    return [(index - origin, weights[tuple(index)]) for index in np.argwhere(members)]


def _as_stored(cval, dtype):
    if isinstance(cval, tuple):
        return tuple(_as_stored(value, dtype) for value in cval)
    return dtype.type(cval or 0).item()


def basic(name, image, footprint, *, iterations=1, mode="ignore", cval=None, axes=None):
    """Any of the nine basic operators."""
    image, mask = np.asarray(image), np.asarray(footprint) != 0
    heights, origin = getattr(footprint, "heights", None), getattr(footprint, "origin", None)
    dtype, cval = image.dtype, _as_stored(cval, image.dtype)

    def run(work, weights, weigh, bounds, minus):
        cells = _cells(mask, weights, origin)

        def once(f, dilate):
            return step(f, cells, dilate, weigh, bounds, mode, cval, axes)

        return compose(name, work, once, iterations, minus)

    def add(values, height, dilate):
        return values + height if dilate else values - height

    if heights is None or not heights.any():
        return run(image, mask, lambda values, *_: values, limits(dtype), subtract)
    with np.errstate(all="ignore"):
        if dtype.kind == "f":
            work = image.astype(np.float64 if dtype == np.float64 else np.float32)
            return run(work, heights.astype(work.dtype), add, limits(dtype), subtract).astype(dtype)
        if name in ("erosion", "dilation") and iterations > 1:
            for _ in range(iterations):
                options = {"mode": mode, "cval": cval, "axes": axes}
                image = basic(name, image, footprint, **options)
            return image
        whole = heights.astype(np.int64).astype(object)
        exact = run(image.astype(object), whole, add, (-math.inf, math.inf), np.subtract)
        return saturate(exact, dtype)


def _ratio(a, b):
    return np.minimum(1, a / b) if b > 0 else np.ones_like(a)


LOGICS = {
    "product": (_ratio, lambda a, b: a * b),
    "lukasiewicz": (
        lambda a, b: np.minimum(1, a + (1 - b)),
        lambda a, b: np.maximum(0, a - (1 - b)),
    ),
    "godel": (lambda a, b: np.where(b <= a, 1, a), np.minimum),
}


def fuzzy(
    name, image, element, *, logic="product", iterations=1, mode="ignore", cval=None, axes=None
):
    """Any fuzzy operator. Every cell of the element takes part, zeros too."""
    work = image.astype(np.float64 if image.dtype == np.float64 else np.float32)
    weights, cval = np.asarray(element).astype(work.dtype), _as_stored(cval, image.dtype)
    cells = _cells(np.ones(weights.shape), weights, getattr(element, "origin", None))

    def weigh(values, weight, dilate):
        return LOGICS[logic][dilate](values, weight)

    def once(f, dilate):
        return step(f, cells, dilate, weigh, (0, 1), mode, cval, axes)

    result = compose(name, work, once, iterations, lambda a, b: np.maximum(a - b, 0))
    return result.astype(image.dtype)


def neighbours(connectivity):
    """The offsets of a pixel and its neighbours."""
    if isinstance(connectivity, int):
        ndim = {2: 1, 4: 2, 8: 2}.get(connectivity, 3)
        offsets = sorted(np.argwhere(np.ones((3,) * ndim)) - 1, key=lambda b: np.abs(b).sum())
        return offsets[: connectivity + 1]
    mask = np.asarray(connectivity) != 0
    cells = _cells(mask, mask, getattr(connectivity, "origin", None))
    return [np.zeros(mask.ndim, int), *(offset for offset, _ in cells)]


def geodesic(marker, mask, *, method="dilation", iterations=math.inf, connectivity=8, axes=None):
    """Geodesic dilation or erosion; by default until nothing changes."""
    dilate = method == "dilation"
    clip = np.minimum if dilate else np.maximum
    cells = [(offset, 0) for offset in neighbours(connectivity)]
    current, done = clip(marker, mask), 0
    while done < iterations:
        spread = step(
            current, cells, dilate, lambda v, *_: v, limits(mask.dtype), "ignore", 0, axes
        )
        previous, current, done = current, clip(spread, mask), done + 1
        if np.array_equal(previous, current):
            break
    return current
