"""The cpu engine among threads, after fork, under quotas, and with bounds checks."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import ndimage

import gpumorph as gm
from gpumorph.engines.cpu import quotas
from gpumorph.engines.cpu.threads import for_each
from tests.backends import assert_same
from tests.processes import run_python, run_script


def test_the_kernels_stay_in_bounds():
    arguments = ["-m", "pytest", "-q", "-p", "no:cacheprovider", "tests/engines/cpu/test_tiles.py"]
    arguments.append("tests/core/test_nodata.py::test_a_repeated_call_follows_its_new_mask")
    assert " passed" in run_python(*arguments, NUMBA_BOUNDSCHECK="1").stdout


def test_bounds_checking_sees_vector_accesses():
    source = """
        import numba, numpy as np
        from gpumorph.engines.cpu.jit.simd import VECTOR_BYTES, load_vector, store
        copy = numba.njit(lambda a, i: store(a, 0, load_vector(a, i)))
        for index in (-1, 0, 1):
            try:
                copy(np.zeros(VECTOR_BYTES, np.int8), index)
            except IndexError:
                print(index)
    """
    assert run_script(source, NUMBA_BOUNDSCHECK="1").split() == ["-1", "1"]


def test_calls_from_many_threads_at_once(set_threads):
    set_threads(3)
    images = np.random.default_rng(0).integers(0, 256, (8, 700, 900), np.uint8)

    def work(i):
        return gm.erosion(images[i % 8], gm.box((3 + i, 9)), mode="reflect")

    with ThreadPoolExecutor(6) as pool:
        for i, result in enumerate(pool.map(work, range(24))):
            assert_same(result, ndimage.minimum_filter(images[i % 8], (3 + i, 9)))


def test_threads_work_after_fork_and_at_exit():
    source = """
        import atexit, os, threading, numpy as np, gpumorph as gm
        gm.set_num_threads(2)
        image = np.full((1500, 1500), 5, np.uint8)
        image[700, 700] = 0
        holes = lambda: int((gm.erosion(image, gm.disk(2)) == 0).sum())
        holes()
        if (child := os.fork()) == 0:
            os._exit(holes() + threading.active_count())
        print(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
        atexit.register(lambda: print(holes()))
    """
    assert run_script(source).split() == ["15", "13"]


@pytest.mark.parametrize(
    "call",
    [
        "gm.erosion(stack, gm.box((9, 9)), out=out)",
        "gm.erosion(stack, gm.disk(40), out=out)",
        "gm.white_tophat(stack, gm.disk(9), out=out)",
        "gm.reconstruction(stack, stack, out=out)",
    ],
)
def test_ctrl_c_ends_a_batch_early_and_the_next_call_works(call):
    """The signal is sent once the first image is written; the last must then never be."""
    source = f"""
        import os, signal, threading, time, numpy as np, gpumorph as gm
        signal.signal(signal.SIGINT, signal.default_int_handler)
        gm.set_num_threads(2)
        stack, out = np.zeros((2, 1500, 1024, 1024), np.uint8)
        out[0] = out[-1] = 1

        def interrupt():
            while out[0, 0, 0]:
                time.sleep(0.001)
            os.kill(os.getpid(), signal.SIGINT)

        threading.Thread(target=interrupt, daemon=True).start()
        try:
            {call}
        except KeyboardInterrupt:
            stack, out = stack[-2:], out[-2:]
            print(out[-1].all())
            print({call}.any())
    """
    assert run_script(source).split() == ["True", "False"]


def test_without_wide_vectors():
    """The kernels as a processor with only SSE2, or another 128-bit one, gets them."""
    arguments = ["-m", "pytest", "-q", "tests/engines/cpu/test_tiles.py", "-k", "planes or packed"]
    assert (
        " passed" in run_python(*arguments, NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="").stdout
    )


def test_large_images_are_searched_in_pieces(monkeypatch, set_threads):
    set_threads(2)
    monkeypatch.setattr("gpumorph.engines.cpu.pointwise.PIECE_BYTES", 64)
    for stray in (-0.1, 1.1, np.nan):
        with pytest.raises(ValueError, match="fuzzify"):
            gm.fuzzy.erosion(np.append(np.full(99, 0.5), stray), [1])


def test_thread_count(set_threads, monkeypatch):
    monkeypatch.setenv("GPUMORPH_NUM_THREADS", "5")
    assert gm.get_num_threads() == 5
    monkeypatch.setenv("GPUMORPH_NUM_THREADS", "many")
    with pytest.raises(ValueError, match=r"GPUMORPH_NUM_THREADS.*'many'"):
        gm.get_num_threads()
    monkeypatch.delenv("GPUMORPH_NUM_THREADS")
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0, 4, 7}, raising=False)
    monkeypatch.setattr(quotas, "core_quota", lambda: np.inf)
    assert gm.get_num_threads() == 3
    set_threads(2)
    assert gm.get_num_threads() == 2


def test_an_error_in_a_helper_reaches_the_caller(set_threads):
    set_threads(2)
    both_started = threading.Barrier(2, timeout=60)

    def work(_):
        both_started.wait()
        if threading.current_thread().name == "gpumorph":
            raise MemoryError

    with pytest.raises(MemoryError):
        for_each(work, range(2))


@pytest.mark.parametrize(
    "files",
    [
        {
            "cgroup": "0::/pod/job",
            "pod/cpu.max": "150000 100000",
            "pod/job/cpu.max": "max 100000",
            "pod/job/memory.max": "9000",
            "pod/job/memory.current": "5000",
            "pod/job/memory.stat": "anon 4000\ninactive_file 1000",
        },
        {
            "cgroup": "5:cpu,cpuacct:/docker/1\n4:memory:/docker/1",
            "cpu/cpu.cfs_quota_us": "200000",
            "cpu/cpu.cfs_period_us": "100000",
            "memory/memory.limit_in_bytes": "9000",
            "memory/memory.usage_in_bytes": "4000",
        },
    ],
    ids=["version 2", "version 1"],
)
def test_a_containers_quotas(files, tmp_path, monkeypatch, set_threads):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(quotas, "CGROUPS", tmp_path)
    monkeypatch.setattr(quotas, "MEMBERSHIPS", tmp_path / "cgroup")
    monkeypatch.setattr(quotas, "core_quota", quotas.core_quota.__wrapped__)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.delenv("GPUMORPH_NUM_THREADS", raising=False)
    assert (gm.get_num_threads(), quotas.free_memory()) == (2, 5000)
