"""Pickles that users stored with the first format version still load. Never rewrite that file."""

import pickle

import gpumorph as gm
from tests.processes import ROOT

STORED = {
    "disk": gm.disk(2),
    "bump": gm.Footprint([[1, 1, 0], [0, 1, 1]], heights=[[1.5, 2, 0], [0, -1, 3]], origin=(0, 2)),
    "whole": gm.Footprint([1, 1], heights=[3, -4]),
    "element": gm.fuzzy.Element([[0.25, 1, 0.5]], origin=(0, 0)),
}


def test_pickles_of_footprints_and_elements():
    assert pickle.loads((ROOT / "tests/stored/footprints-v1.pickle").read_bytes()) == STORED
