"""The README's example, on the real CuPy."""

import doctest

import cupy
from skimage.data import coins

from tests.processes import ROOT


def test_the_example_counts_24_coins_in_a_cupy_array(translated):
    names = {}
    for example in doctest.DocTestParser().get_examples((ROOT / "README.md").read_text("utf-8")):
        if not example.want:
            exec(example.source, names)
    assert names["cupy"].__file__ == cupy.__file__
    assert names["count"](cupy.asarray(coins())) == 24
