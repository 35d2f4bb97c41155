from tests.processes import run_python

CALLS = """
import numpy as np, gpumorph as gm
from skimage import data
for image in (data.coins(), data.coins().astype("f4")[:100, :50]):
    gm.white_tophat(image, gm.disk(7)), gm.fill_holes(image), gm.suppress_maxima(image, 9)
    gm.erosion(image, gm.box((9, 4)), nodata=7), gm.watershed(image, image > 200)
    labels = gm.split_objects(gm.closing(image > 99, gm.disk(2)))[0]
    gm.regions.measure(labels, image), gm.thinning(labels), gm.remove_small_objects(labels, 9)
"""


def test_nothing_is_left_to_compile(tmp_path):
    settings = {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = run_python("-m", "gpumorph.precompile", "--dtypes", "uint8", "float32", **settings)
    kernels = set(tmp_path.rglob("*.kernel"))
    assert done.stdout.startswith(f"{len(kernels)} kernels")
    run_python("-c", CALLS, **settings)
    assert set(tmp_path.rglob("*.kernel")) == kernels
