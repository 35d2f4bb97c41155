"""Running a `fusable` function of pixels in one launch, with no temporary image."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import Any

import cupy
import numpy as np

from gpumorph.core.cupy_namespace import PREAMBLE
from gpumorph.core.dtypes import DType
from gpumorph.core.elementwise import FUSABLE
from gpumorph.engines.cuda.launch import MAX_KERNELS
from gpumorph.engines.cuda.terms import Term

_INTEGERS = {1: "char", 2: "short", 4: "int", 8: "long long"}


def can_fuse(function: Callable[..., Any], arrays: Sequence[cupy.ndarray]) -> bool:
    """Whether `function`, or the one of which it is a `partial`, can run as one kernel."""
    is_marked = getattr(function, "func", function) in FUSABLE
    return is_marked and all(array.dtype != np.float16 for array in arrays)


def run_fused(
    function: Callable[..., Any], arrays: Sequence[cupy.ndarray], out: cupy.ndarray | None
) -> cupy.ndarray:
    """``function(*arrays)``. Its scalars are arguments, so one kernel serves all their values."""
    result = function(*map(_pixel_of, arrays))
    program = _Program()
    last = program.name_of(result)
    body = "\n".join([*program.lines, f"result = {last};"])
    arguments = program.arguments
    kernel = _kernel(tuple(argument.dtype for argument in arguments), result.dtype, body)
    return kernel(*arguments) if out is None else kernel(*arguments, out)


class _Program:
    """The lines of C that compute some terms, and the arguments that they read.

    Closures that called each other would form a cycle, which would keep the arguments' device
    memory until the next collection of garbage.
    """

    def __init__(self) -> None:
        self.arguments: list[Any] = []
        self.lines: list[str] = []
        self._names: dict[int, str] = {}

    def name_of(self, term: Term) -> str:
        if id(term) not in self._names:
            self._names[id(term)] = self._write(term)
        return self._names[id(term)]

    def _write(self, term: Term) -> str:
        """Add the lines that compute `term`, and return the name that it has."""
        if not term.operands:
            self.arguments.append(term.given)
            return f"given{len(self.arguments) - 1}"
        named = zip("xyz", map(self.name_of, term.operands), strict=False)
        operands = " ".join(f"const auto {letter} = {name};" for letter, name in named)
        name = f"term{len(self.lines)}"
        assignment = f"{operands} {name} = {term.expression};"
        self.lines.append(f"{_c_type(term.dtype)} {name}; {{ {assignment} }}")
        return name


def _pixel_of(array: cupy.ndarray) -> Term:
    """In the caller's bool arrays, True may be any byte."""
    if array.dtype.kind != "b":
        return Term(array.dtype, given=array)
    return Term(array.dtype, "x != 0", (_pixel_of(array.view(np.uint8)),))


def _c_type(dtype: DType) -> str:
    if dtype.kind in "iu":
        return f"{'signed' if dtype.kind == 'i' else 'unsigned'} {_INTEGERS[dtype.itemsize]}"
    return {1: "bool", 4: "float", 8: "double"}[dtype.itemsize]


@lru_cache(maxsize=MAX_KERNELS)
def _kernel(given: tuple[DType, ...], result: DType, body: str) -> Any:
    """Without the option, a product and a sum might be rounded once and not twice."""
    parameters = ", ".join(f"{dtype.name} given{k}" for k, dtype in enumerate(given))
    return cupy.ElementwiseKernel(
        *(parameters, f"{result.name} result", body, "gpumorph_fused"),
        preamble=PREAMBLE,
        options=("--fmad=false",),
    )
