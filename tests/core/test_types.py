"""What a user's type checker sees."""

import re
import textwrap
from pathlib import Path

from mypy import api

PROGRAM = """
    from typing import assert_type, Any

    import numpy as np
    from numpy.typing import NDArray

    import gpumorph as gm

    class OnDevice:
        shape = (4, 4)

        def __dlpack_device__(self) -> tuple[int, int]:
            return 2, 0

    image = np.zeros((4, 4), np.uint8)
    assert_type(gm.opening(image, gm.disk(1), out=image), NDArray[Any])
    assert_type(gm.fuzzy.erosion([0.5], [1]), NDArray[Any])
    assert_type(gm.label(image), tuple[NDArray[Any], NDArray[Any]])
    assert_type(gm.regions.measure(image), dict[str, NDArray[Any]])
    assert_type(gm.granulometry(image, [gm.disk(1)]).volumes, NDArray[Any])
    assert_type(gm.disk(1), gm.Footprint)
    assert_type(gm.fill_holes(OnDevice()), OnDevice)
    gm.opening(image, gm.disk(1)).shap  # wrong
    gm.opening(image, gm.disk(1), mode="mirrored")  # wrong
    gm.opening(image, gm.disk(1), iteration=2)  # wrong
    gm.opening(image, gm.disk(1), out=[0])  # wrong
"""


def test_an_array_comes_back_as_its_own_kind_and_mistakes_are_found(tmp_path, monkeypatch):
    monkeypatch.chdir(Path(__file__).parents[2])
    (program := tmp_path / "program.py").write_text(text := textwrap.dedent(PROGRAM))
    report = api.run([str(program), "--follow-imports=silent", f"--cache-dir={tmp_path}"])[0]
    wrong = {n for n, line in enumerate(text.splitlines(), 1) if line.endswith("# wrong")}
    assert set(map(int, re.findall(r"program\.py:(\d+): error", report))) == wrong, report
