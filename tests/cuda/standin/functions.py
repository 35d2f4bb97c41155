"""The stand-in's module-level functions. Each takes no more than its signature here allows."""

import inspect

import numpy as np
from scipy import ndimage

from simgpu.checker import SimulationError
from tests.cuda.standin.arrays import adopt, compute, ndarray, rearrange, upload
from tests.cuda.standin.machine import Allocation, Device, get_current_stream

CUDA, MAX_SCAN = 2, 2**31

# NumPy's function of the same name does the work. The lambdas only give the signatures.
COMPUTED = {
    "abs arccos arccosh arcsin arcsinh arctan arctanh invert isnan logical_not sqrt": lambda x, /: (
        0
    ),
    "arctan2 left_shift right_shift power minimum maximum": lambda x1, x2, /: 0,
    "logical_and logical_or logical_xor": lambda x1, x2, /: 0,
    "all any min max": lambda a, axis=None, *, keepdims=False: 0,
    "argmax": lambda a, axis=None, *, keepdims=False: 0,
    "sum": lambda a, axis=None, dtype=None, *, keepdims=False: 0,
    "round": lambda a: 0,
    "where": lambda condition, x=None, y=None: 0,
    "take": lambda a, indices, axis=None: 0,
    "take_along_axis": lambda a, indices, axis: 0,
    "concatenate stack": lambda tup, axis=0: 0,
    "tensordot": lambda a, b, axes=2: 0,
    "searchsorted": lambda a, v, side="left", sorter=None: 0,
    "bincount": lambda x: 0,
    "flip": lambda a, axis=None: 0,
    "arange": lambda start, stop=None, step=1, dtype=None: 0,
    "zeros ones": lambda shape, dtype=float: 0,
    "full": lambda shape, fill_value, dtype=None: 0,
    "zeros_like ones_like": lambda a, dtype=None, order="K", *, shape=None: 0,
    "full_like": lambda a, fill_value, dtype=None, order="K", *, shape=None: 0,
}
REARRANGED = {
    "reshape": lambda a, newshape: 0,
    "moveaxis": lambda a, source, destination: 0,
    "transpose": lambda a, axes=None: 0,
    "expand_dims": lambda a, axis: 0,
    "broadcast_to": lambda array, shape: 0,
}
# For the benchmark's GPU peers.
NDIMAGE = {
    "grey_erosion grey_dilation grey_opening morphological_gradient white_tophat": (
        lambda input, size=None, footprint=None, structure=None, *, mode="reflect", cval=0.0: 0
    ),
    "binary_erosion binary_dilation": lambda input, structure=None, *, border_value=0: 0,
    "binary_fill_holes": lambda input, structure=None: 0,
}


def forward(table, library, how):
    """The functions that `table` names, computed by `library`."""

    def make(name, signature):
        def function(*args, **kwargs):
            signature.bind(*args, **kwargs)
            return how(getattr(library, name), *args, **kwargs)

        function.__name__ = function.__qualname__ = name
        function.__signature__ = signature
        return function

    return {
        name: make(name, inspect.signature(model))
        for names, model in table.items()
        for name in names.split()
    }


def empty(shape, dtype=float):
    return ndarray(shape, dtype)


def empty_like(prototype, dtype=None, *, shape=None):
    return ndarray(prototype.shape if shape is None else shape, dtype or prototype.dtype)


def asarray(a, dtype=None):
    return a.astype(dtype or a.dtype, copy=False) if isinstance(a, ndarray) else upload(a, dtype)


def ascontiguousarray(a):
    return a if a.flags.c_contiguous else a.copy()


def may_share_memory(a, b):
    return a._allocation is b._allocation and np.may_share_memory(a._data, b._data)


def from_dlpack(array, /):
    """Each view has a memory object of its own, on the device of what it views."""
    kind, number = array.__dlpack_device__()
    data = array._data if isinstance(array, ndarray) else np.from_dlpack(array)
    with Device(number if kind == CUDA else None):
        return adopt(data, Allocation(0, pooled=False))


def cumsum(a, axis=None, dtype=None):
    if a.size > 2**32 or (a.size if axis is None else a.shape[axis]) > MAX_SCAN:
        raise SimulationError("CuPy's scan counts in 32 bits")
    return compute(np.cumsum, a, axis, dtype)


def nonzero(a):
    get_current_stream().synchronize()  # To learn the result's size.
    return tuple(compute(lambda x, n=n: np.nonzero(x)[n].copy(), a) for n in range(a.ndim))


def argsort(a, axis=-1, kind=None):
    return compute(np.argsort, a, axis, "stable")


def empty_pinned(shape, dtype=float):
    return np.empty(shape, dtype)


def label(input, structure=None):
    labels, count = ndimage.label(input.get(), structure)
    return upload(labels), count


CUPY = {
    **forward(COMPUTED, np, compute),
    **forward(REARRANGED, np, rearrange),
    **{f.__name__: f for f in (empty, empty_like, asarray, ascontiguousarray, may_share_memory)},
    **{f.__name__: f for f in (from_dlpack, cumsum, nonzero, argsort)},
}
CUPYX_NDIMAGE = {**forward(NDIMAGE, ndimage, compute), "label": label}
