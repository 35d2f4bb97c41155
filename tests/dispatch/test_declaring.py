"""An operator is declared in one place, as CONTRIBUTING.md says, and the rest follows."""

import numpy as np
import pytest

from gpumorph.core.facts import Gives
from gpumorph.core.types import ImageLike
from gpumorph.dispatch.entry import public
from tests.processes import run_script

NEW_OPERATOR = """
    from __future__ import annotations
    import numpy as np
    from gpumorph.core.facts import Gives, Work
    from gpumorph.core.types import Array, Axes, ImageLike, NoData
    from gpumorph.dispatch.call import call
    from gpumorph.dispatch.entry import public
    from gpumorph.engines import operations
    from gpumorph.plans.job import Job

    def plan(image, factor):
        def compute(engine, array, out):
            scale = lambda x: (x * factor).astype("f4")
            return operations.pointwise(engine, scale, np.dtype("f4"), array, out=out)
        return Job(compute, np.dtype("f4"), (-2, -1), [], keeps_values=False)

    @public(Gives.DISTANCES, work=Work.BOUNDED, factor="What to multiply by.")
    def scaled(
        image: ImageLike, *, factor: float = 2, axes: Axes = None, nodata: NoData = None,
        out: Array | None = None,
    ) -> Array:
        "Multiply."
        return call(plan, image, factor, nodata=nodata, out=out)
"""


def test_a_new_operator_reaches_the_accessor_the_command_and_the_catalogue(tmp_path):
    np.save(tmp_path / "in.npy", np.eye(2, dtype=np.uint8))
    uses = f"""
    import xarray, gpumorph.xarray
    from gpumorph.cli.commands import gpumorph as command
    from tests.catalogue import CALLS
    image = xarray.DataArray(np.float32([[1, 9]]), attrs=dict(scale_factor=5, _FillValue=9))
    result = image.morph.scaled()
    print(result.data.tolist(), result.attrs, "scaled" in CALLS)
    words = ["scaled", r"{tmp_path}/in.npy", "-o", r"{tmp_path}/out.npy", "--factor", "1.5"]
    command(words, standalone_mode=False)
    """
    assert run_script(NEW_OPERATOR + uses).startswith("[[2.0, 0.0]] {} True")
    assert np.load(tmp_path / "out.npy").tolist() == [[1.5, 0], [0, 1.5]]


def test_an_operator_must_declare_its_result_and_its_images():
    def masked(image: ImageLike, mask: "ImageLike"):
        pass

    with pytest.raises(TypeError, match="gives"):
        public()
    with pytest.raises(TypeError, match="kind of the operator's result"):
        public(masked)
    with pytest.raises(TypeError, match=r"must name the images \['mask'\]"):
        public(Gives.MASK)(masked)
