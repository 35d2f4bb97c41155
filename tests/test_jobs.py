"""Whole jobs give the same table on NumPy and on CuPy, and it says what was drawn."""

import numpy as np
import pytest
from scipy import ndimage

import gpumorph as gm
from bench import jobs
from tests import rank_oracle
from tests import toolbox_oracle as oracle
from tests.backends import BACKENDS, marked


@pytest.fixture(params=marked(["cpu", "cuda"]))
def table_of(request):
    def run(job, image):
        expected = job(image)
        with BACKENDS[request.param]() as backend:
            table = backend(job, image)
        assert list(table) == list(expected)
        for name, column in table.items():
            np.testing.assert_allclose(column, expected[name], 1e-12, 1e-12, name, strict=True)
        return table

    return run


def test_nuclei(table_of):
    y, x = np.ogrid[:64, :100]
    centres = [(16, 16), (16, 34), (46, 80)]
    shapes = sum(np.hypot(y - a, x - b) < 10.5 for a, b in centres) > 0
    shapes[40:46, 10:16] = shapes[5:11, 60:95] = shapes[5:28, 89:95] = True  # A speck and a hook.
    image = (shapes * 150 + np.random.default_rng(0).integers(0, 40, shapes.shape)).astype(np.uint8)
    table = table_of(jobs.nuclei, image)
    found = sorted(zip(table["centroid-0"], table["centroid-1"], strict=True), key=lambda p: p[1])
    np.testing.assert_allclose(found, centres, atol=0.6)
    assert (table["intensity_min"] >= 150).all()


def test_a_vessel_tree(table_of):
    table = table_of(jobs.vessels, jobs.draw_vessels(44, generations=3))
    assert (len(table["label"]), table["ends"].sum()) == (7, 5)
    assert table["radius_mean"].argmax() == table["start-0"].argmin()
    assert table["radius_mean"].max() == pytest.approx(44 / 14, abs=0.5)


def test_a_land_cover_map(table_of):
    classes, cells = jobs.draw_land_cover(48), ndimage.generate_binary_structure(2, 1)
    missing = classes == jobs.NO_DATA
    smooth = rank_oracle.rank_filter(classes, gm.box((3, 3)), None, missing=missing)
    patches = oracle.pieces(oracle.sieve(smooth, 20, cells, missing), ~missing, cells)
    table = table_of(jobs.land_cover, classes)
    rows = zip(zip(table["label"], table["neighbour"], strict=True), table["area"], strict=True)
    assert list(rows) == oracle.contacts(patches, (30, 30))


@pytest.mark.parametrize(
    ("job", "draw"),
    [
        (jobs.cells, lambda: [jobs.draw_cells(96, 5)]),
        (jobs.organs, lambda: jobs.draw_organs((24, 40, 40), 3)),
        (jobs.vessels, lambda: [jobs.draw_vessels(44, 3)]),
    ],
    ids=["cells", "organs", "vessels"],
)
def test_no_image_is_downloaded(simulated, job, draw):
    import cupy

    images = draw()
    table = job(*map(cupy.asarray, images))
    # The smallest image that could be made of these, in bits, has more.
    assert 0 < simulated.counts["downloaded bytes"] < 96 * 96 // 8
    for name, column in job(*images).items():
        np.testing.assert_allclose(table[name].get(), column, rtol=1e-12)
