"""The `Job`: what an operator hands to an engine."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, NamedTuple

from gpumorph.core.dtypes import DType
from gpumorph.core.nodata import MissingPixels
from gpumorph.core.types import Array
from gpumorph.plans.minmax import FilterSequence

Check = Callable[..., str | None]
"""Raises for bad values in a job's arrays, or in any part of them. It may return a warning."""


class Kind(Enum):
    """What an engine may assume of a job, from the most to the least."""

    LOCAL = auto()
    """A pixel of the result depends only on those within the job's halo."""
    SPREADING = auto()
    """Values may travel any distance, but only through the engine's primitives."""
    FALLIBLE = auto()
    """The same, and it may refuse a value half way, so `out` must wait for the whole batch."""
    WHOLE = auto()
    """It must see each image in one piece."""
    SUMMARY = auto()
    """It returns a tuple of any arrays, so it gets the whole batch at once."""


class RunFilters(NamedTuple):
    """The `compute` of a job that is one chain. If `gaps` has no value, flags follow the image."""

    chain: FilterSequence
    gaps: MissingPixels | None = None

    def missing(self, arrays: Sequence[Array]) -> MissingPixels | None:
        flagged = self.gaps is not None and self.gaps.value is None
        return MissingPixels(flags=arrays[1]) if flagged else self.gaps

    def __call__(self, engine: Any, *arguments: Array) -> Array:
        return engine.chain(arguments[0], self.chain, arguments[-1], self.missing(arguments))


@dataclass(frozen=True, slots=True)
class Job:
    """An operator, ready to run on a batch or on any part of one.

    `compute(engine, *arrays, out)` returns the result, of `dtype`. Its `out` is None or an array
    that it may fill and return. `axes` are the image axes, counted from the end. `plans` lists the
    steps that it takes. `check` sees all the arrays before anything is written.
    """

    compute: Callable[..., Array]
    dtype: DType
    axes: tuple[int, ...]
    plans: Sequence[Any]
    kind: Kind = Kind.SPREADING
    check: Check | None = None

    @property
    def halo(self) -> dict[int, int] | None:
        """For a local job, how far along each axis a pixel's inputs lie."""
        if self.kind is not Kind.LOCAL:
            return None
        return dict(sum((Counter(plan.halo) for plan in self.plans), Counter[int]()))

    @property
    def wraps(self) -> bool:
        """Whether a local job's halo goes on from one edge of the image to the other."""
        return any(getattr(plan, "mode", None) == "wrap" for plan in self.plans)
