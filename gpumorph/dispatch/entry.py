"""The decorator of public functions."""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import lru_cache, wraps
from typing import Any, TypeVar, cast

from gpumorph.core.docstrings import COMMON, with_parameters

_F = TypeVar("_F", bound=Callable[..., Any])
_modules = sys.modules
# Each constructor keeps this many of its latest results.
REMEMBERED = 16
_PLAIN = {int, float, type(None)}


def public(**words: str) -> Callable[[_F], _F]:
    """Complete a function's docstring, from `words` and the glossary, and make it `hidden_from_torch_compile`."""

    def decorate(function: _F) -> _F:
        function.__doc__ = with_parameters(function, COMMON | words)
        return hidden_from_torch_compile(function)

    return decorate


def hidden_from_torch_compile(function: _F) -> _F:
    """`function`, but `torch.compile` calls it and does not look inside."""
    name = f"{function.__module__}.{function.__name__}"

    @wraps(function)
    def enter(*args: Any, **kwargs: Any) -> Any:
        if "torch._dynamo" in _modules:
            from gpumorph.interop.torch_compile import call_beside_compiler

            return call_beside_compiler(name, function, args, kwargs)
        return function(*args, **kwargs)

    return cast(_F, enter)


def remembered(constructor: _F) -> _F:
    """`constructor`, which gives the same immutable object again for the same plain numbers.

    So a call that builds its footprint anew each time is still a prepared one.
    """
    cached: Any = lru_cache(REMEMBERED)(lambda _, args, kwargs: constructor(*args, **dict(kwargs)))

    @wraps(constructor)
    def construct(*args: Any, **kwargs: Any) -> Any:
        values = (*args, *kwargs.values())
        kinds = tuple([type(x) for v in values for x in (v if type(v) is tuple else (v,))])
        if not _PLAIN.issuperset(kinds):
            return constructor(*args, **kwargs)
        return cached(kinds, args, tuple(kwargs.items()))

    return cast(_F, construct)
