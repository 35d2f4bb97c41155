"""The yardsticks: a plain copy, and the kernels that `cupyx.scipy.ndimage` would launch.

The installed CuPy writes their source. This reaches into its private generators, as of CuPy 14.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import cupy
import numpy as np
from cupy._core import _carray, _kernel, core
from cupyx.scipy.ndimage import _filters, _morphology
from scipy import ndimage

from bench.gpucost.kernel import BATCH_THREADS, Kernel, check, sample_blocks
from bench.gpucost.model import Cost
from bench.gpucost.threads import Values
from simgpu.runners import Pointer

_OPTIONS = core.assemble_cupy_compiler_options(())
_HEADER = "".join(f"#include <{name}>\n" for name in core._cupy_header_list)
_ARRAY, _INDEXER = 1, 2
# An ElementwiseKernel gives each element a thread, in blocks of this many.
THREADS = 128

_COPY = """extern "C" __global__ void copy(const uint4* from, uint4* to, unsigned count) {
  const unsigned i = blockIdx.x * blockDim.x + threadIdx.x;
  if (i < count) to[i] = from[i];
}"""


def copy(image: Values) -> list[Cost]:
    """16 bytes a thread."""
    result, count = np.zeros_like(image), image.nbytes // 16
    arguments = Pointer(image), Pointer(result), np.uint32(count)
    cost = Kernel(_COPY, "copy").launch([-(-count // 256)], [256], arguments)
    check(result, image)
    return [cost]


def _elementwise(kernel: Any, inputs: Sequence[Values], expected: Values) -> Cost:
    """Run a sample of the blocks, and check the pixels that they own."""
    result = (~expected.view(np.uint8)).view(expected.dtype)
    arrays, shape = [*inputs, result], result.shape
    infos = [_kernel._ArgInfo(_ARRAY, cupy.ndarray, a.dtype, a.ndim, True, True) for a in arrays]
    infos.append(_kernel._ArgInfo(_INDEXER, _carray.Indexer, None, len(shape), True, True))
    types = tuple((p.ctype, a.dtype) for p, a in zip(kernel.params, arrays, strict=False))
    code = _kernel._get_elementwise_kernel_code(
        *(tuple(infos), _kernel._TypeMap(types), kernel.params),
        *(kernel.operation, kernel.name, kernel.preamble),
    )
    arguments = [
        *(Pointer(a, np.array([a.size, *a.shape, *a.strides], np.int64).tobytes()) for a in arrays),
        np.array([result.size, *shape, *[0] * len(shape)], np.int64),
    ]
    blocks = -(-result.size // THREADS)
    sample = sample_blocks(blocks, BATCH_THREADS // THREADS)
    compiled = Kernel(_HEADER + code, kernel.name, _OPTIONS)
    cost = compiled.launch([blocks], [THREADS], arguments, only=sample)
    owned = np.minimum(sample[:, None] * THREADS + np.arange(THREADS), result.size - 1)
    check(result.ravel()[owned], expected.ravel()[owned])
    return cost


def _minimum_kernel(shape: tuple[int, ...], mode: str, cval: float = 0, **has: bool) -> Any:
    make = _filters._get_min_or_max_kernel.__wrapped__  # The wrapper asks for a device.
    centre = tuple(side // 2 for side in shape)
    return make((mode,) * len(shape), shape, "min", centre, float(cval), "int", **has)


def minimum_filter(image: Values, shape: Sequence[int], mode: str = "nearest") -> list[Cost]:
    """A box, which CuPy takes an axis at a time. "nearest" is cheaper than its default mode."""
    launches = []
    for axis, side in enumerate(shape):
        if side == 1:
            continue
        line = tuple(side if other == axis else 1 for other in range(image.ndim))
        expected = ndimage.minimum_filter1d(image, side, axis, mode=mode)
        kernel = _minimum_kernel(line, mode, has_weights=False)
        launches.append(_elementwise(kernel, [image], expected))
        image = expected
    return launches


def erosion(image: Values, mask: Values, heights: Values | None, expected: Values) -> list[Cost]:
    """CuPy's best call for an erosion by a footprint that is convex and holds its centre."""
    if image.dtype == bool:
        centre, full = tuple(side // 2 for side in mask.shape), bool(mask.all())
        make = _morphology._get_binary_erosion_kernel.__wrapped__
        kernel = make(mask.shape, "int", centre, True, 1, False, False, full)
        return [_elementwise(kernel, [image] if full else [image, mask], expected)]
    if heights is not None:
        kernel = _minimum_kernel(mask.shape, "constant", math.inf, has_structure=True)
        return [_elementwise(kernel, [image, mask, heights.astype(np.float64)], expected)]
    if mask.all():
        return minimum_filter(image, mask.shape)
    return [_elementwise(_minimum_kernel(mask.shape, "nearest"), [image, mask], expected)]


def median_filter(image: Values, mask: Values, expected: Values) -> list[Cost]:
    """In mode "nearest", which is cheaper than CuPy's default."""
    centre = tuple(side // 2 for side in mask.shape)
    size = int(mask.sum())
    make = _filters._get_rank_kernel.__wrapped__
    modes = ("nearest",) * mask.ndim
    kernel = make(size, size // 2, modes, mask.shape, centre, 0.0, "int")
    return [_elementwise(kernel, [image, mask], expected)]
