import numpy as np
import pytest

from gpumorph import fuzzy
from tests.backends import assert_same
from tests.strategies import INTEGERS


@pytest.mark.parametrize("objects", ["dark", "bright"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_formula_and_lossless_round_trip(backend, dtype, objects):
    levels = np.arange(np.iinfo(dtype).max + 1).astype(dtype)
    share = levels.astype(np.float32) / np.float32(levels[-1])
    membership = backend(fuzzy.fuzzify, levels, objects=objects)
    assert_same(membership, 1 - share if objects == "dark" else share)
    assert_same(backend(fuzzy.defuzzify, membership, dtype, objects=objects), levels)


@pytest.mark.parametrize("dtype", ["bool", *INTEGERS])
def test_black_and_white_of_every_type(backend, dtype):
    levels = np.array([0, 1 if dtype == "bool" else np.iinfo(dtype).max], dtype)
    membership = backend(fuzzy.fuzzify, levels)
    assert membership.tolist() == [1, 0]
    assert_same(backend(fuzzy.defuzzify, membership, dtype), levels)


def test_max_value_and_dtype(backend):
    levels = np.array([0, 1023, 4095], np.uint16)
    membership = backend(fuzzy.fuzzify, levels, max_value=4095, dtype=np.float64)
    assert_same(membership, 1 - levels / 4095)
    assert_same(backend(fuzzy.defuzzify, membership, np.uint16, max_value=4095), levels)
    assert backend(fuzzy.fuzzify, [0.0, 50.0], max_value=200).tolist() == [1, 0.75]
    assert backend(fuzzy.defuzzify, [1.0, 0.75], "float32", max_value=200).tolist() == [0, 50]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fuzzy.fuzzify([0, 5000], max_value=4095), "max_value"),
        (lambda: fuzzy.fuzzify([-1, 5]), "must lie in"),
        (lambda: fuzzy.fuzzify([0.0, 255.0]), "max_value"),
        (lambda: fuzzy.fuzzify([1], max_value=0), "max_value"),
        (lambda: fuzzy.fuzzify([1], objects="grey"), "objects"),
        (lambda: fuzzy.fuzzify([1], dtype=np.uint8), "dtype"),
        (lambda: fuzzy.defuzzify([1.5], np.uint8), "must lie in"),
        (lambda: fuzzy.defuzzify([0.5], np.uint8, max_value=300), "max_value"),
        (lambda: fuzzy.defuzzify([0.5], complex), "dtype"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
