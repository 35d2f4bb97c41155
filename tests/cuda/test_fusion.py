"""Functions of pixels that are compiled into one kernel, against NumPy."""

from functools import partial

import numpy as np
import pytest

from gpumorph.core.elementwise import difference
from gpumorph.engines.cuda import fusion, terms
from tests.backends import assert_same
from tests.strategies import random_image


@pytest.mark.parametrize("dtype", ["uint8", "int8", "int64", "float32", "float64"])
def test_a_difference_is_one_launch(cuda, simulated, dtype):
    rng = np.random.default_rng(0)
    a, b = (random_image(rng, (500,), dtype) for _ in range(2))
    if a.dtype.kind == "f":
        a[:2], b[:2] = np.finfo(dtype).smallest_subnormal * np.array([[3, 1], [1, 1]])
        with np.errstate(all="ignore"):
            expected = a - b
    else:
        limits = np.iinfo(dtype)
        expected = (a.astype(object) - b.astype(object)).clip(limits.min, limits.max).astype(dtype)
    given = cuda.upload(a), cuda.upload(b)
    simulated.launches.clear()
    result = fusion.run_fused(partial(difference, dtype=a.dtype), given, None)
    assert_same(result.get(), expected)
    assert len(simulated.launches) == 1


def test_true_may_be_any_byte(cuda):
    a, b = np.uint8([[0, 2, 1, 255, 4], [0, 0, 2, 0, 4]])
    given = [cuda.upload(x).view(bool) for x in (a, b)]
    result = fusion.run_fused(partial(difference, dtype=np.dtype(bool)), given, None)
    assert_same(result.get().view(np.uint8), np.uint8([0, 1, 0, 1, 0]))


@pytest.mark.parametrize(
    "function",
    [lambda x, y: x + y, lambda x, y: ~x, lambda x, y: x & x, lambda x, y: x if x > 0 else y],
)
def test_what_would_differ_from_numpy_is_refused(function):
    with pytest.raises(TypeError, match="fusable"):
        function(terms.Term(np.dtype("i4")), terms.Term(np.dtype("u1")))
