"""PyTorch's gradients. The forward pass runs on a fast engine, and saves only its inputs.

The backward pass runs the job again in tensor operations, which PyTorch differentiates.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch

from gpumorph.core.stencil import Stencil
from gpumorph.engines import operations
from gpumorph.engines.base import Engine
from gpumorph.engines.operations.area import by_own_pixels
from gpumorph.engines.portable.engine import PortableEngine
from gpumorph.interop.dlpack import Execute
from gpumorph.plans.area import AreaFilter
from gpumorph.plans.job import Job, Kind, arrays_in, map_result, with_arrays
from gpumorph.plans.label import plan_labelling
from gpumorph.plans.reconstruct import Reconstruct


def run_with_gradients(job: Job, arrays: Sequence[torch.Tensor], execute: Execute) -> torch.Tensor:
    """The result of `job`, which `execute` computes for tensors that need no gradients."""
    form: list[Any] = []
    flat = _Recomputed.apply(job, execute, form, *arrays)
    return with_arrays(form[0], flat)


class _Recomputed(torch.autograd.Function):  # type: ignore[misc]
    @staticmethod
    def forward(
        context: Any, job: Job, execute: Execute, form: list[Any], *arrays: torch.Tensor
    ) -> tuple[torch.Tensor, ...]:
        """PyTorch takes only a tuple, so `form` gets the form of the result."""
        context.job = job
        context.execute = execute
        context.save_for_backward(*arrays)
        result = execute(job, arrays, None)
        form.append(map_result(lambda _: None, result))
        return tuple(arrays_in(result))

    @staticmethod
    def backward(context: Any, *incoming: torch.Tensor) -> tuple[torch.Tensor | None, ...]:
        with torch.enable_grad():
            # A view each, since one tensor may have been passed twice.
            arrays = [array.view_as(array) for array in context.saved_tensors]
            result = _Differentiable(execute=context.execute).run(context.job, arrays, None)
        results = arrays_in(result)
        pairs = [pair for pair in zip(results, incoming, strict=True) if pair[0].requires_grad]
        if not pairs:
            return (None,) * (3 + len(arrays))
        outputs, weights = zip(*pairs, strict=True)
        wanted = [x for x in arrays if x.requires_grad]
        again = torch.is_grad_enabled()
        found = torch.autograd.grad(outputs, wanted, weights, create_graph=again, allow_unused=True)
        gradients = iter(found)
        return None, None, None, *(next(gradients) if x.requires_grad else None for x in arrays)


@dataclass(frozen=True, kw_only=True)
class _Differentiable(PortableEngine):
    """A reconstruction's gradient comes from its result, and not from its many rounds."""

    execute: Execute


@operations.reconstruct.register(_Differentiable)
def _reconstruct(
    engine: _Differentiable,
    marker: torch.Tensor,
    mask: torch.Tensor,
    plan: Reconstruct,
    out: torch.Tensor | None = None,
) -> torch.Tensor:
    step = plan.step
    job = Job(
        lambda e, a, b, to: operations.reconstruct(e, a, b, plan, to),
        step.dtype,
        step.window.axes,
        [],
    )
    result = engine.execute(job, [marker.detach(), mask.detach()], None)
    if not (marker.requires_grad or mask.requires_grad):
        return result
    # Each flat zone has its value from those of its pixels that equal the marker or the mask.
    zones = _flat_zones(engine, result, plan)
    sources = [(source, result == source) for source in (marker, mask)]
    sums = counts = torch.zeros(int(zones.max()) + 1, dtype=result.dtype, device=result.device)
    for source, supplies in sources:
        sums = sums.index_add(0, zones, torch.where(supplies, source, 0).ravel())
        counts = counts.index_add(0, zones, supplies.ravel().to(result.dtype))
    return _Disguised.apply((sums / counts.clamp(min=1))[zones].view(result.shape), result)


@operations.area_filter.register(_Differentiable)
def _area_filter(
    engine: _Differentiable, image: torch.Tensor, walls: torch.Tensor | None, plan: AreaFilter
) -> torch.Tensor:
    def compute(fast: Engine, ranks: Any, *walls_and_out: Any) -> Any:
        return operations.area_filter(
            fast, ranks, None if walls is None else walls_and_out[0], plan
        )

    job = Job(compute, np.dtype(np.int64), plan.parts.axes, [plan])
    others = [] if walls is None else [walls]
    return by_own_pixels(lambda ranks: engine.execute(job, [ranks, *others], None), image, walls)


def _flat_zones(engine: _Differentiable, levels: torch.Tensor, plan: Reconstruct) -> torch.Tensor:
    """A number for each pixel's plateau, which no other in the batch has."""
    axes = plan.step.window.axes
    shape = tuple(levels.shape)
    cells = np.asarray(plan.neighbours.neighbourhood)
    # The batch is one image, with no neighbours along its other axes.
    every = tuple(range(-len(shape), 0))
    cells = np.expand_dims(cells, tuple(a + len(shape) for a in every if a not in axes))
    parts = plan_labelling(Stencil(cells, origin=None), every, shape)
    job = Job(lambda e, x, _: operations.label(e, x, parts), parts.dtype, every, [], Kind.SUMMARY)
    # Only a NaN has all its bits set, so no plateau is taken for the background.
    bits = ~(levels + 0.0).view(getattr(torch, f"int{8 * levels.itemsize}"))
    return engine.execute(job, [bits], None)[0].ravel().long()


class _Disguised(torch.autograd.Function):  # type: ignore[misc]
    """The second tensor's values, with the first one's gradients."""

    @staticmethod
    def forward(context: Any, approximate: torch.Tensor, exact: torch.Tensor) -> torch.Tensor:
        return exact.clone()

    @staticmethod
    def backward(context: Any, incoming: torch.Tensor) -> tuple[torch.Tensor, None]:
        return incoming, None
