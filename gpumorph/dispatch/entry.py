"""The decorators of public functions."""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, TypeVar, cast

from gpumorph.core.cache import cache
from gpumorph.core.docstrings import COMMON, with_parameters
from gpumorph.core.facts import OPERATORS, Facts, Gives, Missing, Reads, Work, public_name
from gpumorph.core.overloads import PublicDecorator
from gpumorph.dispatch.signatures import NoSignatureError, by_value

_F = TypeVar("_F", bound=Callable[..., Any])
_modules = sys.modules


def public(
    gives: Gives,
    reads: Reads = Reads.LEVELS,
    /,
    *,
    images: Mapping[str, Reads] | None = None,
    missing: Missing | None = None,
    work: Work = Work.REPEATS,
    only_planes: bool = False,
    **descriptions: Any,
) -> PublicDecorator:
    """Declare an operator, with its `Facts`. It is also `documented` by `descriptions`.

    By default it leaves `missing` pixels out if it has the parameter `nodata`, and otherwise
    refuses them. A type checker learns which kind of array comes back for which.
    """
    if not isinstance(gives, Gives):
        raise TypeError(f"@public needs the kind of the operator's result first, got {gives!r}")

    def decorate(function: _F) -> _F:
        annotations = list(function.__annotations__.items())[1:]
        found = {name for name, kind in annotations if "ImageLike" in str(kind)}
        if found != set(images or ()):
            raise TypeError(f"@public of {function.__name__} must name the images {sorted(found)}")
        default = Missing.NODATA if "nodata" in function.__annotations__ else Missing.REFUSED
        operator = documented(**descriptions)(function)
        facts = Facts(operator, gives, reads, images or {}, missing or default, work, only_planes)
        OPERATORS[public_name(function)] = facts
        return operator

    return cast(PublicDecorator, decorate)


def documented(**descriptions: str) -> Callable[[_F], _F]:
    """For a public function, which is also `hidden_from_torch_compile`.

    Its docstring gains each parameter that it does not describe itself, from `descriptions` or else
    from `docstrings.COMMON`.
    """

    def decorate(function: _F) -> _F:
        function.__doc__ = with_parameters(function, COMMON | descriptions)
        return hidden_from_torch_compile(function)

    return decorate


def hidden_from_torch_compile(function: _F) -> _F:
    """`function`, but `torch.compile` calls it and does not look inside."""
    is_ours = function.__module__.split(".")[:2] != ["gpumorph", "compat"]
    name = public_name(function) if is_ours else ""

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
