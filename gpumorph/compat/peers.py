"""Handing to the installed peer the names and the calls that are not ours."""

from __future__ import annotations

import dis
import importlib
import importlib.util
import inspect
import pkgutil
import sys
from collections.abc import Callable, Iterator
from functools import cache, wraps
from types import FrameType, ModuleType
from typing import Any, NamedTuple, TypeVar, cast

import array_api_compat as compat
import numpy as np

from gpumorph.compat import glossary
from gpumorph.core.conversion import is_foreign, sample_of
from gpumorph.core.docstrings import with_parameters
from gpumorph.core.errors import ArgumentError, ArgumentTypeError, UnsupportedError
from gpumorph.dispatch.entry import hidden_from_torch_compile
from gpumorph.dispatch.explain import is_explaining
from gpumorph.dispatch.selection import requested

_F = TypeVar("_F", bound=Callable[..., Any])


class UnsafeError(RuntimeError):
    """A call on which the peer would hang, or lose data without a word."""


class Peer(NamedTuple):
    """A library's `module`, the `package` that installs it, and its parameters' `descriptions`."""

    module: str
    package: str
    descriptions: dict[str, str]

    def attribute(self, name: str) -> Any:
        """The ``__getattr__`` of a drop-in module."""
        if name.startswith("_") and name != "__version__":
            raise AttributeError(f"the drop-in module for {self.module} has no attribute {name!r}")
        if (module := self._load()) is not None:
            return getattr(module, name)
        raise (ImportError if _is_from_import(sys._getframe(1)) else AttributeError)(
            f"gpumorph does not implement {self.module}.{name}; {self._advice}"
        )

    def drop_in(self, function: _F) -> _F:
        """`function`, but if it raises `ArgumentError`, the peer's of that name gets the call."""

        function.__doc__ = with_parameters(function, self.descriptions)

        @wraps(function)
        def call(*args: Any, **kwargs: Any) -> Any:
            try:
                return _in_c_order(_call_ours(function, args, kwargs), args, kwargs)
            except ArgumentError as error:
                theirs = self._stand_in(function.__name__, error, [*args, *kwargs.values()])
                refusal = error
            try:
                return theirs(*args, **kwargs)
            except Exception as error:
                raise _refused_by_both(refusal, error) from None

        return hidden_from_torch_compile(cast(_F, call))

    def _stand_in(self, name: str, error: Exception, arguments: list[Any]) -> Callable[..., Any]:
        """The peer's function. If the peer may not be given this call, raise `error` again."""
        missing = isinstance(error, UnsupportedError)
        foreign = [array for array in _leaves(arguments) if is_foreign(array)]
        if is_explaining():
            raise error
        if any(map(_is_on_gpu, foreign)) or requested.get().engine == "cuda":
            if missing:
                error.add_note(f"{self.module} would take this call, but only on NumPy arrays")
            raise error
        if foreign and not missing:
            raise error
        if (module := self._load()) is None and missing:
            raise UnsupportedError(f"{error}; {self._advice}") from None
        if module is None or (theirs := _peers_own(module, name)) is None:
            raise error
        return theirs

    def is_installed(self) -> bool:
        """Whether the peer could be imported, which this does not do."""
        return importlib.util.find_spec(self.module.partition(".")[0]) is not None

    @property
    def _advice(self) -> str:
        return f"for that, install the library itself: pip install {self.package}"

    def _load(self) -> ModuleType | None:
        return importlib.import_module(self.module) if self.is_installed() else None


OPENCV = Peer("cv2", "opencv-python", glossary.OPENCV)
SCIPY = Peer("scipy.ndimage", "scipy", glossary.SCIPY)
SKIMAGE = Peer("skimage.morphology", "scikit-image", glossary.SKIMAGE)


def _is_from_import(frame: FrameType) -> bool:
    """Whether the caller's current instruction is that of ``from module import name``.

    Python replaces an AttributeError there with a message of its own, which would lose our advice
    to install the peer. An ImportError passes, but would break `hasattr` anywhere else. Only the
    bytecode tells the two apart, and a wrong guess changes nothing but the type of the error.
    """
    return dis.opname[frame.f_code.co_code[frame.f_lasti]] == "IMPORT_FROM"


def _call_ours(function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    """Call `function`. Arguments that do not fit its parameters may still fit the peer's."""
    try:
        return function(*args, **kwargs)
    except TypeError as error:
        try:
            inspect.signature(function).bind(*args, **kwargs)
        except TypeError:
            raise ArgumentTypeError(str(error)) from None
        raise


def _peers_own(module: ModuleType, name: str) -> Callable[..., Any] | None:
    """The peer's function of this name. If ours has been put in its place, a submodule has it."""

    def holders() -> Iterator[object]:
        yield module
        yield getattr(module, "_native", None)  # OpenCV's extension module.
        for each in pkgutil.iter_modules(getattr(module, "__path__", [])):
            if each.name not in ("tests", "setup"):
                yield importlib.import_module(f"{module.__name__}.{each.name}")

    if not hasattr(module, name):
        return None
    for holder in holders():
        found = getattr(holder, name, None)
        home = getattr(inspect.unwrap(found), "__module__", None) if callable(found) else "gpumorph"
        if not (home or "").startswith("gpumorph"):
            return found
    return None


def _leaves(values: list[Any] | tuple[Any, ...]) -> Iterator[Any]:
    for value in values:
        yield from _leaves(value) if isinstance(value, list | tuple) else (value,)


def _is_on_gpu(array: Any) -> bool:
    return compat.is_cupy_array(sample_of(array))


def _in_c_order(result: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    """`result` in C order. Ours follow the input's layout, but OpenCV draws only on C order."""
    if type(result) is tuple:
        return tuple([_in_c_order(part, args, kwargs) for part in result])
    if type(result) is not np.ndarray or result.flags.c_contiguous:
        return result
    is_output = any(result is given for given in (*args, *kwargs.values()))
    return result if is_output else np.ascontiguousarray(result)


def _refused_by_both(ours: Exception, theirs: Exception) -> Exception:
    """An error that handlers written for either library catch."""
    if isinstance(ours, NotImplementedError) or isinstance(theirs, Warning):
        return theirs
    if isinstance(ours, type(theirs)):
        return ours
    try:
        error = _rebuild(type(theirs), type(ours), (str(ours),))
    except TypeError:  # No class has both as its bases, or the peer's takes no message.
        return theirs
    vars(error).update(vars(theirs))
    error.add_note(str(theirs).strip())
    return error


@cache
def _both(theirs: Any, ours: Any) -> type[Exception]:
    def reduce(error: Exception) -> tuple[Any, ...]:  # So that it can leave a worker process.
        return _rebuild, (theirs, ours, error.args), vars(error)

    members = {"__module__": theirs.__module__, "__reduce__": reduce}
    return type(theirs.__name__, (theirs, ours), members)


def _rebuild(theirs: Any, ours: Any, args: tuple[Any, ...]) -> Exception:
    return _both(theirs, ours)(*args)
