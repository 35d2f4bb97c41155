"""Whatever happens to the cache of kernels costs only time. Each test runs real processes."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.processes import ROOT, run_python, run_script

ERODE = """
import sys, numpy as np, gpumorph as gm
from gpumorph.engines.cpu.jit import disk_cache as cache
saved, save = [], cache.Store.save
cache.Store.save = lambda *args: saved.append(1) or save(*args)
{before}
for dtype in sys.argv[1:]:
    image = np.random.default_rng(0).integers(0, 256, (64, 512)).astype(dtype)
    with gm.use_engine("cpu"):
        assert (gm.erosion(image, [[1, 1]])[:, 1:] == np.minimum(image[:, 1:], image[:, :-1])).all()
print(len(saved))
"""
TOGETHER = """
import os, pathlib, time
def save_together(*args):
    pathlib.Path(os.environ["NUMBA_CACHE_DIR"], f"{os.getpid()}.ready").touch()
    while len(list(pathlib.Path(os.environ["NUMBA_CACHE_DIR"]).glob("*.ready"))) < 2:
        time.sleep(0.001)
    save(*args)
cache.Store.save = save_together
"""


def compiled(folder, *dtypes, before=""):
    """How many kernels a process compiles to erode correctly."""
    source = ERODE.format(before=before)
    return int(run_python("-c", source, *dtypes, NUMBA_CACHE_DIR=str(folder)).stdout)


def test_racing_processes_and_damaged_entries(tmp_path):
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda dtype: compiled(tmp_path, dtype, before=TOGETHER), ["uint8", "int8"]))
    assert compiled(tmp_path, "uint8", "int8") == 0

    signed, unsigned = (next(tmp_path.rglob(f"minimum_{name}_*")) for name in ("int8", "uint8"))
    whole = signed.read_bytes()
    signed.write_bytes(unsigned.read_bytes())
    unsigned.write_bytes(b"")
    assert compiled(tmp_path, "uint8", "int8") == 2
    signed.write_bytes(whole[:-99])
    unsigned.write_bytes(unsigned.read_bytes().replace(b"ELF", b"ELG"))
    assert compiled(tmp_path, "uint8", "int8") == 2

    signed.unlink()
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (512, 512))"
    assert compiled(tmp_path, "int8", before=full) == 1
    assert not signed.exists()
    assert not list(tmp_path.rglob("*.partial"))


def test_an_install_with_nowhere_to_cache(tmp_path):
    ignore = shutil.ignore_patterns("__pycache__")
    package = shutil.copytree(ROOT / "gpumorph", tmp_path / "gpumorph", ignore=ignore)
    # Root ignores permissions, so a file stands where each cache directory would go.
    blocked = package / "engines" / "cpu" / "jit" / "__pycache__"
    blocked.touch()
    source = """
        import gpumorph as gm
        with gm.use_engine("cpu"):
            print(gm.__file__, gm.label([3, 0, 2], connectivity=2)[0])
    """
    nowhere = dict.fromkeys(["HOME", "XDG_CACHE_HOME"], str(blocked)) | {"NUMBA_CACHE_DIR": ""}
    assert run_script(source, path=tmp_path, **nowhere) == f"{package / '__init__.py'} [1 0 2]"
    assert not list(tmp_path.rglob("*.kernel"))


@pytest.mark.parametrize(
    "harm",
    [
        "import sys; sys.modules['numba'] = None",
        "import os; os.environ['NUMBA_DISABLE_JIT'] = '1'",
        "import numba.core.compiler as c; del c.CompileResult._rebuild",
        "import numba.core.codegen as c; del c.get_host_cpu_features",
    ],
)
def test_numba_that_cannot_serve_gives_one_warning_and_the_portable_engine(harm):
    source = f"""
        {harm}
        import warnings, gpumorph as gm
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            print(gm.erosion([3, 1, 2], [1, 1]), gm.dilation([3, 1, 2], [1, 1]))
        print(len(caught), "portable" in str(caught[0].message))
        try:
            with gm.use_engine("cpu"):
                gm.erosion([1], [1])
        except ImportError as error:
            print("Numba" in str(error))
    """
    assert run_script(source).splitlines() == ["[3 1 1] [3 2 2]", "1 True", "True"]
