"""Programs that were exported with each format version still run. Never rewrite those files."""

import numpy as np
import pytest
import torch
from scipy import ndimage
from skimage.morphology import reconstruction

import gpumorph as gm
from tests import oracle
from tests.backends import assert_same
from tests.footprints.test_stored import STORED
from tests.processes import ROOT, run_script

IMAGE = np.random.default_rng(0).random((7, 8), np.float32)


@pytest.mark.parametrize(
    "registration",
    ["import gpumorph.frameworks.compiling", "import torch._dynamo, gpumorph; gpumorph.disk(1)"],
)
def test_an_exported_program_runs_in_a_new_process(registration, tmp_path):
    np.save(tmp_path / "image.npy", IMAGE)
    source = f"""
        import numpy as np, torch
        {registration}
        program = torch.export.load("tests/stored/program-v1.pt2").module()
        results = program(torch.from_numpy(np.load("{tmp_path}/image.npy")), torch.eye(2))
        np.save("{tmp_path}/results.npy", torch.stack(results).numpy())
    """
    run_script(source)
    expected = (
        oracle.basic("opening", IMAGE, STORED["bump"], mode="reflect"),
        oracle.fuzzy("erosion", IMAGE, STORED["element"], logic="godel"),
        oracle.basic("gradient", IMAGE, np.eye(2), iterations=2),
        oracle.basic("dilation", IMAGE, [[1, 0, 1]], mode="constant", cval=0.5),
    )
    assert_same(np.load(tmp_path / "results.npy"), np.stack(expected))


@pytest.mark.parametrize("version", [2, 3])
def test_a_program_of_calls(version):
    """Version 2 has only `gpumorph::call`, and version 3 also has `gpumorph::queued_call`."""
    program = torch.export.load(ROOT / f"tests/stored/program-v{version}.pt2")
    results = program.module()(torch.from_numpy(IMAGE), torch.eye(2))
    seed = np.pad(np.ones((5, 6), np.float32), 1) * 9 + IMAGE
    expected = (
        oracle.basic("opening", IMAGE, gm.disk(1), mode="reflect"),
        oracle.basic("gradient", IMAGE, np.eye(2), iterations=2),
        reconstruction(seed, IMAGE, "erosion", gm.disk(1).mask),
        ndimage.distance_transform_edt(IMAGE > 0.3).astype(np.float32),
    )
    assert_same(torch.stack(results).numpy(), np.stack(expected))
