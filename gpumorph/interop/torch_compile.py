"""Calls inside `torch.compile` and `torch.export`, which trace this module's public function.

An operator that maps images to an image becomes one custom operation, whose text holds all its
constants. Any other call runs as usual, between two graphs.
"""

from __future__ import annotations

import json
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from torch.fx.experimental.symbolic_shapes import guard_scalar

from gpumorph.core.facts import OPERATORS, Reads, Work
from gpumorph.core.stencil import Stencil
from gpumorph.engines import operations
from gpumorph.interop import torch_operations

_UNKNOWN = "\0"  # No JSON has this.


def call_beside_compiler(
    name: str, function: Callable[..., Any], args: tuple[Any, ...], kwargs: dict[str, Any]
) -> Any:
    """``function(*args, **kwargs)``, where `name` is any that it has in `OPERATORS`.

    PyTorch may skip a frame and then trace those below it, so calls are shielded even if they are
    not being traced.
    """
    if not torch.compiler.is_compiling() or _is_transformed():
        return _between_graphs(function, args, kwargs)
    parameters, images, is_filter, checks_range = _describe(name)
    if not parameters or len(args) > len(parameters) or kwargs.get("out") is not None:
        return _between_graphs(function, args, kwargs)
    given = dict(zip(parameters, args))  # noqa: B905
    if any(key in given for key in kwargs):
        return _between_graphs(function, args, kwargs)
    given = {**given, **kwargs}
    image = given.pop(parameters[0], None)
    if not isinstance(image, torch.Tensor):
        return _between_graphs(function, args, kwargs)
    tensors = [image]
    parts = []
    for key, value in given.items():
        allowed = tensors if is_filter or key in images else None
        parts.append(f'"{key}":{_spell(value, allowed)}')
    text = f'["{name}",[{{"tensor":0}}],{{{",".join(parts)}}}]'
    constants = tensors[1:] if is_filter else tensors
    if _UNKNOWN in text or (torch.is_grad_enabled() and any(x.requires_grad for x in constants)):
        return _between_graphs(function, args, kwargs)
    if is_filter and _only_queues(tensors, given, checks_range):
        return torch_operations.queued_call(tensors, text, is_filter)
    return torch_operations.call(tensors, text, is_filter)


def _only_queues(tensors: list[torch.Tensor], options: dict[str, Any], checks_range: bool) -> bool:
    """Whether a filter reads nothing on the host: no footprint, and no result of a check."""
    if len(tensors) > 1 or tensors[0].dtype in (torch.int64, torch.uint64):
        return False
    if checks_range and options.get("check_range", True):
        return False
    iterations = options.get("iterations", 1)
    return isinstance(iterations, int) and iterations <= operations.STEPS_PER_CHECK


def _is_transformed() -> bool:
    """A custom operation would give `jvp` a tangent of zero, and cannot be taken by `grad`."""
    return bool(torch.autograd.forward_ad._current_level >= 0 or _has_gradient_transform())


@torch.compiler.assume_constant_result  # type: ignore[untyped-decorator]
def _has_gradient_transform() -> bool:
    functorch = torch._C._functorch
    return any(
        x.key() == functorch.TransformType.Grad for x in functorch.get_interpreter_stack() or ()
    )


@torch.compiler.assume_constant_result  # type: ignore[untyped-decorator]
def _describe(name: str) -> tuple[tuple[str, ...], tuple[str, ...], bool, bool]:
    """An operator's positional parameters, those that take further images, and two of its facts.

    Those are whether it is made of filters, and whether it checks the range of memberships. There
    are no parameters unless the result is one image that the operator can write to `out`.
    """
    facts = OPERATORS.get(name)
    if facts is None or not facts.gives.is_one_image or "out" not in facts.parameters:
        return (), (), False, False
    parameters = facts.parameters.values()
    positional = tuple(each.name for each in parameters if each.kind is each.POSITIONAL_OR_KEYWORD)
    images = (*facts.images, "nodata")
    return positional, images, facts.work is Work.FILTERS, facts.reads is Reads.MEMBERSHIPS


def _spell(value: Any, tensors: list[torch.Tensor] | None) -> str:
    """An argument as JSON. Reading it here makes PyTorch compile again when it changes.

    An array is added to `tensors`, if there may be one in this place.
    """
    if isinstance(value, list | tuple):
        return "[" + ",".join([_spell(item, tensors) for item in value]) + "]"
    if isinstance(value, Stencil):
        return _spell_stencil(*value._key)
    if value is None or isinstance(value, str):
        return _dumps(value)
    if isinstance(value, int | float):
        return _dumps(guard_scalar(value))
    if tensors is None or not isinstance(value, torch.Tensor | np.ndarray):
        return _UNKNOWN
    tensors.append(torch.from_numpy(value) if isinstance(value, np.ndarray) else value)
    return f'{{"tensor":{len(tensors) - 1}}}'


@torch.compiler.assume_constant_result  # type: ignore[untyped-decorator]
def _dumps(value: Any) -> str:
    return json.dumps(value)


@torch.compiler.assume_constant_result  # type: ignore[untyped-decorator]
def _spell_stencil(layout: str, cells: bytes, heights: bytes) -> str:
    return json.dumps({"layout": layout, "cells": cells.hex(), "heights": heights.hex()})


@torch.compiler.disable  # type: ignore[untyped-decorator]
def _between_graphs(function: Callable[..., Any], args: Any, kwargs: Any) -> Any:
    return function(*args, **kwargs)
