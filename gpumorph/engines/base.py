"""What an engine is. Engines get checked, non-empty arrays, and know nothing of operators."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar, NamedTuple

from gpumorph.core.layout import Layout
from gpumorph.core.types import Array
from gpumorph.plans.job import Job
from gpumorph.plans.minmax import Repeated

Run = Callable[[Sequence[Any], Any], Any]
"""A prepared job. It takes the arrays and `out`, and returns the result."""


class Prepared(NamedTuple):
    """A job for which an engine has chosen. `kernels` names its choice, for `explain`."""

    run: Run
    kernels: Callable[[], Sequence[str]]


@dataclass(frozen=True)
class Engine(ABC):
    """The way to run a job on one kind of array. What a job can ask for is in `operations`.

    `forced` holds the names of kernels that a test or a benchmark has asked for.
    """

    forced: frozenset[str] = frozenset()

    kernels: ClassVar[Mapping[type, Sequence[str]]] = {}
    """For each type of plan, the names of the kernels that the engine chooses among."""

    @property
    @abstractmethod
    def name(self) -> str:
        """What `explain` calls the engine."""

    @abstractmethod
    def run(self, job: Job, arrays: Sequence[Array], out: Array | None) -> Any:
        """Compute `job` on the caller's arrays, in any layout. `out` may overlap them."""

    def prepare(self, job: Job, arrays: Sequence[Any], out: Any) -> Prepared:
        """`job`, ready to run on any arrays of the same layouts. It must not keep these.

        An engine that has kernels may be given just the `Layout` of each array.
        """
        return Prepared(partial(self.run, job), list)

    def kernels_of_plans(self, job: Job, layout: Layout) -> list[str]:
        """The kernel that each operation of `job` takes, on images of `layout`."""
        plans = (plan.plan if isinstance(plan, Repeated) else plan for plan in job.plans)
        return [self.kernel_for(plan, layout) for plan in plans if type(plan) in self.kernels]

    def kernel_for(self, plan: Any, layout: Layout) -> str:
        """An engine overrides this for the plans that it has more than one kernel for."""
        (name,) = self.kernels[type(plan)]
        return name


@dataclass(frozen=True, kw_only=True)
class MaskedEngine(Engine):
    """The `inner` engine, for which the pixels of `mask` are like those outside the image.

    Each operation follows its rule for missing pixels here. What it gives for those pixels
    themselves means nothing.
    """

    inner: Engine
    mask: Array = field(compare=False)

    @property
    def name(self) -> str:
        return f"{self.inner.name}, with missing pixels"

    def run(self, job: Job, arrays: Sequence[Array], out: Array | None) -> Any:
        return job.compute(self, *arrays, None)


def pick_kernel(engine: Engine, plan_type: type, suitable: Sequence[str]) -> str:
    """The first of the `suitable` kernels for a plan, or the one of them that has been forced."""
    allowed = allowed_kernels(engine, plan_type)
    for name in suitable:
        if name in allowed:
            return name
    raise unsuitable_kernel(allowed)


def allowed_kernels(engine: Engine, plan_type: type) -> frozenset[str]:
    """The kernels that the engine may choose from for this type of plan."""
    known = frozenset(engine.kernels[plan_type])
    return known & engine.forced or known


def unsuitable_kernel(forced: frozenset[str]) -> ValueError:
    return ValueError(f"the forced kernel {' or '.join(sorted(forced))} cannot run this call")
