"""The `Footprint` type."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from gpumorph.core.conversion import as_host_array
from gpumorph.core.errors import ArgumentTypeError, ArgumentValueError
from gpumorph.core.stencil import Stencil, as_cells, frozen
from gpumorph.dispatch.entry import hidden_from_torch_compile


class Footprint(Stencil, cell_type="?"):
    """A structuring element: member cells around an origin, flat or with heights.

    Footprints are immutable, hashable and picklable. `numpy.asarray` gives the mask.

    Parameters
    ----------
    mask
        An array from any device, or a nested list. Non-zero cells are members.
    heights
        Numbers in the mask's shape, for non-flat morphology. They must be finite on the
        members, and are stored as 0 elsewhere.
    origin
        An index inside the mask, which need not be a member. Default: ``shape // 2``.

    Examples
    --------
    >>> step = gm.Footprint([1, 1, 0, 1], origin=1)
    >>> step.reflected().mask, step.reflected().origin
    (array([ True, False,  True,  True]), (2,))
    """

    __slots__ = ("_heights",)

    @hidden_from_torch_compile
    def __init__(self, mask: Any, *, heights: Any = None, origin: Any = None) -> None:
        if isinstance(mask, Footprint):
            heights = mask.heights if heights is None else heights
            origin = mask.origin if origin is None else origin
        cells = as_cells(mask, "footprint")
        if cells.dtype.kind == "f" and np.isnan(cells).any():
            raise ArgumentValueError(
                "footprint holds NaN; cells must be zero, or non-zero for members"
            )
        members = cells.astype(bool) if cells.dtype.kind != "b" else cells.view(np.uint8) != 0
        if not np.count_nonzero(members):
            raise ArgumentValueError("footprint is empty (all zero); it needs at least one member")
        self._heights = None if heights is None else _as_heights(heights, members)
        super().__init__(members, origin, self._heights)

    @property
    def mask(self) -> np.ndarray:
        """A read-only bool array that is True on the members."""
        return self._cells.view()

    @property
    def heights(self) -> np.ndarray | None:
        """The read-only heights, or None if none were given."""
        return None if self._heights is None else self._heights.view()

    @hidden_from_torch_compile
    def reflected(self) -> Footprint:
        """The footprint turned about its origin: each offset b becomes -b."""
        heights = None if self._heights is None else np.flip(self._heights)
        return Footprint(np.flip(self._cells), heights=heights, origin=self._reflected_origin())

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Footprint, heights=self._heights, origin=self._origin), (self._cells,)

    def __repr__(self) -> str:
        kind = "flat" if self._heights is None else "non-flat"
        members = np.count_nonzero(self._cells)
        return f"<Footprint: {kind}, shape {self.shape}, origin {self.origin}, {members} members>"


def as_footprint(value: Any) -> Footprint:
    """The `footprint` argument of an operator."""
    if isinstance(value, Footprint):
        return value
    if isinstance(value, Stencil):
        raise ArgumentTypeError(
            "footprint is a fuzzy Element, whose memberships would be lost; "
            "use the operators of gpumorph.fuzzy"
        )
    return Footprint(value)


def as_footprints(values: Any) -> list[Footprint]:
    """The `footprints` argument: one or more, which span the same number of axes."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise ArgumentTypeError(f"footprints must be a sequence of footprints, got {values!r}")
    footprints = [as_footprint(value) for value in values]
    if not footprints:
        raise ArgumentValueError("footprints is empty; it needs at least one footprint")
    if len(spans := {footprint.ndim for footprint in footprints}) > 1:
        raise ArgumentValueError(
            f"the footprints must span the same number of axes, got {sorted(spans)}"
        )
    return footprints


def _as_heights(value: Any, members: np.ndarray) -> np.ndarray:
    heights = as_host_array(value, "heights")
    if heights.shape != members.shape:
        raise ArgumentValueError(
            f"heights has shape {heights.shape}, but the mask has {members.shape}; they must match"
        )
    heights = np.where(members, heights, heights.dtype.type(0))
    if not np.isfinite(heights).all():
        raise ArgumentValueError(
            "heights must be finite on every member; leave cells out with the mask"
        )
    # Integers stay integers, because float64 cannot hold every int64.
    exact = heights.dtype.kind != "f" and int(heights.max()) <= np.iinfo(np.int64).max
    return frozen(heights.astype(np.int64) if exact else heights.astype(np.float64) + 0.0)
