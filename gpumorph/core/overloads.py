"""What a type checker sees of a public operator: which kind of array comes back for which.

A NumPy array or a nested list gives NumPy arrays, and a CuPy, PyTorch or JAX array gives arrays of
its own type. Writing that as overloads above each operator would bury it, so the decorator `public`
turns each operator into one of these protocols.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any, Concatenate, ParamSpec, Protocol, TypeAlias, TypeVar, overload

from numpy.typing import NDArray

from gpumorph.core.types import Array, ImageLike


class SupportsDLPack(Protocol):
    """An array of CuPy, PyTorch, JAX or another library that follows the array API."""

    @property
    def __dlpack_device__(self) -> Any: ...


NumPyArray: TypeAlias = NDArray[Any]
NumPyInput: TypeAlias = NumPyArray | Sequence[Any]
Foreign = TypeVar("Foreign", bound=SupportsDLPack)

_P = ParamSpec("_P")
_F = TypeVar("_F", bound=Callable[..., Any])


class _Function(Protocol):
    __name__: str


class ImageOperator(_Function, Protocol[_P]):
    """An operator that returns an image."""

    @overload
    def __call__(self, image: NumPyInput, /, *args: _P.args, **kwargs: _P.kwargs) -> NumPyArray: ...
    @overload
    def __call__(self, image: Foreign, /, *args: _P.args, **kwargs: _P.kwargs) -> Foreign: ...
    @overload
    def __call__(self, image: ImageLike, /, *args: _P.args, **kwargs: _P.kwargs) -> Any: ...
    @overload
    def __call__(self, **kwargs: Any) -> Any: ...


class LabellingOperator(_Function, Protocol[_P]):
    """An operator that returns labels and their counts."""

    @overload
    def __call__(
        self, image: NumPyInput, /, *args: _P.args, **kwargs: _P.kwargs
    ) -> tuple[NumPyArray, NumPyArray]: ...
    @overload
    def __call__(
        self, image: Foreign, /, *args: _P.args, **kwargs: _P.kwargs
    ) -> tuple[Foreign, Foreign]: ...
    @overload
    def __call__(self, image: ImageLike, /, *args: _P.args, **kwargs: _P.kwargs) -> Any: ...
    @overload
    def __call__(self, **kwargs: Any) -> Any: ...


class TableOperator(_Function, Protocol[_P]):
    """An operator that returns a table of columns."""

    @overload
    def __call__(
        self, image: NumPyInput, /, *args: _P.args, **kwargs: _P.kwargs
    ) -> dict[str, NumPyArray]: ...
    @overload
    def __call__(
        self, image: Foreign, /, *args: _P.args, **kwargs: _P.kwargs
    ) -> dict[str, Foreign]: ...
    @overload
    def __call__(self, image: ImageLike, /, *args: _P.args, **kwargs: _P.kwargs) -> Any: ...
    @overload
    def __call__(self, **kwargs: Any) -> Any: ...


class PublicDecorator(Protocol):
    """Gives an operator the protocol that suits its result. Any other function keeps its type."""

    @overload
    def __call__(
        self, function: Callable[Concatenate[ImageLike, _P], Array]
    ) -> ImageOperator[_P]: ...
    @overload
    def __call__(
        self, function: Callable[Concatenate[ImageLike, _P], tuple[Array, Array]]
    ) -> LabellingOperator[_P]: ...
    @overload
    def __call__(
        self, function: Callable[Concatenate[ImageLike, _P], dict[str, Array]]
    ) -> TableOperator[_P]: ...
    @overload
    def __call__(self, function: _F) -> _F: ...
