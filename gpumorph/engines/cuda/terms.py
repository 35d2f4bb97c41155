"""A small array-API namespace whose functions write CUDA expressions, and compute nothing.

The two operands of a function have one dtype, or else the second is a Python number.
"""

from __future__ import annotations

import sys
from dataclasses import dataclass
from functools import partial, partialmethod
from typing import Any

import numpy as np

from gpumorph.core.cupy_namespace import ELEMENTWISE
from gpumorph.core.dtypes import BOOL, DType

# The expressions for every dtype but float32, whose subnormal values need those of `ELEMENTWISE`.
_COMPARISONS = {"equal": "x == y", "not_equal": "x != y", "less": "x < y", "greater": "x > y"}
_LOGIC = {"logical_and": "x && y", "logical_or": "x || y"}
_ARITHMETIC = {
    "add": "x + y",
    "subtract": "x - y",
    "multiply": "x * y",
    "minimum": "x < y || x != x ? x : y",
    "maximum": "x > y || x != x ? x : y",
}
_EXPRESSIONS = _COMPARISONS | _LOGIC | _ARITHMETIC


@dataclass(frozen=True, eq=False)
class Term:
    """A pixel of `dtype`, which is `expression` of the `operands` x, y and z.

    With no operands, it is a pixel of `given`, which is an array or a scalar.
    """

    dtype: DType
    expression: str = ""
    operands: tuple[Term, ...] = ()
    given: Any = None
    device = None

    def __array_namespace__(self, api_version: str | None = None) -> Any:
        return sys.modules[__name__]

    def __bool__(self) -> bool:
        raise TypeError("a fusable function cannot branch on its pixels")

    def _apply(self, name: str, other: Any) -> Term:
        return _binary(name, self, other)

    def __invert__(self) -> Term:
        return logical_not(self)

    __eq__ = partialmethod(_apply, "equal")
    __ne__ = partialmethod(_apply, "not_equal")
    __lt__ = partialmethod(_apply, "less")
    __gt__ = partialmethod(_apply, "greater")
    __and__ = partialmethod(_apply, "logical_and")
    __add__ = partialmethod(_apply, "add")
    __sub__ = partialmethod(_apply, "subtract")


def __getattr__(name: str) -> Any:
    if name in _EXPRESSIONS:
        return partial(_binary, name)
    if name in np.sctypeDict:
        return np.dtype(name)
    raise AttributeError(f"a fusable function cannot use {name}")


def full(shape: tuple[()], value: Any, *, dtype: DType, device: None = None) -> Term:
    return Term(dtype, given=dtype.type(value))


def astype(term: Term, dtype: DType, *, copy: bool = True) -> Term:
    if "f" in (term.dtype.kind, dtype.kind):
        raise TypeError("a fusable function cannot convert floats")
    return Term(dtype, "x", (term,))


def logical_not(term: Term) -> Term:
    return _binary("equal", term, full((), False, dtype=BOOL))


def where(condition: Term, chosen: Term, otherwise: Term) -> Term:
    return Term(chosen.dtype, "x ? y : z", (condition, chosen, otherwise))


def _binary(name: str, x: Term, y: Any) -> Term:
    y = y if isinstance(y, Term) else full((), y, dtype=x.dtype)
    if x.dtype != y.dtype or (name in _LOGIC and x.dtype != BOOL):
        raise TypeError(f"a fusable function cannot take {name} of {x.dtype} and {y.dtype}")
    expression = ELEMENTWISE[name][1] if x.dtype == np.float32 else _EXPRESSIONS[name]
    return Term(x.dtype if name in _ARITHMETIC else BOOL, expression, (x, y))
