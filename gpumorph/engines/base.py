"""What an engine provides. Engines get checked, non-empty arrays and know nothing of operators."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from gpumorph.core import elementwise
from gpumorph.core.dtypes import DType, Number
from gpumorph.core.images import library_dtype, namespace
from gpumorph.core.nodata import MissingPixels, holds_value
from gpumorph.core.tracing import is_traced, refuse_capture
from gpumorph.core.types import Array
from gpumorph.engines.composites import watershed_by_relaxation
from gpumorph.engines.portable import distance, regions, watershed
from gpumorph.plans.border_image import BorderImage
from gpumorph.plans.distance import Distance
from gpumorph.plans.job import Check, Job
from gpumorph.plans.label import Label
from gpumorph.plans.lut import Lut
from gpumorph.plans.minmax import Epilogue, FilterSequence, MinMax, with_epilogue
from gpumorph.plans.reconstruct import Reconstruct, RegionalExtrema
from gpumorph.plans.regions import RegionProperties, RegionValues, Table
from gpumorph.plans.watershed import Watershed

# A comparison costs about as much as a small step and stalls a GPU, so it is made rarely.
STEPS_PER_CHECK = 8
# Up to this many steps on a lazy array only add to its graph. More compute, so as to stop early.
MAX_LAZY_STEPS = 128
# A count that only stability ends.
FOREVER = 2**62

_BOOL = np.dtype(bool)

Prepared = Callable[[Array, Any], Array | None]
"""A function of the image and the caller's `nodata`. It may decline, with None."""


class Engine(ABC):
    """The primitives. Each returns a new array, or `out` if it was given and the engine used it.

    An engine only meets an `out` that its own `run` passed to the job. The methods that have a
    body spell out what an engine may do faster.
    """

    @property
    @abstractmethod
    def name(self) -> str:
        """What `explain` calls it."""

    @abstractmethod
    def run(self, job: Job, arrays: Sequence[Array], out: Array | None) -> Array:
        """Compute `job` on the caller's arrays, in any layout. `out` may overlap them."""

    @abstractmethod
    def minmax(
        self, image: Array, plan: MinMax, out: Array | None = None, other: Array | None = None
    ) -> Array:
        """The sliding minimum or maximum, flat or weighted, and then finished with `other`."""

    @abstractmethod
    def reconstruct(
        self, marker: Array, mask: Array, plan: Reconstruct, out: Array | None = None
    ) -> Array:
        """Geodesic reconstruction, to convergence. Neither array holds NaN."""

    @abstractmethod
    def apply_lut(self, image: Array, plan: Lut, out: Array | None = None) -> Array:
        """Table steps on a bool image."""

    @abstractmethod
    def label(self, image: Array, plan: Label) -> tuple[Array, Array]:
        """The components of an image, numbered in raster order, and each image's count."""

    @abstractmethod
    def filter_by_size(self, image: Array, plan: Label, min_size: int) -> Array:
        """The components of a bool image that have at least `min_size` pixels."""

    def distance(self, image: Array, plan: Distance, out: Array | None = None) -> Array:
        """Search for each pixel's nearest feature."""
        return distance.distance(image, plan)

    def link(
        self, levels: Array, steps: Array, plan: Watershed, word: int, labelling: bool
    ) -> Array:
        """One word of each pixel's links, which only the same engine's `relax` need understand."""
        return watershed.link(levels, steps, plan, word, labelling)

    def relax(
        self, values: Array, words: Sequence[Array], plan: Watershed, increment: int
    ) -> Array:
        """Lower integers of 0 or more to those that they read plus `increment`, to convergence."""
        return watershed.relax(values, words, plan, increment)

    def measure_regions(
        self, labels: Array, intensity: Array | None, plan: RegionProperties
    ) -> Table:
        """The table of regions."""
        refuse_capture(labels)
        return regions.measure_regions(
            labels, intensity, plan, regions.Block.whole(labels), self.segmented_reduce
        )

    def segmented_reduce(self, values: Array, firsts: Array, name: str, dtype: DType) -> Array:
        """Reduce the segments of a row that begin at `firsts`, as NumPy's ufunc `name` would."""
        return regions.segmented_reduce(values, firsts, name, dtype)

    def map_regions(
        self,
        labels: Array,
        intensity: Array | None,
        plan: RegionProperties,
        decide: RegionValues,
        dtype: DType,
    ) -> Array:
        """Each region, with the value of `dtype` that its row decides. The background is 0."""
        table, block = self.measure_regions(labels, intensity, plan), regions.Block.whole(labels)
        return regions.paint(labels, plan, block, table["image"], table["label"], decide(table))

    def watershed(
        self,
        image: Array,
        markers: Array,
        walls: Array | None,
        plan: Watershed,
        out: Array | None = None,
    ) -> Array:
        """Flood from the markers above 0. No marker is on `walls`, and no NaN is off them.

        `out` may be `markers`.
        """
        return watershed_by_relaxation(self, image, markers, walls, plan)

    def prepare(
        self, chain: FilterSequence, image: Array, missing: MissingPixels | None
    ) -> Prepared | None:
        """A quick way to run `chain` again, on arrays like `image` and any flags of `missing`."""
        return None

    def inspect(self, check: Check, arrays: Sequence[Array]) -> str | None:
        """Run a job's `check`."""
        return check(*arrays)

    def checked(self, check: Check, image: Array) -> Array:
        """`image`, which a job has made, once it has passed `check`."""
        refuse_capture(image)
        self.inspect(check, [image])
        return image

    def pointwise(
        self, function: Callable[..., Array], dtype: DType, *arrays: Array, out: Array | None = None
    ) -> Array:
        """``function(*arrays)``, which makes each pixel of `dtype` from the same one of each."""
        return function(*arrays)

    def total(self, array: Array, axes: tuple[int, ...], dtype: DType) -> Array:
        """The sums over `axes`, in `dtype`."""
        xp = namespace(array)
        if array.dtype == xp.bool:
            array = xp.astype(elementwise.clean_copy(array), xp.uint8)
        return xp.sum(array, axis=axes, dtype=library_dtype(xp, dtype))

    def highest(self, array: Array, axes: tuple[int, ...]) -> Array:
        """The maxima over `axes`."""
        return (xp := namespace(array)).asarray(xp.max(array, axis=axes))

    def nowhere(self, flags: Array, axes: tuple[int, ...]) -> Array:
        """True all over each image, on `axes`, in which none of `flags` is."""
        xp = namespace(flags)
        return xp.broadcast_to(~xp.any(flags, axis=axes, keepdims=True), flags.shape)

    def identical(self, a: Array, b: Array, dtype: DType) -> bool:
        """Whether two arrays hold the same values, NaN included. This waits for the device."""
        return elementwise.identical(a, b, dtype)

    def frame(self, like: Array, plan: BorderImage) -> Array:
        """An image of the shape of `like`, with one value on its faces and another inside."""
        return elementwise.framed(like, plan.dtype, plan.faces, plan.inside, plan.edge)

    def chain(
        self,
        image: Array,
        plan: FilterSequence,
        out: Array | None = None,
        missing: MissingPixels | None = None,
    ) -> Array:
        """A few slides in turn. Any `missing` pixels take no part, and come back unchanged."""
        if missing is not None:
            return self._chain_round_gaps(image, plan, out, missing)
        *earlier, last = plan.steps
        current = image
        for step in earlier:
            current = self.minmax(current, step)
        return self.minmax(current, last, out, image if last.needs_other else None)

    def regional_extrema(
        self, image: Array, plan: RegionalExtrema, out: Array | None = None
    ) -> Array:
        """True on the regional extrema of an image with no NaN."""
        step, shapes = plan.step, plan.shapes
        differs = with_epilogue(step, Epilogue.DIFFERS)
        beaten = self.minmax(image, differs, None, image)
        # Unbeaten neighbours are equal. They are no extremum if one has an equal that is beaten.
        unbeaten = self.pointwise(elementwise.complement, _BOOL, beaten)
        unmatched = self.minmax(
            self.hide(image, unbeaten, step.limit, step.dtype), differs, None, image
        )
        spoiled = self.minmax(
            beaten, with_epilogue(shapes.step, Epilogue.SUBTRACT), None, unmatched
        )
        lost = self.reconstruct(spoiled, unbeaten, shapes)
        return self.pointwise(elementwise.only_first, _BOOL, unbeaten, lost, out=out)

    def iterate(self, image: Array, plan: MinMax, times: int, out: Array | None = None) -> Array:
        """An unfinished slide, so many `times`."""
        return self.repeat(lambda x, to: self.minmax(x, plan, to), image, times, plan.dtype, out)

    def repeat(
        self,
        step: Callable[[Array, Array | None], Array],
        image: Array,
        count: int,
        dtype: DType,
        out: Array | None = None,
    ) -> Array:
        """Apply ``step(image, out)`` `count` times, or until nothing changes."""
        watches = count > MAX_LAZY_STEPS or (count > STEPS_PER_CHECK and not self.is_lazy(image))
        for done in range(1, count):
            previous, image = image, step(image, None)
            if watches and not done % STEPS_PER_CHECK:
                previous, image = self.settle(previous, image)
                if self.identical(previous, image, dtype):
                    return image
        return step(image, out)

    def is_lazy(self, array: Array) -> bool:
        """Whether the values of `array` are still to be computed."""
        return is_traced(array)

    def settle(self, *arrays: Array) -> Sequence[Array]:
        """The same arrays, with their values computed and kept."""
        return arrays

    def slide_round_gaps(
        self, image: Array, gaps: Array, plan: MinMax, other: Array | None = None
    ) -> Array:
        """A slide in which the pixels of `gaps` take no part. Their own results mean nothing."""
        if plan.second is not None:
            other, plan = self.slide_round_gaps(image, gaps, plan.second), plan.without_second
        return self.minmax(self.hide(image, gaps, plan.limit, plan.dtype), plan, None, other)

    def hide(
        self, image: Array, gaps: Array, value: Number, dtype: DType, out: Array | None = None
    ) -> Array:
        """`image`, which is of `dtype`, with `value` in the `gaps`."""
        return self.pointwise(partial(elementwise.put, value), dtype, gaps, image, out=out)

    def restore(
        self, result: Array, gaps: Array, image: Array, dtype: DType, out: Array | None = None
    ) -> Array:
        """`result`, with the pixels of `image` in the `gaps`."""
        return self.pointwise(elementwise.choose, dtype, gaps, image, result, out=out)

    def nodata_mask_of(self, image: Array, missing: MissingPixels) -> Array:
        """True on the missing pixels."""
        if missing.value is None:
            return missing.flags
        return self.pointwise(partial(holds_value, value=missing.value), _BOOL, image)

    def slide_then_finish(
        self, image: Array, plan: MinMax, out: Array | None, other: Array | None
    ) -> Array:
        """Run a `plan` that has a finish, of which `minmax` then sees nothing."""
        result = self.minmax(image, plan.without_epilogue)
        other = other if plan.second is None else self.minmax(image, plan.second)
        return self.pointwise(partial(finished, plan), plan.result_dtype, result, other, out=out)

    def _chain_round_gaps(
        self, image: Array, plan: FilterSequence, out: Array | None, missing: MissingPixels
    ) -> Array:
        gaps, current = self.nodata_mask_of(image, missing), image
        for step in plan.steps:
            current = self.slide_round_gaps(
                current, gaps, step, image if step.needs_other else None
            )
        return self.restore(current, gaps, image, plan.dtype, out)


def finished(plan: MinMax, result: Array, other: Array) -> Array:
    """The finish of `plan`, in array expressions."""
    if plan.epilogue is Epilogue.CLIP:
        return elementwise.reducer(result, not plan.maximum)(result, other)
    if plan.epilogue is Epilogue.DIFFERS:
        other = elementwise.clean_copy(other) if plan.dtype.kind == "b" else other
        return namespace(result).not_equal(result, other)
    larger, smaller = (result, other) if plan.epilogue is Epilogue.SUBTRACT else (other, result)
    gap = elementwise.difference(larger, smaller, plan.dtype)
    return elementwise.clip(gap, 0.0, 1.0) if plan.memberships else gap
