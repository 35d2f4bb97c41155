"""The decorators of public functions."""

from __future__ import annotations

import sys
from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from gpumorph.core.cache import cache
from gpumorph.core.docstrings import COMMON, with_parameters
from gpumorph.core.overloads import PublicDecorator
from gpumorph.dispatch.signatures import NoSignatureError, by_value

_F = TypeVar("_F", bound=Callable[..., Any])
_modules = sys.modules


def public(**descriptions: str) -> PublicDecorator:
    """Make a function public.

    Its docstring gains each parameter that it does not describe itself, from `descriptions` or else
    from `docstrings.COMMON`. A type checker learns which kind of array comes back for which. And it
    is `hidden_from_torch_compile`.
    """

    def decorate(function: _F) -> _F:
        function.__doc__ = with_parameters(function, COMMON | descriptions)
        return hidden_from_torch_compile(function)

    return cast(PublicDecorator, decorate)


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


def cached_by_value(constructor: _F) -> _F:
    """Keep the results of a constructor of immutable objects, such as `disk`.

    A loop that builds its footprint anew for each call then pays for that only once.
    """

    @wraps(constructor)
    def construct(*args: Any, **kwargs: Any) -> Any:
        try:
            key = constructor, by_value(args), tuple(kwargs), by_value(kwargs.values())
        except NoSignatureError:
            return constructor(*args, **kwargs)
        made = cache.get(key)
        return cache.put(key, constructor(*args, **kwargs)) if made is None else made

    return cast(_F, construct)
