from concurrent.futures import ThreadPoolExecutor

import array_api_strict as strict
import numpy as np
import pytest

import gpumorph as gm
from tests.processes import run_script

IMAGE = np.ones((4, 4), np.uint8)


def engine_for(image):
    return gm.explain(gm.erosion, image, gm.disk(1)).splitlines()[0].removeprefix("engine: ")


def test_each_array_gets_its_fastest_engine():
    assert engine_for(IMAGE) == engine_for(IMAGE.tolist()) == "cpu"
    assert engine_for(strict.asarray(IMAGE)) == "portable"


def test_use_engine_nests_and_is_local_to_the_thread():
    with gm.use_engine("portable"), ThreadPoolExecutor(1) as pool:
        assert pool.submit(engine_for, IMAGE).result() == "cpu"
        with gm.use_engine("auto"):
            assert engine_for(IMAGE) == "cpu"
        assert engine_for(IMAGE) == "portable"
    assert engine_for(IMAGE) == "cpu"


@pytest.mark.parametrize(
    ("name", "image"), [("cpu", strict.asarray(IMAGE)), ("cpu", strict.ones((0, 4)))]
)
def test_an_engine_never_falls_back_quietly(name, image):
    with gm.use_engine(name), pytest.raises(TypeError, match=f"the {name} engine takes"):
        gm.erosion(image, gm.disk(1))


def test_explain_computes_nothing():
    out = np.zeros_like(IMAGE)
    text = gm.explain(gm.reconstruction, IMAGE, IMAGE, connectivity=4, out=out)
    assert "reconstruction by dilation of uint8: 4 neighbours" in text
    assert not out.any()
    assert "weight groups" in gm.explain(gm.fuzzy.erosion, IMAGE / 2, gm.fuzzy.disk(2))


def test_import_loads_nothing_heavy():
    source = """
        import sys, gpumorph
        print([name for name in ("numba", "cupy", "dask", "scipy") if name in sys.modules])
    """
    assert run_script(source) == "[]"
