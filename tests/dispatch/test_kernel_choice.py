"""Each kernel can be forced by the name that `explain` prints, and gives the oracle's answer."""

import numpy as np
import pytest
from scipy import ndimage
from skimage import morphology

import gpumorph as gm
from gpumorph.dispatch.selection import use_kernels
from tests import oracle
from tests.backends import BACKENDS, assert_same
from tests.processes import run_script

NOISE = np.random.default_rng(0).integers(0, 256, (30, 150), np.uint8)
SPARSE, BLOBS = NOISE > 254, ndimage.uniform_filter(NOISE, 5) > 125


def dilating(image, footprint):
    return gm.dilation, [image], [footprint], lambda: oracle.basic("dilation", image, footprint)


CALLS = {
    "grey": dilating(NOISE, gm.disk(2)),
    "line": dilating(NOISE, gm.box((1, 31))),
    "bool": dilating(SPARSE, gm.disk(2)),
    "disk": dilating(SPARSE, gm.disk(5)),
    "ball": dilating(SPARSE[:3], gm.disk(100)),
    "seeds": (gm.reconstruction, [SPARSE, BLOBS], [], lambda: oracle.geodesic(SPARSE, BLOBS)),
    "thinning": (gm.thinning, [BLOBS], [], lambda: morphology.thin(BLOBS)),
}
CPU = {"columns": "grey", "tiles": "grey", "packed": "bool", "distance": "ball"}
CPU |= {"components": "seeds", "sweeps": "seeds"}
CUDA = {"rolling": "grey", "staged": "grey", "chords": "line", "lines": "line", "distance": "ball"}
CUDA |= {"packed": "disk", "components": "seeds"}
CUDA |= {"tiles": "seeds", "steps": "seeds", "compiled": "thinning", "interpreted": "thinning"}


def kernels_of(operator, *args, **options):
    return gm.explain(operator, *args, **options).splitlines()[-1].removeprefix("kernels: ")


@pytest.mark.parametrize(
    ("engine", "kernel", "name"),
    [("cpu", *pair) for pair in CPU.items()]
    + [pytest.param("cuda", *pair, marks=pytest.mark.gpu) for pair in CUDA.items()],
)
def test_a_forced_kernel(engine, kernel, name):
    operator, images, options, expected = CALLS[name]
    with BACKENDS[engine]() as backend, use_kernels(kernel):
        assert kernels_of(operator, *map(backend.upload, images), *options) == kernel
        assert_same(backend(operator, *images, *options, images=len(images)), expected())


def test_the_choice_follows_the_dtype_the_layout_and_the_footprint():
    disk, bump = gm.disk(2), gm.Footprint(np.ones((3, 3)), heights=np.eye(3))
    assert kernels_of(gm.white_tophat, NOISE, disk) == "columns"
    assert kernels_of(gm.erosion, NOISE[:, :9], disk) == "tiles"
    assert kernels_of(gm.erosion, NOISE / 2, bump) == "tiles"
    assert kernels_of(gm.opening, BLOBS, disk) == "packed, packed"
    assert kernels_of(gm.opening_by_reconstruction, NOISE, disk) == "columns, sweeps"


def test_a_kernel_that_cannot_run_the_call_is_not_replaced_quietly():
    with use_kernels("packed"), pytest.raises(ValueError, match="packed cannot run this call"):
        gm.erosion(NOISE, gm.disk(1))
    with (
        use_kernels("rolling"),
        pytest.raises(ValueError, match="cpu engine has no kernel rolling"),
    ):
        gm.erosion(NOISE, gm.disk(1))


def test_choosing_a_kernel_compiles_none(tmp_path):
    source = """
        import numpy as np, gpumorph as gm
        for dtype in ("bool", "uint8", "float16", "float32"):
            gm.explain(gm.white_tophat, np.zeros((300, 300), dtype), gm.disk(5), nodata=0)
        print(gm.explain(gm.split_objects, np.zeros((9, 9))).splitlines()[-1])
    """
    assert run_script(source, NUMBA_CACHE_DIR=str(tmp_path)).startswith("kernels: envelopes")
    assert list(tmp_path.rglob("*.kernel")) == []
