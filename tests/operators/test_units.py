"""No result depends on the unit of `spacing`, and a default means the same when it is typed."""

import inspect

import numpy as np
import pytest
from scipy import ndimage

import gpumorph as gm
from gpumorph.core.facts import OPERATORS, Gives
from tests.backends import assert_same
from tests.catalogue import ARGUMENTS, images_for

MASK = ndimage.gaussian_filter(np.random.default_rng(0).random((2, 90, 90)), (0, 2, 2)) > 0.5
SPACED = {name: facts for name, facts in OPERATORS.items() if "spacing" in facts.parameters}
# Lengths that tie with many of the image's own, in pixels.
LENGTHS = {"depth": 1, "distance": 5, "max_distance": 5, "tolerance": 2, "length": 3}
# For each column, the power of the unit that it is in. Any other has no unit.
POWERS = {"area": 2, "centroid": 1, "length": 1, "euclidean": 1, "hausdorff": 1, "mean": 1}


def in_unit(name, sides, unit):
    facts = SPACED[name]
    lengths = {key: value * unit for key, value in LENGTHS.items() if key in facts.parameters}
    if name == "pruning":
        lengths["method"] = "length"
    return facts.function(*images_for(facts, MASK), spacing=[x * unit for x in sides], **lengths)


@pytest.mark.parametrize("unit", [0.65, 650, 0.1, 1 / 3, 3e-7, float(np.float32(0.7))])
@pytest.mark.parametrize("sides", [(1, 1), (2, 1), (1, 1.5)])
@pytest.mark.parametrize("name", SPACED)
@pytest.mark.filterwarnings("ignore:the mask is not made of thin lines")
def test_another_unit_only_scales_the_result(name, sides, unit):
    result, plain = in_unit(name, sides, unit), in_unit(name, sides, 1)
    if SPACED[name].gives is Gives.DISTANCES:
        np.testing.assert_allclose(result, plain * unit, rtol=3e-7)
    elif SPACED[name].gives is Gives.TABLE:
        for column, values in plain.items():
            power = POWERS.get(column.replace("-", "_").partition("_")[0], 0)
            power -= name == "regions.contacts" and column == "area"
            np.testing.assert_allclose(result[column], values * unit**power, rtol=1e-6)
    else:
        assert_same(result, plain)


@pytest.mark.parametrize("spacing", [0.65, (0.65, 1.3), (2.5, 0.7)])
def test_every_engine_gives_the_same_distances(any_backend, spacing):
    with gm.use_engine("cpu"):
        expected = gm.distance_transform(MASK, spacing=spacing, axes=(1, 2))
    assert_same(any_backend(gm.distance_transform, MASK, spacing=spacing, axes=(1, 2)), expected)


def _takes_volumes(name, facts):
    return "fuzzy" not in name and "keep" not in facts.required and not facts.only_planes


@pytest.mark.parametrize(
    "name", [name for name in OPERATORS if _takes_volumes(name, OPERATORS[name])]
)
@pytest.mark.parametrize("axes", [(1, 2), (0, 1, 2)])
@pytest.mark.filterwarnings("ignore:the mask is not made of thin lines")
def test_a_default_means_the_same_when_it_is_typed(name, axes):
    facts = OPERATORS[name]
    cells = gm.box((2,) * len(axes))
    known = ARGUMENTS | dict.fromkeys(["footprint", "hit", "blob", "gap"], cells)
    known |= {"footprints": [cells], "distance": 1}
    given = {key: known[key] for key in facts.required if key not in facts.images}
    given |= {"axes": axes} | ({"spacing": 0.25} if "spacing" in facts.parameters else {})
    given |= {"method": "length"} if name == "pruning" else {}
    defaults = {key: each.default for key, each in facts.parameters.items() if key not in given}
    typed = {k: eval(repr(v)) for k, v in defaults.items() if v is not inspect.Parameter.empty}
    images = images_for(facts, MASK[:, :20, :20])
    np.testing.assert_equal(
        facts.function(*images, **given, **typed), facts.function(*images, **given)
    )
