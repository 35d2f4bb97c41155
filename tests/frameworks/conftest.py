from types import SimpleNamespace

import pytest
import torch

from gpumorph.engines.cpu.engine import CpuEngine


@pytest.fixture
def addresses(monkeypatch):
    """Where the cpu engine's inputs and results lie."""
    seen, run = [], CpuEngine.run

    def watch(self, job, arrays, out):
        result = run(self, job, arrays, out)
        seen.extend([arrays[0].ctypes.data, result.ctypes.data])
        return result

    monkeypatch.setattr(CpuEngine, "run", watch)
    return seen


@pytest.fixture
def torch_stream(simulated, monkeypatch):
    """Tensors claim to be on the stand-in's second GPU, where this is PyTorch's current stream."""
    import cupy

    with cupy.cuda.Device(1):
        stream = cupy.cuda.Stream()
    view = cupy.from_dlpack

    def from_dlpack(array):
        """CuPy tells the owner its current device's stream, so that must be the array's device."""
        assert cupy.cuda.Device().id == 1
        return view(array)

    monkeypatch.setattr(cupy, "from_dlpack", from_dlpack)
    current = SimpleNamespace(cuda_stream=stream.ptr)
    monkeypatch.setattr(torch.Tensor, "__dlpack_device__", lambda tensor: (2, 1))
    monkeypatch.setattr(torch.cuda, "current_stream", lambda device=None: current)
    return stream
