"""Large balls on bools, many steps of small ones, and long lines have algorithms of their own."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gpumorph as gm
from gpumorph.plans.balls import fit_ball
from tests import oracle
from tests.backends import assert_same
from tests.compat.conftest import fast_backend  # noqa: F401
from tests.strategies import BASIC, borders, random_image, rngs

ROUND = [
    *(gm.disk(5.5), gm.diamond(6), gm.disk(9, spacing=(1.3, 2.9)), gm.disk(40)),
    *(gm.ball(3), gm.diamond(3, ndim=3), gm.ball(4, spacing=(1, 1.7, 1))),
]


@pytest.mark.parametrize(
    "footprint", [*ROUND, gm.disk(300), gm.ball(30, spacing=(3, 1, 1))], ids=repr
)
def test_balls_are_recognised(footprint):
    axes, mask = tuple(range(footprint.ndim)), footprint.mask.copy()
    assert fit_ball(mask, footprint.origin, axes)
    mask[footprint.origin] = False
    assert fit_ball(mask, footprint.origin, axes) is None


def sparse(rng, ndim, name):
    shape = rng.integers(1, 12 if ndim == 3 else 40, ndim)
    return (rng.random((2, *shape)) < 2 / shape.prod()) == (name in ("dilation", "closing"))


@settings(max_examples=40)
@given(rng=rngs, data=st.data(), footprint=st.sampled_from(ROUND), name=st.sampled_from(BASIC[:5]))
def test_by_distance(fast_backend, monkeypatch, rng, data, footprint, name):  # noqa: F811
    monkeypatch.setattr("gpumorph.plans.minmax.BALL_ROWS", 0)
    monkeypatch.setattr("gpumorph.engines.cpu.minmax.choice.MAX_PACKED_CHORDS", 0)
    image = sparse(rng, footprint.ndim, name)
    options = data.draw(borders(image)) | {"axes": (1 + rng.permutation(footprint.ndim)).tolist()}
    result = fast_backend(getattr(gm, name), image, footprint, **options)
    assert_same(result, oracle.basic(name, image, footprint, **options))


@given(
    rng=rngs,
    data=st.data(),
    footprint=st.sampled_from(
        [
            gm.cross(1),
            gm.disk(2),
            gm.disk(2.3),
            gm.disk(3),
            gm.disk(4, spacing=(3, 1)),
            gm.cross(2),
            gm.ball(1),
        ]
    ),
    name=st.sampled_from(BASIC[:2]),
)
def test_many_steps(fast_backend, monkeypatch, rng, data, footprint, name):  # noqa: F811
    monkeypatch.setattr("gpumorph.engines.operations.balls.MANY_STEPS", 2)
    image = sparse(rng, footprint.ndim, name)
    image = np.pad(
        image, [(0, 0), *[(0, 0)] * (image.ndim - 2), (0, 60)], constant_values=name == "erosion"
    )
    options = data.draw(borders(image)) | {"iterations": int(rng.integers(9, 16))}
    result = fast_backend(getattr(gm, name), image, footprint, **options)
    assert_same(result, oracle.basic(name, image, footprint, **options))


@given(rng=rngs, data=st.data(), dtype=st.sampled_from(["uint8", "bool", "float32"]))
def test_lines_at_any_angle(rng, data, dtype):
    footprint = gm.line(
        int(rng.integers(9, 110)), rng.choice([45, 135, 30, 60, rng.random() * 180])
    )
    image = random_image(rng, rng.integers(40, 200, 2), dtype)
    image = rng.random(image.shape) < 0.99 if dtype == "bool" else image
    options = data.draw(borders(image))
    expected = oracle.basic("opening", image, footprint, **options)
    assert_same(gm.opening(image, footprint, **options), expected)


@pytest.mark.parametrize(("radius", "times"), [(1, 5), (2, 6), (1, 12)])
@pytest.mark.parametrize("dtype", ["bool", "float32"])
def test_diamonds_that_add_up_to_one(backend, dtype, radius, times):
    rng, diamond = np.random.default_rng(0), gm.diamond(radius)
    image = (rng.random((9, 70, 2)) * (rng.random((9, 70, 2)) < 0.004)).astype(dtype)
    options = {"iterations": times, "axes": (0, 1)}
    expected = oracle.basic("closing", image, diamond, **options)
    assert_same(backend(gm.closing, image, diamond, **options), expected)
