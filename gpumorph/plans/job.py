"""The `Job`: what an operator hands to an engine."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

from gpumorph.core.dtypes import DType

Check = Callable[..., str | None]
"""Raises for bad values in a job's arrays, or in any part of them. It may return a warning."""


class Kind(Enum):
    """What an engine may assume of a job, from the most to the least."""

    LOCAL = auto()
    """A pixel of the result depends only on the pixels within the job's halo."""
    GLOBAL = auto()
    """Values may travel any distance, but only through the engine's operations."""
    FALLIBLE = auto()
    """A global job that may raise half way, so `out` is written only once all of it is done."""
    WHOLE = auto()
    """The job uses array expressions of its own, so it must see each image in one piece."""
    BATCH = auto()
    """The job needs the whole batch at once, and may raise half way."""
    SUMMARY = auto()
    """The job returns a tuple of arrays. Each has the batch axes, and either all others or none."""
    TABLE = auto()
    """The job returns a `NamedTable`, whose column "image" numbers each row's image."""


@dataclass(frozen=True, slots=True, eq=False)
class Job:
    """An operator with its options checked, ready to run on a batch or on any part of one.

    A job is kept in the cache and run many times, so it must not refer to the caller's arrays.

    Attributes
    ----------
    compute
        ``compute(engine, *arrays, out)`` returns the result. Its `out` is None, or an array that it
        may fill and return.
    dtype
        The result's dtype.
    axes
        The image axes, counted from the end.
    plans
        The steps that it takes. `explain` prints them, and the halo is the sum of theirs.
    check
        It sees all the arrays before anything is written.
    keeps_values
        Whether the result holds values on the image's own scale, and not labels or distances. If so
        it is stored as the image is, and missing pixels come back unchanged. If not they are 0.
    present
        Turns the engine's result into what the caller gets. For an empty image, and in `explain`,
        no engine runs, and it gets one array of zeros in the image's shape.
    """

    compute: Callable[..., Any]
    dtype: DType
    axes: tuple[int, ...]
    plans: Sequence[Any]
    kind: Kind = Kind.GLOBAL
    check: Check | None = None
    keeps_values: bool = True
    present: Callable[[Any], Any] | None = None

    @property
    def gives_image(self) -> bool:
        """Whether the result is one array in the image's shape."""
        return self.kind not in (Kind.SUMMARY, Kind.TABLE)

    @property
    def needs_whole_batch(self) -> bool:
        return self.kind in (Kind.BATCH, Kind.SUMMARY, Kind.TABLE)

    @property
    def may_fail(self) -> bool:
        """Whether `out` may be written only once the whole result is known."""
        return self.kind in (Kind.FALLIBLE, Kind.BATCH)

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


def arrays_in(result: Any) -> list[Any]:
    """The arrays of a job's result, which is one array, a tuple of them, or a table."""
    if isinstance(result, dict):
        return list(result.values())
    return list(result) if isinstance(result, tuple) else [result]


def with_arrays(result: Any, arrays: Iterable[Any]) -> Any:
    """A result in the form of `result`, made of other `arrays`."""
    if isinstance(result, dict):
        return dict(zip(result, arrays, strict=True))
    return tuple(arrays) if isinstance(result, tuple) else next(iter(arrays))


def map_result(function: Callable[[Any], Any], result: Any) -> Any:
    """`result`, with `function` applied to each of its arrays."""
    return with_arrays(result, map(function, arrays_in(result)))
