"""What holds for every operator: of its gradient where values tie, and under vmap and jit."""

import jax
import numpy as np
import pytest
import torch

import gpumorph as gm
from gpumorph.core.facts import OPERATORS, Gives, Work
from tests.backends import assert_same
from tests.catalogue import ARGUMENTS, images_for

RNG = np.random.default_rng(0)
MASK = RNG.random((2, 8, 9)) < 0.6
TIED = RNG.integers(0, 4, (2, 8, 9)) / 4
KNOWN = ARGUMENTS | {"h": 0.25, "distance": 2, "element": gm.fuzzy.disk(1.2), "dtype": "float32"}
KNOWN |= dict.fromkeys(["blob", "gap"], gm.disk(1))
ON_THE_SCALE = (Gives.OWN_VALUES, Gives.NEW_VALUES, Gives.DIFFERENCES)
GIVING_ARRAYS = [
    n for n, f in OPERATORS.items() if f.gives is not Gives.TABLE and "select" not in n
]


def call(name, *images):
    facts = OPERATORS[name]
    given = {key: KNOWN[key] for key in facts.required if key not in facts.images}
    result = facts.function(*images, **given)
    return result[0] if isinstance(result, tuple) else result


@pytest.mark.parametrize(
    "name", [n for n, facts in OPERATORS.items() if facts.gives in ON_THE_SCALE]
)
@pytest.mark.parametrize("how", ["backward", "torch.func"])
def test_a_gradient_stays_in_its_own_image_where_values_tie(name, how):
    facts = OPERATORS[name]

    def loss(batch):
        others = [batch.roll(1, -1) for key in facts.required if key in facts.images]
        return call(name, batch, *others)[1].sum()

    batch = torch.tensor(TIED, requires_grad=True)
    found = (
        torch.autograd.grad(loss(batch), batch)[0]
        if how == "backward"
        else torch.func.grad(loss)(batch)
    )
    assert found.isfinite().all()
    assert not found[0].any()
    if facts.gives is Gives.OWN_VALUES:  # Raising every pixel raises every result as much.
        assert found.sum().item() == pytest.approx(TIED[1].size)


def test_an_area_opening_sends_its_gradient_within_each_component():
    row = torch.tensor([[5.0, 3, 0, 0, 3, 3, 0]], requires_grad=True)
    gm.area_opening(row, 2)[0, 0].backward()
    assert row.grad.tolist() == [[0, 1, 0, 0, 0, 0, 0]]


def test_a_table_has_a_finite_gradient_beside_flat_and_missing_regions():
    labels = torch.tensor([[1, 1, 1, 0, 2, 3]])
    levels = torch.tensor([[0.1, 0.5, 0.9, 0, 0.7, 9]], requires_grad=True)
    table = gm.regions.measure(labels, levels, properties=["intensity_std"], nodata=9)
    (found,) = torch.autograd.grad(table["intensity_std"][0] + table["intensity_mean"][1], levels)
    expected = levels[0, :3].std(correction=0) + levels[0, 4]
    torch.testing.assert_close(found, torch.autograd.grad(expected, levels)[0])


@pytest.mark.parametrize("name", GIVING_ARRAYS)
@pytest.mark.parametrize("transform", ["torch.vmap", "jax.jit", "jax.vmap"])
def test_a_traced_call_is_right_or_says_why_it_cannot_be(name, transform):
    wrap, convert = {
        "torch.vmap": (torch.vmap, torch.tensor),
        "jax.jit": (jax.jit, jax.numpy.asarray),
        "jax.vmap": (jax.vmap, jax.numpy.asarray),
    }[transform]
    images = images_for(OPERATORS[name], MASK)
    try:
        result = wrap(lambda *arrays: call(name, *arrays))(*map(convert, images))
    except TypeError as error:
        refusal = str(error)
    else:
        np.testing.assert_allclose(np.asarray(result), call(name, *images), rtol=1e-6, atol=1e-6)
        return
    assert OPERATORS[name].work is Work.REPEATS
    assert "a traced array cannot tell" in refusal


def test_otsu_under_jit_has_the_digits_of_float64():
    rng = np.random.default_rng(1)
    images = rng.normal(rng.choice([20000, 40000], (4, 512, 512)), 6000).clip(0, 65535).astype("u2")
    assert_same(np.asarray(jax.jit(gm.threshold_otsu)(images)), gm.threshold_otsu(images))
