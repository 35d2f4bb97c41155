"""The stand-in's array. NumPy computes, but nothing crosses to or from the host unasked."""

import operator
import sys
from functools import partial
from types import SimpleNamespace

import numpy as np

from simgpu.checker import SimulationError
from tests.cuda.standin.machine import (
    Allocation,
    Device,
    enqueue,
    get_current_stream,
    perform,
    state,
    when_finished,
)

POISON = 0xA5
# Poisoning more would take long, and touch pages that a test of huge indices leaves alone.
MAX_POISONED = 1 << 26


def adopt(data, allocation=None):
    """The array whose device memory is `data`."""
    array = object.__new__(ndarray)
    array._data = np.asarray(data)
    array._allocation = allocation or Allocation(array._data.nbytes)
    return array


def poison(data):
    if data.nbytes <= MAX_POISONED:
        data.reshape(-1).view(np.uint8)[...] = POISON


def unwrap(value, found, host_arrays=False):
    """`value` with NumPy data in place of arrays, which are added to `found`."""
    if isinstance(value, ndarray):
        found.append(value)
        return value._data
    if isinstance(value, np.ndarray) and not host_arrays:
        raise TypeError(f"Unsupported type {type(value)}")
    if type(value) in (list, tuple):
        return type(value)(unwrap(item, found, host_arrays) for item in value)
    return value


def compute(function, *args, **kwargs):
    """One of CuPy's own kernels, counted as a launch that reads and writes each array once."""
    inputs = []
    args, kwargs = unwrap(args, inputs), {k: unwrap(v, inputs) for k, v in kwargs.items()}
    with np.errstate(all="ignore"):
        result = adopt(function(*args, **kwargs))
    if get_current_stream().is_capturing():
        data = result._data
        perform(np.errstate(all="ignore")(lambda: np.copyto(data, function(*args, **kwargs))))
    _count(inputs, result)
    return result


def _count(inputs, output):
    enqueue([array._allocation for array in inputs], [output._allocation])
    state.counts["launches"] += 1
    state.counts["global bytes"] += sum(array.nbytes for array in (*inputs, output))
    state.counts["operations"] += sum(array.size for array in (*inputs, output))


def rearrange(function, array, *args, **kwargs):
    """A view of `array`, or a copy if `function` makes one."""
    data = np.asarray(function(unwrap(array, []), *args, **kwargs))
    if not data.size or np.may_share_memory(data, array._data):
        return adopt(data, array._allocation)
    return compute(lambda _: data, array)


def _selects_by_mask(key):
    parts = key if isinstance(key, tuple) else (key,)
    return any(isinstance(part, ndarray) and part.dtype == bool for part in parts)


class ndarray:
    __module__ = "cupy"
    __hash__ = None
    __array_priority__ = 100

    def __init__(self, shape, dtype=float):
        self._allocation = Allocation(int(np.prod(shape)) * np.dtype(dtype).itemsize)
        self._data = np.empty(shape, dtype)
        poison(self._data)

    @property
    def device(self):
        return Device(self._allocation.device)

    @property
    def data(self):
        return SimpleNamespace(ptr=self._data.ctypes.data)

    def __array__(self, dtype=None, copy=None):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    def __array_ufunc__(self, ufunc, method, *inputs, **kwargs):
        return compute(getattr(ufunc, method), *inputs, **kwargs)

    def __array_function__(self, func, types, args, kwargs):
        ours = getattr(sys.modules["cupy"], func.__name__, None)
        return NotImplemented if ours is None else ours(*args, **kwargs)

    def __dlpack__(self, *, stream=None, max_version=None):
        return self._data.__dlpack__(max_version=max_version)

    def __dlpack_device__(self):
        return self._data.__dlpack_device__()

    def __len__(self):
        return len(self._data)

    def __reduce__(self):
        return upload, (self.get(),)

    def __getitem__(self, key):
        indices = []
        data_key = unwrap(key, indices, host_arrays=True)
        if _selects_by_mask(key):
            get_current_stream().synchronize()  # To learn the result's size.
        if indices:
            return compute(lambda *_: self._data[data_key], self, *indices)
        whole = key if isinstance(key, tuple) else (key,)
        # An ellipsis makes NumPy return a 0-d view, as CuPy does, and not a scalar.
        return rearrange(operator.getitem, self, whole + (...,) * all(k is not ... for k in whole))

    def __setitem__(self, key, value):
        inputs = []
        key, value = unwrap(key, inputs, host_arrays=True), unwrap(value, inputs)
        perform(partial(self._data.__setitem__, key, value))
        _count(inputs, self)

    def get(self, stream=None, order="C", out=None, blocking=True):
        with self.device:
            stream = stream or get_current_stream()
            enqueue([self._allocation], [], stream)
        snapshot = self._data.copy(order)
        out = np.empty_like(snapshot) if out is None else _check_transfer(out, self)
        poison(out)  # Until the host has waited for the transfer.
        when_finished(stream, lambda: np.copyto(out, snapshot))
        state.counts["downloads"] += 1
        if blocking:
            stream.synchronize()
        return out

    def set(self, arr, stream=None):
        stream = stream or get_current_stream()
        enqueue([], [self._allocation], stream)
        self._data[...] = _check_transfer(arr, self)
        state.counts["uploads"] += 1
        sent = arr.tobytes()

        def verify():
            if arr.tobytes() != sent:
                raise SimulationError("a host buffer changed before its upload had finished")

        when_finished(stream, verify)

    def item(self):
        return self.get().item()

    def view(self, dtype=None):
        return rearrange(np.ndarray.view, self, dtype or self.dtype)

    def reshape(self, *shape):
        return rearrange(np.ndarray.reshape, self, *shape)

    def transpose(self, *axes):
        return rearrange(np.ndarray.transpose, self, *axes)

    def max(self, axis=None, *, keepdims=False):
        return compute(np.max, self, axis, keepdims=keepdims)

    def copy(self, order="C"):
        return compute(np.ndarray.copy, self, order)

    def astype(self, dtype, order="K", *, copy=True):
        if not copy and np.dtype(dtype) == self.dtype:
            return self
        return compute(np.ndarray.astype, self, dtype, order)


def _check_transfer(host, array):
    if (host.shape, host.dtype) != (array.shape, array.dtype) or not host.flags.c_contiguous:
        raise ValueError("a transfer needs a contiguous host array of the same shape and dtype")
    return host


def upload(host, dtype=None):
    get_current_stream()._refuse_in_capture("upload from memory that will be gone")
    host = np.array(host, dtype, order="C")
    array = adopt(host.astype(host.dtype.newbyteorder("="), copy=False))
    enqueue([], [array._allocation])
    state.counts["uploads"] += 1
    return array


def _define(name, method):
    setattr(ndarray, name, method)


for _name in ("shape", "dtype", "ndim", "size", "nbytes", "itemsize", "strides", "flags"):
    _define(_name, property(operator.attrgetter(f"_data.{_name}")))
for _kind in (bool, int, float):
    _define(f"__{_kind.__name__}__", lambda self, kind=_kind: kind(self.item()))
_REVERSIBLE = [
    "add",
    "sub",
    "mul",
    "truediv",
    "floordiv",
    "mod",
    "and",
    "or",
    "xor",
    "lshift",
    "rshift",
]
for _name in [
    *_REVERSIBLE,
    *(f"r{name}" for name in _REVERSIBLE),
    "eq",
    "ne",
    "lt",
    "le",
    "gt",
    "ge",
]:
    _method = getattr(np.ndarray, f"__{_name}__")
    _define(f"__{_name}__", lambda self, other, f=_method: compute(f, self, other))
for _name in ("__invert__", "__neg__"):
    _define(_name, lambda self, f=getattr(np.ndarray, _name): compute(f, self))  # noqa: B008
