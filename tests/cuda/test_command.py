"""The command with --device cuda."""

import numpy as np
import pytest

import gpumorph as gm
from tests.backends import assert_same
from tests.cli.conftest import run  # noqa: F401
from tests.cuda.every_call import plane
from tests.processes import run_script


@pytest.mark.parametrize("dtype", [">u2", ">f4"])
def test_a_big_endian_file_keeps_its_dtype(run, simulated, dtype):  # noqa: F811
    np.save("in.npy", image := (plane(0) * 64).astype(dtype))
    run("erosion in.npy -o out.npy --radius 1 --device cuda")
    run("erosion in.npy -o expected.npy --radius 1 --device cpu")
    assert simulated.launches
    assert_same(np.load("out.npy"), np.load("expected.npy"))
    assert np.array_equal(np.load("out.npy"), gm.erosion(image, gm.disk(1)))


@pytest.mark.parametrize("step", ["threshold", "label", "erosion --binary"])
def test_subnormal_levels(run, translated, step):  # noqa: F811
    np.save("in.npy", plane(0, scale=8e-40))
    for device in ("cpu", "cuda"):
        run(f"{step} in.npy -o {device}.npy --device {device}")
    assert np.load("cpu.npy").any()
    assert_same(np.load("cuda.npy"), np.load("cpu.npy"))


def test_the_visible_device_is_used(simulated, tmp_path):
    np.save(tmp_path / "in.npy", image := plane(0))
    source = f"""
        import simgpu; simgpu.install()
        import cupy, sys
        from gpumorph.cli import main
        print(cupy.cuda.Device().compute_capability)
        sys.argv[1:] = "erosion", "{tmp_path}/in.npy", "-o", "{tmp_path}/out.npy", "--device=cuda"
        main()
    """
    assert run_script(source, SIMGPU="6.0,8.0", CUDA_VISIBLE_DEVICES="1").startswith("80")
    assert_same(np.load(tmp_path / "out.npy"), gm.erosion(image, gm.disk(1)))
