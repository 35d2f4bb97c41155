"""A call of every public operator, on images that are easy or hard in different ways."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

import gpumorph as gm
from gpumorph.core.facts import OPERATORS, Facts, Reads

# What an operator is given for each of its parameters that has no default.
_ARGUMENTS = {
    **dict.fromkeys(("footprint", "hit", "blob", "gap"), gm.disk(2)),
    "footprints": [gm.disk(1), gm.disk(2)],
    "element": gm.fuzzy.disk(1.5),
    "min_size": 200,
    "length": 5,
    "distance": 10,
    "h": 20,
    "percentile": 30,
    "window": 25,
    "dtype": np.uint8,
}


class Scene(NamedTuple):
    """One picture, in each form that operators take. `seed` lies under `grey`."""

    grey: np.ndarray
    mask: np.ndarray
    labels: np.ndarray
    seed: np.ndarray

    @classmethod
    def of(cls, grey: np.ndarray) -> Scene:
        """The mask is the brighter half, and the seed is three pixels in a corner."""
        mask = grey > 127
        seed = np.zeros_like(grey)
        seed[..., :3, 0] = grey[..., :3, 0]
        with gm.use_engine("cpu"):
            return cls(grey, mask, gm.label(mask)[0], seed)


def blobs(shape: tuple[int, ...], sigma: float = 6) -> Scene:
    """Smoothed noise. With a `sigma` of 0, nearly every pixel differs from its neighbours."""
    noise = np.random.default_rng(0).random(shape, np.float32)
    noise = ndimage.gaussian_filter(noise, sigma, axes=(-2, -1))
    scaled = 128 + 50 * (noise - noise.mean()) / noise.std()
    return Scene.of(scaled.clip(0, 255).astype(np.uint8))


def flat(shape: tuple[int, ...]) -> Scene:
    """One giant region of one level, with a dark pixel in every 64th row and column."""
    grey = np.full(shape, 200, np.uint8)
    grey[..., 32::64, 32::64] = 0
    return Scene.of(grey)


def winding(shape: tuple[int, ...]) -> Scene:
    """A path of one pixel that runs to and fro."""
    grey = np.zeros(shape, np.uint8)
    grey[..., ::2, :] = grey[..., 1::4, -1] = grey[..., 3::4, 0] = 200
    return Scene.of(grey)


class Call(NamedTuple):
    """``operator(*images)`` returns an array, a tuple of them, or a table."""

    name: str
    operator: Callable[..., Any]
    images: tuple[np.ndarray, ...]


def calls(scene: Scene) -> Iterator[Call]:
    """Each public operator with its defaults, and then the variants that take other kernels."""
    for name, facts in OPERATORS.items():
        if "keep" not in facts.required:
            yield _with_defaults(name, facts, scene)

    grey, mask, labels, _ = scene
    wide, real = grey.astype(np.uint16) * 99, grey.astype(np.float32)
    yield Call("regions.select", _select_large, (labels,))
    yield Call("fill_holes, bool", gm.fill_holes, (mask,))
    yield Call("threshold_otsu, uint16", gm.threshold_otsu, (wide,))
    yield Call("threshold_otsu, float32", gm.threshold_otsu, (real,))
    yield Call("regions.measure, uint8", gm.regions.measure, (labels, grey))
    yield Call("regions.measure, float32", gm.regions.measure, (labels, real))
    shapes = partial(gm.regions.measure, properties=["solidity", "perimeter_crofton"])
    yield Call("regions.measure, shapes", shapes, (labels,))
    yield Call("erosion, disk 60, bool", partial(gm.erosion, footprint=gm.disk(60)), (mask,))


def _with_defaults(name: str, facts: Facts, scene: Scene) -> Call:
    by_kind = {
        Reads.LEVELS: scene.grey,
        Reads.SHAPES: scene.mask,
        Reads.LABELS: scene.labels if "regions." in name else scene.mask.astype(np.uint8),
        Reads.CLASSES: scene.grey // 64,
        Reads.MEMBERSHIPS: scene.grey / np.float32(255),
    }
    images = [by_kind[facts.reads]]
    images += [by_kind[facts.images[each]] for each in facts.required if each in facts.images]
    if "marker" in facts.parameters:
        images = [scene.grey, scene.seed] if "erosion" in name else [scene.seed, scene.grey]
    options = {each: _ARGUMENTS[each] for each in facts.required if each not in facts.images}
    return Call(name, partial(facts.function, **options), tuple(images))


def _select_large(labels: Any) -> Any:
    return gm.regions.select(labels, gm.regions.measure(labels)["area"] > 200)


def main_array(result: Any) -> Any:
    """The one array of a result by which it is checked."""
    if isinstance(result, dict):
        return result["area"]
    return result[0] if isinstance(result, tuple) else result
