"""The stand-in's RawModule, whose kernels run in the simulator."""

from simgpu.checker import Kernel, Pointer, SimulationError
from tests.cuda.standin.arrays import ndarray
from tests.cuda.standin.machine import (
    CompileException,
    enqueue,
    get_current_stream,
    getDevice,
    perform,
    state,
)


class RawModule:
    def __init__(self, code=None, *, options=()):
        self.code, self.options = code, options

    def get_function(self, name):
        if state.compile_error:
            raise CompileException(state.compile_error, self.code, name, self.options)
        state.counts["compilations"] += 1
        return RawKernel(self.code, name, self.options)


class RawKernel:
    def __init__(self, code, name, options=()):
        self._kernel = Kernel(code, name, [o for o in options if o.startswith("-D")])
        self._device = getDevice()

    def __call__(self, grid, block, args, *, shared_mem=0):
        if self._device != getDevice():
            raise SimulationError(f"a kernel of device {self._device} runs on {getDevice()}")
        arrays = [(n, a._allocation) for n, a in enumerate(args) if isinstance(a, ndarray)]
        reads = [allocation for n, allocation in arrays if n in self._kernel.read_only]
        enqueue(reads, [allocation for n, allocation in arrays if n not in self._kernel.read_only])
        arguments = [Pointer(a._data) if isinstance(a, ndarray) else a for a in args]
        state.counts["launches"] += 1
        state.launches.append((self._kernel.name, getDevice(), get_current_stream()))
        seed = state.seed * 1000003 + state.counts["launches"]

        def run():
            traffic, in_global, in_shared = self._kernel.launch(
                grid, block, arguments, shared_mem, seed, state.last_blocks, state.resident_blocks
            )
            state.counts["global bytes"] += traffic
            state.counts["operations"] += in_global + in_shared

        perform(run)
