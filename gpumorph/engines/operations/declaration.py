"""The one way to declare what an engine can do, and to give an engine a faster way to do it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Concatenate, Generic, NoReturn, ParamSpec, TypeVar

from gpumorph.engines.base import Engine, MaskedEngine

_P = ParamSpec("_P")
_R = TypeVar("_R")
_Form = TypeVar("_Form", bound=Callable[..., Any])


class Operation(Generic[_P, _R]):
    """A function of an engine and of its arrays, which each engine may compute in its own form.

    The `reference` form defines the result, and serves every engine that registers no other. It is
    written in the array API, or over other operations. A `MaskedEngine` never gets it unasked: an
    operation with no `missing_rule` raises there, so none can ignore missing pixels by accident.

    A form returns a new array, or `out` if it was given and the form chose to use it. An engine
    only meets an `out` that its own `run` passed to the job, or that one of its forms returned.
    """

    def __init__(self, reference: Callable[Concatenate[Engine, _P], _R]) -> None:
        self.reference = reference
        self.__doc__ = reference.__doc__
        self._forms: dict[type, Callable[..., _R]] = {Engine: reference, MaskedEngine: self._refuse}

    def __call__(self, engine: Engine, /, *args: _P.args, **kwargs: _P.kwargs) -> _R:
        for kind in type(engine).__mro__:
            if form := self._forms.get(kind):
                return form(engine, *args, **kwargs)
        raise TypeError(f"{self.reference.__name__} needs an engine, got {engine!r}")

    def register(self, kind: type[Engine]) -> Callable[[_Form], _Form]:
        """A decorator for the form that engines of this `kind` use."""

        def decorate(form: _Form) -> _Form:
            self._forms[kind] = form
            return form

        return decorate

    def register_plain(self, kind: type[Engine], function: Callable[..., _R]) -> None:
        """Register a form that takes the operation's arguments without the engine."""
        self._forms[kind] = lambda _, *args, **kwargs: function(*args, **kwargs)

    def missing_rule(self, form: _Form) -> _Form:
        """A decorator for the form that leaves the missing pixels of a `MaskedEngine` out."""
        return self.register(MaskedEngine)(form)

    def _refuse(self, engine: Engine, *args: Any, **kwargs: Any) -> NoReturn:
        raise NotImplementedError(
            f"the operation {self.reference.__name__} has no rule for missing pixels"
        )


def operation(reference: Callable[Concatenate[Engine, _P], _R]) -> Operation[_P, _R]:
    """Declare an operation by its reference form."""
    return Operation(reference)
