"""What an engine provides. Engines get checked, non-empty arrays and know nothing of operators."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

from gpumorph.arrays.dtypes import DType
from gpumorph.arrays.images import Array
from gpumorph.planning.plans import Label, Reconstruct, Slide
from gpumorph.planning.tables import Steps


@dataclass(frozen=True, slots=True)
class Job:
    """An operator, ready to run on a batch or on any part of one.

    `compute(engine, *arrays, out)` returns the result, of `dtype`. Its `out` is None or an array
    that it may fill and return. `axes` are the image axes, counted from the end. `plans` lists
    the primitives that it calls. A job is `direct` if it is one primitive and nothing else.
    It is `pointwise` if array expressions may read its inputs, beside the primitives.
    `check(*arrays)` refuses bad values; it sees the whole batch before anything is written.
    If `compute` itself `may_refuse`, the caller's `out` is written only once it has finished.
    A job with a `summary` returns a tuple of any arrays, so it gets the whole batch at once.
    One that is `global_` has no halo: it must see each image in one piece.
    """

    compute: Callable[..., Array]
    dtype: DType
    axes: tuple[int, ...]
    plans: Sequence[object]
    direct: bool = False
    check: Callable[..., None] | None = None
    may_refuse: bool = False
    summary: bool = False
    global_: bool = False
    pointwise: bool = True


class Engine(Protocol):
    """The primitives. Each returns a new array, or `out` if it was given and the engine used it.

    An engine only meets an `out` that its own `run` passed to the job.
    """

    @property
    def name(self) -> str:
        """What `explain` calls it."""

    def run(self, job: Job, arrays: Sequence[Array], out: Array | None) -> Array:
        """Compute `job` on the caller's arrays, in any layout. `out` may overlap them."""

    def slide(
        self, image: Array, plan: Slide, out: Array | None = None, other: Array | None = None
    ) -> Array:
        """The sliding minimum or maximum, flat or weighted, and then finished with `other`."""

    def reconstruct(
        self, marker: Array, mask: Array, plan: Reconstruct, out: Array | None = None
    ) -> Array:
        """Geodesic reconstruction, to convergence. Neither array holds NaN."""

    def take_steps(self, image: Array, plan: Steps) -> Array:
        """Table steps on a bool image."""

    def label(self, image: Array, plan: Label) -> tuple[Array, Array]:
        """The components of a bool image, numbered in raster order, and each image's count."""

    def keep_large(self, image: Array, plan: Label, min_size: int) -> Array:
        """The components of a bool image that have at least `min_size` pixels."""
