from functools import partial
from types import SimpleNamespace

import numpy as np
import pytest
import torch

from gpumorph.engines.cpu.engine import CpuEngine


@pytest.fixture
def addresses(monkeypatch):
    """Where the cpu engine's inputs and results lie."""
    seen, prepare = [], CpuEngine.prepare

    def watched(run, arrays, out):
        result = run(arrays, out)
        seen.extend([arrays[0].ctypes.data, result.ctypes.data])
        return result

    def prepare_watched(*args):
        prepared = prepare(*args)
        return prepared._replace(run=partial(watched, prepared.run))

    monkeypatch.setattr(CpuEngine, "prepare", prepare_watched)
    return seen


@pytest.fixture
def lend_to_gpu(simulated):
    """`lend_to_gpu(array)` views a host array as a CuPy array on the second simulated GPU.

    Neither framework has a GPU here, but the simulated one's memory is host memory.
    """
    import cupy

    from simgpu import memory

    owners = {}

    def lend(array, start=None, size=None):
        start, size = (array.ctypes.data, array.nbytes) if start is None else (start, size)
        if start not in owners:
            memory.register(memory.Allocation(start, size, 1, False, None))
            owners[start] = array
        whole = cupy.cuda.UnownedMemory(start, size, array, 1)
        pointer = cupy.cuda.MemoryPointer(whole, array.ctypes.data - start)
        return cupy.ndarray(array.shape, array.dtype, pointer, array.strides)

    yield lend
    cupy.cuda.Device(1).synchronize()
    for start in owners:
        memory.release(start)


@pytest.fixture
def torch_stream(lend_to_gpu, monkeypatch):
    """Tensors claim to be on the second simulated GPU, where this is PyTorch's current stream."""
    import cupy

    with cupy.cuda.Device(1):
        stream = cupy.cuda.Stream(non_blocking=True)
    empty = torch.empty

    def on_gpu(tensor):
        storage = tensor.untyped_storage()
        return lend_to_gpu(tensor.numpy(), storage.data_ptr(), storage.nbytes())

    def export(tensor, **options):
        """CuPy tells the owner its current device's stream, so that must be PyTorch's."""
        assert (cupy.cuda.Device().id, options["stream"]) == (1, stream.ptr)
        return on_gpu(tensor).__dlpack__(**options)

    def allocate(*shape, **options):
        on_gpu(tensor := empty(*shape, **options))
        return tensor

    def from_dlpack(array):
        return torch.from_numpy(np.asarray(array.get(stream)))

    monkeypatch.setattr(torch.Tensor, "__dlpack_device__", lambda tensor: (2, 1))
    monkeypatch.setattr(torch.Tensor, "__dlpack__", export)
    monkeypatch.setattr(torch, "empty", allocate)
    monkeypatch.setattr(torch, "from_dlpack", from_dlpack)
    current = SimpleNamespace(cuda_stream=stream.ptr)
    monkeypatch.setattr(torch.cuda, "current_stream", lambda device=None: current)
    return stream
