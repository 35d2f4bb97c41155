"""The algebra of erosion and dilation, for any footprint, in the default mode."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import gpumorph as gm
from tests.backends import assert_same
from tests.strategies import basic_calls, dtypes, random_image, rngs

few = settings(max_examples=20)


def draw_case(data, backend, names=("bool", "uint8", "int32", "float32"), flat=True):
    """An image, a second one, a footprint and a function that applies an operator."""
    calls = basic_calls(dtypes(backend, names), flat=flat, max_pixels=400, max_cells=40)
    image, footprint, options = data.draw(calls)
    rng = data.draw(rngs)
    f, g = (random_image(rng, image.shape, image.dtype) for _ in range(2))

    def apply(operator, image, footprint=footprint):
        return backend(
            operator, image, footprint, axes=options["axes"], iterations=options["iterations"]
        )

    return f, g, footprint, apply


@few
@given(data=st.data())
def test_adjunction(backend, data):
    f, noise, _, apply = draw_case(data, backend)
    dilated = apply(gm.dilation, f)
    for g in (noise, dilated, np.maximum(dilated, noise), np.minimum(dilated, noise)):
        assert (dilated <= g).all() == (f <= apply(gm.erosion, g)).all()


@few
@given(data=st.data())
def test_duality(backend, data):
    f, _, footprint, apply = draw_case(data, backend)
    complement = np.negative if f.dtype.kind == "f" else np.invert
    dual = complement(apply(gm.dilation, complement(f), footprint.reflected()))
    assert_same(apply(gm.erosion, f), dual)


@few
@given(data=st.data())
def test_opening_and_closing_are_ordered_increasing_and_idempotent(backend, data):
    f, g, _, apply = draw_case(data, backend)
    opened, closed = apply(gm.opening, f), apply(gm.closing, f)
    assert (opened <= f).all()
    assert (f <= closed).all()
    for operator, result in ((gm.opening, opened), (gm.closing, closed)):
        assert_same(apply(operator, result), result)
        assert (result <= apply(operator, np.maximum(f, g))).all()


@few
@given(data=st.data())
def test_saturation_keeps_non_flat_opening_and_closing_in_order(backend, data):
    f, _, _, apply = draw_case(data, backend, ("uint8", "int16"), flat=False)
    assert (apply(gm.opening, f) <= f).all()
    assert (f <= apply(gm.closing, f)).all()
