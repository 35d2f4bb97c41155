"""Calls inside `torch.compile`, which traces this module's public function.

A basic or fuzzy operator becomes one custom operation, whose text holds all its constants. Any
other call runs as usual, between two graphs.
"""

from __future__ import annotations

import importlib
import json
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import torch
from torch.fx.experimental.symbolic_shapes import guard_scalar

from gpumorph.core.cache import cached
from gpumorph.core.stencil import Stencil

_FAMILIES = ("gpumorph.operators.basic.", "gpumorph.fuzzy.operators.")
_IMAGES, _STENCILS = ("image", "membership"), ("footprint", "element")
_UNKNOWN = "\0"  # No JSON has this.


def call_beside_compiler(
    name: str, function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]
) -> Any:
    """``function(*args, **kwargs)``, where `name` is the function's, with its module.

    PyTorch may skip a frame and then trace those below it, so calls are shielded even if not
    traced.
    """
    if not (torch.compiler.is_compiling() and name.startswith(_FAMILIES)):
        return _between_graphs(function, args, kwargs)
    given = [*args, *(kwargs[key] for key in (*_IMAGES, *_STENCILS) if key in kwargs)]
    if len(given) == 2 and isinstance(given[0], torch.Tensor):
        image, cells = given
        options = {k: _spell(v) for k, v in kwargs.items() if k not in (*_IMAGES, *_STENCILS)}
        text = ",".join([f'"{key}":{value}' for key, value in options.items()])
        array = torch.from_numpy(cells) if isinstance(cells, np.ndarray) else cells
        if isinstance(array, torch.Tensor) and not array.requires_grad:
            spelled = "null"
        else:
            array = None
            spelled = _spell_stencil(*cells._key) if isinstance(cells, Stencil) else _spell(cells)
        if _UNKNOWN not in text and _UNKNOWN not in spelled:
            return _forward(image, array, f'["{name}",{spelled},{{{text}}}]')
    return _between_graphs(function, args, kwargs)


def _spell(value: Any) -> str:
    """A constant as JSON. Reading it here makes PyTorch compile again when it changes."""
    if isinstance(value, list | tuple):
        return "[" + ",".join([_spell(item) for item in value]) + "]"
    if value is None or isinstance(value, str):
        return _dumps(value)
    return _dumps(guard_scalar(value)) if isinstance(value, int | float) else _UNKNOWN


@torch.compiler.assume_constant_result  # type: ignore[untyped-decorator]
def _dumps(value: Any) -> str:
    return json.dumps(value)


@torch.compiler.assume_constant_result  # type: ignore[untyped-decorator]
def _spell_stencil(layout: str, cells: bytes, heights: bytes) -> str:
    return json.dumps({"layout": layout, "cells": cells.hex(), "heights": heights.hex()})


@cached
def _as_function(call: str) -> Callable[..., torch.Tensor]:
    name, cells, options = json.loads(call)
    if isinstance(cells, dict):
        key = cells["layout"], bytes.fromhex(cells["cells"]), bytes.fromhex(cells["heights"])
        cells = Stencil._from_key(*key)
    module, _, short = name.rpartition(".")
    operator = getattr(importlib.import_module(module), short).__wrapped__
    return lambda image, array: operator(image, cells if array is None else array, **options)


@torch.compiler.disable  # type: ignore[untyped-decorator]
def _between_graphs(function: Callable[..., Any], args: Any, kwargs: Any) -> Any:
    return function(*args, **kwargs)


@torch.library.custom_op("gpumorph::filter", mutates_args=())  # type: ignore[untyped-decorator]
def _forward(image: torch.Tensor, cells: torch.Tensor | None, call: str) -> torch.Tensor:
    return _as_function(call)(image.detach(), cells).contiguous()


@torch.library.custom_op("gpumorph::filter_backward", mutates_args=())  # type: ignore[untyped-decorator]
def _backward(
    image: torch.Tensor, cells: torch.Tensor | None, incoming: torch.Tensor, call: str
) -> torch.Tensor:
    # Autograd is off inside a custom operation, but functorch's transforms work.
    function = partial(_as_function(call), array=None if cells is None else cells.numpy(force=True))
    return torch.func.vjp(function, image)[1](incoming)[0].contiguous()


def _save(ctx: Any, inputs: tuple[Any, ...], output: torch.Tensor) -> None:
    *tensors, ctx.call = inputs
    ctx.save_for_backward(*tensors)


for _operation in (_forward, _backward):
    _operation.register_fake(lambda image, *rest: image.new_empty(image.shape))
_forward.register_autograd(
    lambda ctx, incoming: (_backward(*ctx.saved_tensors, incoming, ctx.call), None, None),
    setup_context=_save,
)
