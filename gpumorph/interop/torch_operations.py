"""The `gpumorph::` operations, by which a call is one node of a PyTorch graph.

Exported programs hold these names and the JSON text of each call, so neither may change.
"""

from __future__ import annotations

import importlib
import json
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any

import numpy as np
import torch

from gpumorph.core.cache import cached
from gpumorph.core.stencil import Stencil
from gpumorph.core.warnings import recording_warnings


def _operation(name: str, *, may_wait: bool = True) -> Callable[[Callable[..., Any]], Any]:
    """Register an operation. Inductor keeps one that `may_wait` for the GPU out of its graphs."""
    tag = getattr(torch.Tag, "cudagraph_unsafe", None)  # Older releases of PyTorch lack it.
    options = {"tags": (tag,)} if may_wait and tag is not None else {}
    return torch.library.custom_op(f"gpumorph::{name}", mutates_args=(), **options)


@_operation("call")
def call(tensors: list[torch.Tensor], text: str, keeps_dtype: bool) -> torch.Tensor:
    """`text` is ``[name, args, kwargs]``, in which ``{"tensor": n}`` is one of `tensors`."""
    return _run(text, [tensor.detach() for tensor in tensors]).contiguous()


@_operation("queued_call", may_wait=False)
def queued_call(tensors: list[torch.Tensor], text: str, keeps_dtype: bool) -> torch.Tensor:
    """The same, for a call that only queues its kernels, and so fits in a CUDA graph."""
    return _run(text, [tensor.detach() for tensor in tensors]).contiguous()


@_operation("call_backward")
def _call_backward(tensors: list[torch.Tensor], incoming: torch.Tensor, text: str) -> torch.Tensor:
    """The gradient of the first tensor. The others are footprints and masks."""
    others = [tensor.numpy(force=True) for tensor in tensors[1:]]
    return _gradient(lambda image: _run(text, [image, *others]), tensors[0], incoming)


def _run(text: str, tensors: Sequence[Any]) -> Any:
    def filled(value: Any) -> Any:
        if isinstance(value, list):
            return [filled(item) for item in value]
        return tensors[value["tensor"]] if isinstance(value, dict) else value

    name, args, kwargs = _parse(text)
    operator = attrgetter(name)(importlib.import_module("gpumorph")).__wrapped__
    return operator(*filled(args), **{key: filled(value) for key, value in kwargs.items()})


@cached
def _parse(text: str) -> Any:
    def as_stencil(fields: dict[str, Any]) -> Any:
        if "layout" not in fields:
            return fields
        cells = bytes.fromhex(fields["cells"])
        heights = bytes.fromhex(fields["heights"])
        return Stencil._from_key(fields["layout"], cells, heights)

    return json.loads(text, object_hook=as_stencil)


def _gradient(
    function: Callable[[torch.Tensor], torch.Tensor], image: torch.Tensor, incoming: torch.Tensor
) -> torch.Tensor:
    # Autograd is off inside a custom operation, but functorch's transforms work.
    return torch.func.vjp(function, image)[1](incoming)[0].contiguous()


def _blank(tensors: list[torch.Tensor], text: str, keeps_dtype: bool) -> torch.Tensor:
    """An operator gives its result's dtype for empty images, on which it computes nothing."""
    image = tensors[0]
    if keeps_dtype:
        return image.new_empty(image.shape)
    names = [str(x.dtype).removeprefix("torch.").replace("bfloat", "float") for x in tensors]
    with recording_warnings():
        result = _run(
            text, [np.zeros((0,) * x.ndim, n) for x, n in zip(tensors, names, strict=True)]
        )
    dtype = image.dtype if result.dtype == names[0] else getattr(torch, result.dtype.name)
    return image.new_empty(image.shape, dtype=dtype)


def _save_call(ctx: Any, inputs: tuple[Any, ...], output: torch.Tensor) -> None:
    tensors, ctx.text, _ = inputs
    ctx.save_for_backward(*tensors)


def _differentiate_call(ctx: Any, incoming: torch.Tensor) -> tuple[Any, ...]:
    tensors = list(ctx.saved_tensors)
    return [_call_backward(tensors, incoming, ctx.text), *[None] * (len(tensors) - 1)], None, None


_call_backward.register_fake(lambda tensors, *_: tensors[0].new_empty(tensors[0].shape))
for _forward in (call, queued_call):
    _forward.register_fake(_blank)
    _forward.register_autograd(_differentiate_call, setup_context=_save_call)


# Programs that were exported by the first release hold these two. Their text is
# ``[module.name, footprint, kwargs]``, and a footprint that is a tensor comes as `cells`.


@_operation("filter")
def _filter(image: torch.Tensor, cells: torch.Tensor | None, call: str) -> torch.Tensor:
    return _run_filter(call, image.detach(), cells).contiguous()


@_operation("filter_backward")
def _filter_backward(
    image: torch.Tensor, cells: torch.Tensor | None, incoming: torch.Tensor, call: str
) -> torch.Tensor:
    array = None if cells is None else cells.numpy(force=True)
    return _gradient(lambda x: _run_filter(call, x, array), image, incoming)


def _run_filter(text: str, image: torch.Tensor, array: Any) -> torch.Tensor:
    name, cells, options = _parse(text)
    module, _, short = name.rpartition(".")
    operator = getattr(importlib.import_module(module), short).__wrapped__
    return operator(image, cells if array is None else array, **options)


def _save_filter(ctx: Any, inputs: tuple[Any, ...], output: torch.Tensor) -> None:
    *tensors, ctx.call = inputs
    ctx.save_for_backward(*tensors)


for _earlier in (_filter, _filter_backward):
    _earlier.register_fake(lambda image, *rest: image.new_empty(image.shape))
_filter.register_autograd(
    lambda ctx, incoming: (_filter_backward(*ctx.saved_tensors, incoming, ctx.call), None, None),
    setup_context=_save_filter,
)
