"""The array-API namespace for CuPy arrays, in which subnormal float32 values count.

CuPy compiles its kernels so that they take a subnormal float32 for zero, and no option turns that
off. The functions here replace those that compute on float32 pixels, with kernels that spell out
the PTX instruction. Other dtypes, and all other names, go to CuPy.

Python's operators still reach CuPy's own kernels. So code that may meet float pixels calls
``xp.subtract(a, b)`` and ``xp.less(a, b)``, and does not write ``a - b`` or ``a < b``.

`cumulative_sum`, `nonzero`, `any` and `all` are replaced for every dtype. Each says why.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache, partial
from typing import Any

import array_api_compat.cupy as plain
import cupy
import numpy as np

_FLOAT32 = np.dtype(np.float32)
_FLOAT64 = np.dtype(np.float64)
# CuPy's scan counts its elements in 32 bits, so a longer one goes in pieces.
MAX_SCAN = 2**30

PREAMBLE = r"""
#define UNARY(name, To, to, From, from, instruction) __device__ inline To name(From x) { \
  To z; asm(instruction " %0, %1;" : to(z) : from(x)); return z; }
#define BINARY(name, instruction) __device__ inline float name(float x, float y) { \
  float z; asm(instruction " %0, %1, %2;" : "=f"(z) : "f"(x), "f"(y)); return z; }
#define COMPARISON(name, test) __device__ inline bool name(float x, float y) { \
  unsigned z; asm("set." test ".u32.f32 %0, %1, %2;" : "=r"(z) : "f"(x), "f"(y)); return z; }

UNARY(widened, double, "=d", float, "f", "cvt.f64.f32")
UNARY(narrowed, float, "=f", double, "d", "cvt.rn.f32.f64")
UNARY(negated, float, "=f", float, "f", "neg.f32")
UNARY(magnitude, float, "=f", float, "f", "abs.f32")
BINARY(plus, "add.rn.f32")
BINARY(minus, "sub.rn.f32")
BINARY(times, "mul.rn.f32")
BINARY(over, "div.rn.f32")
COMPARISON(same, "eq")
COMPARISON(below, "lt")
COMPARISON(at_most, "le")

// As in NumPy, NaN wins.
__device__ inline float smaller(float x, float y) { return below(x, y) || x != x ? x : y; }
__device__ inline float larger(float x, float y) { return below(y, x) || x != x ? x : y; }
"""

# For each element-wise function, the type of its result on float32 and its expression.
ELEMENTWISE = {
    "abs": ("float32", "magnitude(x)"),
    "negative": ("float32", "negated(x)"),
    "add": ("float32", "plus(x, y)"),
    "subtract": ("float32", "minus(x, y)"),
    "multiply": ("float32", "times(x, y)"),
    "divide": ("float32", "over(x, y)"),
    "minimum": ("float32", "smaller(x, y)"),
    "maximum": ("float32", "larger(x, y)"),
    "equal": ("bool", "same(x, y)"),
    "not_equal": ("bool", "!same(x, y)"),
    "less": ("bool", "below(x, y)"),
    "less_equal": ("bool", "at_most(x, y)"),
    "greater": ("bool", "below(y, x)"),
    "greater_equal": ("bool", "at_most(y, x)"),
}
# For each reduction of float32: its result's type, what a pixel gives, the step and the identity.
REDUCTIONS = {
    "min": ("float32", "x", "smaller(a, b)", "__int_as_float(0x7f800000)"),
    "max": ("float32", "x", "larger(a, b)", "__int_as_float(0xff800000)"),
    "sum": ("float64", "widened(x)", "a + b", "0"),
    "any": ("bool", "!same(x, 0)", "a | b", "false"),
    "all": ("bool", "!same(x, 0)", "a & b", "true"),
}


def __getattr__(name: str) -> Any:
    value = getattr(plain, name)
    if name in ELEMENTWISE:
        value = partial(_apply, name, value)
    elif name in ("any", "all"):
        value = partial(_test_truth, name)
    elif name in REDUCTIONS:
        value = partial(_reduce, name, value)
    globals()[name] = value
    return value


def astype(array: cupy.ndarray, dtype: Any, /, *, copy: bool = True) -> cupy.ndarray:
    """`array` with elements of `dtype`."""
    dtype = np.dtype(dtype)
    if isinstance(array, cupy.ndarray):
        if array.dtype == _FLOAT32 and dtype == _FLOAT64:
            return _kernel("float32 x", "float64", "widened(x)")(array)
        if array.dtype == _FLOAT64 and dtype == _FLOAT32:
            return _kernel("float64 x", "float32", "narrowed(x)")(array)
        if array.dtype == _FLOAT32 and dtype == np.bool_:
            return _kernel("float32 x", "bool", "!same(x, 0)")(array)
    return array.astype(dtype, copy=copy)


def full(shape: Any, value: Any, *, dtype: Any = None, device: Any = None) -> cupy.ndarray:
    """An array of one value, which is converted to `dtype` on the host."""
    return plain.full(shape, np.array(value, dtype)[()], dtype=dtype, device=device)


def cumulative_sum(
    array: cupy.ndarray,
    /,
    *,
    axis: int | None = None,
    dtype: Any = None,
    include_initial: bool = False,
) -> cupy.ndarray:
    """The running sums along `axis`, however many elements there are."""
    axis = (axis or 0) % array.ndim
    sums = sum_in_pieces(array, axis, dtype, MAX_SCAN)
    if include_initial:
        zeros = cupy.zeros((*sums.shape[:axis], 1, *sums.shape[axis + 1 :]), sums.dtype)
        return cupy.concatenate([zeros, sums], axis=axis)
    return sums


def sum_in_pieces(array: cupy.ndarray, axis: int, dtype: Any, most: int) -> cupy.ndarray:
    """The running sums along `axis`, by scans of at `most` so many elements."""
    if array.size <= most:
        # Without an axis, CuPy takes a scan that is made for one long row.
        return cupy.cumsum(array, axis=axis if array.ndim > 1 else None, dtype=dtype)
    longest = int(np.argmax(array.shape))
    halves = cupy.array_split(array, 2, axis=longest)
    first, second = (sum_in_pieces(half, axis, dtype, most) for half in halves)
    if longest == axis:
        second += first[(*[slice(None)] * axis, slice(-1, None))]
    return cupy.concatenate([first, second], axis=longest)


def nonzero(array: cupy.ndarray, /) -> tuple[cupy.ndarray, ...]:
    """The indices of the elements that are not zero. CuPy finds them with a scan."""
    if array.size <= MAX_SCAN:
        return plain.nonzero(array)
    flat = array.reshape(-1)
    starts = range(0, flat.size, MAX_SCAN)
    places = [plain.nonzero(flat[start : start + MAX_SCAN])[0] + start for start in starts]
    return tuple(cupy.unravel_index(cupy.concatenate(places), array.shape))


def _test_truth(name: str, array: cupy.ndarray, /, **options: Any) -> cupy.ndarray:
    """`any` or `all`. For a whole array, CuPy's own would take seconds to compile CUB."""
    if options:
        return _reduce(name, getattr(plain, name), array, **options)
    flags = astype(array, np.bool_, copy=False).view(np.uint8)
    if name == "any":
        return is_found("x != 0", flags)
    return ~is_found("x == 0", flags)


def is_outside(array: cupy.ndarray, low: float, high: float) -> cupy.ndarray:
    """A 0-d flag for whether any element is NaN, below `low` or above `high`, in one launch."""
    limits = array.dtype.type(low), array.dtype.type(high)
    if array.dtype == _FLOAT32:
        return is_found("!at_most(y, x) || !at_most(x, z)", array, *limits)
    return is_found("!(y <= x && x <= z)", array, *limits)


def is_found(condition: str, *operands: Any) -> cupy.ndarray:
    """A 0-d flag for whether a C `condition` on the operands x, y and z holds anywhere."""
    flag = cupy.zeros(1, np.bool_)
    _flag_kernel(condition, len(operands))(*operands, flag)
    return flag.reshape(())


def _apply(
    name: str, for_other_dtypes: Callable[..., cupy.ndarray], *operands: Any
) -> cupy.ndarray:
    common = np.result_type(*(getattr(x, "dtype", x) for x in operands))
    if common not in (_FLOAT32, _FLOAT64):
        return for_other_dtypes(*operands)
    converted = [
        astype(x, common, copy=False) if isinstance(x, cupy.ndarray) else common.type(x)
        for x in operands
    ]
    if common == _FLOAT64:
        return for_other_dtypes(*converted)
    parameters = "float32 x" if len(operands) == 1 else "float32 x, float32 y"
    return _kernel(parameters, *ELEMENTWISE[name])(*converted)


def _reduce(
    name: str, for_other_dtypes: Callable[..., cupy.ndarray], array: cupy.ndarray, /, **options: Any
) -> cupy.ndarray:
    """A sum of float32 is taken in float64, and then converted to the dtype that was asked for."""
    if array.dtype != _FLOAT32 or not array.size:
        return for_other_dtypes(array, **options)
    dtype = options.pop("dtype", None) or _FLOAT32
    result = _reduction(name)(array, **options)
    return astype(result, dtype, copy=False) if name == "sum" else result


@cache
def _kernel(parameters: str, result: str, expression: str) -> Any:
    body = f"z = {expression}"
    return cupy.ElementwiseKernel(
        parameters, f"{result} z", body, "gpumorph_elementwise", preamble=PREAMBLE
    )


@cache
def _reduction(name: str) -> Any:
    result, pixel, step, identity = REDUCTIONS[name]
    return cupy.ReductionKernel(
        *("float32 x", f"{result} z", pixel, step, "z = a", identity, f"gpumorph_{name}"),
        preamble=PREAMBLE,
    )


@cache
def _flag_kernel(condition: str, operands: int) -> Any:
    """Reading the flag first spares most threads a store to that one address."""
    parameters = ", ".join(f"T {name}" for name in "xyz"[:operands])
    body = f"if (({condition}) && !flag[0]) flag[0] = true"
    return cupy.ElementwiseKernel(
        parameters, "raw bool flag", body, "gpumorph_flag", preamble=PREAMBLE
    )
