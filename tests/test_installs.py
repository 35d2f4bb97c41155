"""The ways in which programs start and ship the library."""

import modulefinder
import zipfile

import pytest

from tests.processes import ROOT, run_python, run_script

FORK = """
    import faulthandler, multiprocessing, sys, threading, time
    import numpy as np, gpumorph as gm

    def job():
        gm.erosion(np.eye(50, dtype=np.uint8), gm.box((3, 3)))

    def child():
        faulthandler.dump_traceback_later(120, exit=True)
        job()

    thread = threading.Thread(target=job)
    thread.start()
    while {module!r} not in sys.modules and thread.is_alive():
        time.sleep(0.0005)
    process = multiprocessing.get_context("fork").Process(target=child)
    process.start()
    process.join()
    print(process.exitcode)
"""


@pytest.mark.parametrize("module", ["numba", "gpumorph.engines.cpu.jit.simd", "numpy.ma"])
def test_a_fork_during_another_threads_first_call(module):
    assert run_script(FORK.format(module=module)) == "0"


def test_a_broken_numba_leaves_the_portable_engine(tmp_path):
    (tmp_path / "numba.py").write_text("raise SystemError('its extension could not start')")
    source = f"""
        import sys
        sys.path.insert(0, r"{tmp_path}")
        import gpumorph as gm
        print(gm.dilation([0, 7, 0], [1, 1, 1]))
    """
    assert run_script(source) == "[7 7 7]"


def test_a_freezer_finds_the_modules_that_load_on_demand(tmp_path):
    (tmp_path / "gpumorph").symlink_to(ROOT / "gpumorph")
    (tmp_path / "app.py").write_text("from gpumorph.cli import main")
    finder = modulefinder.ModuleFinder(path=[str(tmp_path)])
    finder.run_script(str(tmp_path / "app.py"))
    lazy = (
        "io.tiff io.raster io.nifti core.cupy_namespace interop.torch_operations engines.cpu.engine"
    )
    assert {f"gpumorph.{name}" for name in lazy.split()} <= set(finder.modules)


def test_a_zipped_install_has_its_cuda_sources_and_keeps_its_kernels(tmp_path):
    with zipfile.ZipFile(tmp_path / "app.zip", "w") as archive:
        for path in (ROOT / "gpumorph").rglob("*.py"):
            archive.write(path, path.relative_to(ROOT))
        for path in (ROOT / "kernels").rglob("*.cu*"):
            archive.write(path, "gpumorph" / path.relative_to(ROOT))
    source = (
        "import gpumorph as gm; from gpumorph.engines.cuda.sources import read_source; "
        "gm.label([[0, 7, 0]]); print(gm.__file__, 'pack_bits' in read_source('common/bits.cu'))"
    )
    settings = {"PYTHONPATH": str(tmp_path / "app.zip"), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    printed = run_python("-c", source, path=tmp_path, **settings).stdout
    assert "app.zip" in printed
    assert printed.split()[-1] == "True"
    assert list(tmp_path.rglob("*.kernel"))
