from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import gpumorph as gm
from tests import oracle
from tests.backends import assert_same
from tests.catalogue import CALLS
from tests.strategies import BASIC, MODES

# Values so far apart that a finite difference never changes which one wins.
RAMP = ((np.random.default_rng(0).permutation(42).reshape(6, 7) + 1) / 44).astype(np.float32)
LEVELS = (RAMP * 3).astype(np.int32)


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_arrays_come_back_as_jax_arrays(call):
    with gm.use_engine("cpu"):
        result = call(jnp.asarray(LEVELS))
    assert isinstance(result, jax.Array)
    assert_same(np.asarray(result), call(LEVELS))


def test_the_input_is_not_copied(addresses):
    image = jnp.asarray(RAMP)
    gm.erosion(image, gm.disk(1))
    assert addresses[0] == image.unsafe_buffer_pointer()


def test_on_a_gpu_a_temporary_is_read_before_it_is_let_go(simulated, lend_to_gpu, monkeypatch):
    from simgpu import memory, streams

    def export(array, **options):
        return lend_to_gpu(np.array(array)).__dlpack__(**options)

    def from_dlpack(array, copy):
        """JAX's stream would wait for CuPy's, but the host would not."""
        return SimpleNamespace(block_until_ready=lambda: array)

    monkeypatch.setattr(type(jnp.asarray(RAMP)), "__dlpack_device__", lambda array: (2, 1))
    monkeypatch.setattr(type(jnp.asarray(RAMP)), "__dlpack__", export)
    monkeypatch.setattr(jax.dlpack, "from_dlpack", from_dlpack)
    result = gm.erosion(jnp.asarray(RAMP) * 2, gm.disk(1))
    assert [launch[:2] for launch in simulated.launches] == [("minmax_chords", 1)]
    assert not streams.has_work()
    written = memory.view(result.data.ptr, result.nbytes).view(np.float32).reshape(RAMP.shape)
    assert_same(written, oracle.basic("erosion", RAMP * 2, gm.disk(1)))


def test_summaries_never_wrap():
    labels, count = gm.label(jnp.asarray(LEVELS).T, axes=(1, 0))
    assert_same((np.asarray(labels), np.asarray(count)), gm.label(LEVELS.T, axes=(1, 0)))
    assert gm.granulometry(jnp.ones((3, 3), jnp.int32), [[[1]]]).volumes.tolist() == [9, 9]
    with pytest.raises(OverflowError, match="jax_enable_x64"):
        gm.granulometry(jnp.full((3, 3), 2**30), [[[1]]])


@pytest.mark.parametrize(("name", "mode"), list(zip(BASIC, MODES * 2, strict=False)))
def test_jit_and_vmap(name, mode):
    options = {"mode": mode, "iterations": 10 if name == "erosion" else 1}
    call = jax.jit(jax.vmap(lambda x: getattr(gm, name)(x, gm.disk(1), **options)))
    assert_same(np.asarray(call(RAMP[None])[0]), oracle.basic(name, RAMP, gm.disk(1), **options))


@pytest.mark.parametrize("name", ["erosion", "dilation"])
@pytest.mark.parametrize("logic", [None, "product", "lukasiewicz", "godel"])
def test_gradients_equal_the_oracles_finite_differences(name, logic):
    module, expect = (gm.fuzzy, oracle.fuzzy) if logic else (gm, oracle.basic)
    cells, options = (gm.fuzzy.disk(1.2), {"logic": logic}) if logic else (gm.disk(2), {})
    slopes = jax.jit(jax.grad(lambda x: getattr(module, name)(x, cells, **options).sum()))(RAMP)

    def total(images):
        return expect(name, images, cells, **options).sum(axis=(-2, -1))

    nudged = RAMP + 1e-7 * np.eye(RAMP.size).reshape(-1, *RAMP.shape)
    expected = (total(nudged) - total(RAMP.astype(float))).reshape(RAMP.shape) / 1e-7
    assert expected.any()
    np.testing.assert_allclose(slopes, expected, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize(
    "call",
    [
        gm.fill_holes,
        gm.thinning,
        CALLS["skeleton"],
        lambda x: gm.reconstruction(x, jnp.ones((6, 7))),
    ],
)
def test_loops_to_stability_say_that_they_cannot_be_traced(call):
    with pytest.raises(TypeError, match="outside jit"):
        jax.jit(call)(RAMP)


def test_out_is_refused():
    image = jnp.asarray(RAMP)
    with pytest.raises(ValueError, match="read-only"):
        gm.erosion(image, gm.disk(1), out=image)
