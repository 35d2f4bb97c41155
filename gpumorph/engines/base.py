"""What an engine provides. Engines get checked, non-empty arrays, and know nothing of operators."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar, Literal

from gpumorph.core import elementwise
from gpumorph.core.dtypes import DType, Number
from gpumorph.core.images import dtype_of, library_dtype, namespace
from gpumorph.core.layout import Layout
from gpumorph.core.tracing import refuse_capture
from gpumorph.core.types import Array
from gpumorph.core.warnings import warn
from gpumorph.plans.distance import Distance
from gpumorph.plans.job import Check, Job
from gpumorph.plans.label import Label
from gpumorph.plans.lut import Lut
from gpumorph.plans.minmax import MinMax, Repeated
from gpumorph.plans.reconstruct import Reconstruct
from gpumorph.plans.regions import Block, RegionProperties, Table
from gpumorph.plans.thin import Thin
from gpumorph.plans.watershed import Watershed

Run = Callable[[Sequence[Any], Any], Any]
"""A prepared job. It takes the arrays and `out`, and returns the result."""

Reduction = Literal["sum", "max", "any"]


@dataclass(frozen=True)
class Engine(ABC):
    """The primitives, and the way to run a job that is made of them.

    A primitive returns a new array, or `out` if it was given and the engine chose to use it. An
    engine only meets an `out` that its own `run` passed to the job, or that one of its primitives
    returned. A primitive that an engine does not define raises `NotImplementedError`.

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

    def prepare(self, job: Job, arrays: Sequence[Array], out: Array | None) -> Run:
        """A function that runs `job` on any arrays of the same layouts. It must not keep these."""
        return partial(self.run, job)

    def kernels_for(self, job: Job, layout: Layout) -> list[str]:
        """The names of the kernels that would run the plans of `job`, on an image of `layout`."""
        plans = (plan.plan if isinstance(plan, Repeated) else plan for plan in job.plans)
        return [self._kernel_for(plan, layout) for plan in plans if type(plan) in self.kernels]

    def check(self, check: Check, arrays: Sequence[Array]) -> Array:
        """Run `check` on `arrays`, and return the first of them, which the caller goes on with."""
        refuse_capture(arrays[0])
        if warning := check(*arrays):
            warn(warning)
        return arrays[0]

    # The primitives.

    def minmax(
        self, image: Array, plan: MinMax, out: Array | None = None, other: Array | None = None
    ) -> Array:
        """A min/max filter. `other` is the image that its epilogue needs, if any."""
        raise self._lacks("minmax")

    def reconstruct(
        self, marker: Array, mask: Array, plan: Reconstruct, out: Array | None = None
    ) -> Array:
        """Geodesic reconstruction, to convergence. Neither array holds NaN."""
        raise self._lacks("reconstruct")

    def apply_lut(self, image: Array, plan: Lut, out: Array | None = None) -> Array:
        """Apply 3×3 look-up tables to a bool image."""
        raise self._lacks("apply_lut")

    def thin(self, image: Array, plan: Thin) -> Array:
        """Thin the volumes of a bool image to their centre lines."""
        raise self._lacks("thin")

    def label(self, image: Array, plan: Label) -> tuple[Array, Array]:
        """The connected components, numbered in raster order, and each image's count of them."""
        raise self._lacks("label")

    def filter_by_size(self, image: Array, plan: Label, min_size: int) -> Array:
        """The components of a bool image that have at least `min_size` pixels."""
        raise self._lacks("filter_by_size")

    def distance(
        self, image: Array, plan: Distance, out: Array | None = None, costs: Array | None = None
    ) -> Array:
        """Find each pixel's nearest feature, and give its distance or its label.

        A search for labels that goes on from an earlier one also gets that one's `costs`.
        """
        raise self._lacks("distance")

    def link(
        self, levels: Array, steps: Array, plan: Watershed, word: int, *, for_labels: bool
    ) -> Array:
        """For a watershed, one word of bits that say which neighbours each pixel reads.

        Only the same engine's `relax` needs to understand the bits.
        """
        raise self._lacks("link")

    def relax(
        self, values: Array, words: Sequence[Array], plan: Watershed, increment: int
    ) -> Array:
        """Lower each value to the least that it is linked to plus `increment`, to convergence."""
        raise self._lacks("relax")

    def measure_regions(
        self,
        labels: Array,
        values: Sequence[Array],
        plan: RegionProperties,
        block: Block | None = None,
    ) -> Table:
        """The table of regions. `values` are the images and masks of the plan's intensities.

        If `labels` is only a part of the batch, `block` says which.
        """
        raise self._lacks("measure_regions")

    def pointwise(
        self, function: Callable[..., Any], dtype: DType, *arrays: Array, out: Array | None = None
    ) -> Array:
        """``function(*arrays)``, which makes each pixel of `dtype` from that pixel of each."""
        result: Array = function(*arrays)
        return result

    def where(
        self, mask: Array, chosen: Array | Number, image: Array, out: Array | None = None
    ) -> Array:
        """`image`, with the pixels or the value of `chosen` wherever `mask` is True."""
        dtype = dtype_of(image)
        if isinstance(chosen, int | float):
            return self.pointwise(partial(_put, chosen), dtype, image, mask, out=out)
        return self.pointwise(_choose, dtype, image, mask, chosen, out=out)

    def reduce(self, array: Array, name: Reduction, axes: tuple[int, ...], dtype: DType) -> Array:
        """The sums, maxima or logical ORs over `axes`, as an array of `dtype`."""
        xp = namespace(array)
        if name != "sum":
            reduced: Array = xp.asarray(getattr(xp, name)(array, axis=axes))
            return reduced
        if array.dtype == xp.bool:
            array = xp.astype(elementwise.clean_copy(array), xp.uint8)
        reduced = xp.sum(array, axis=axes, dtype=library_dtype(xp, dtype))
        return reduced

    def _kernel_for(self, plan: Any, layout: Layout) -> str:
        """An engine overrides this for the plans that it has more than one kernel for."""
        (name,) = self.kernels[type(plan)]
        return name

    def _lacks(self, primitive: str) -> NotImplementedError:
        return NotImplementedError(f"the engine '{self.name}' has no primitive {primitive}")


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


def _put(value: Number, image: Array, mask: Array) -> Array:
    return elementwise.put(value, mask, image)


def _choose(image: Array, mask: Array, chosen: Array) -> Array:
    return elementwise.choose(mask, chosen, image)
