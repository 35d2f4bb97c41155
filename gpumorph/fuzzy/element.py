"""The fuzzy structuring element."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from gpumorph.core.errors import ArgumentValueError
from gpumorph.core.stencil import Stencil, as_cells
from gpumorph.dispatch.entry import hidden_from_torch_compile
from gpumorph.footprints.footprint import Footprint


class Element(Stencil, cell_type="d"):
    """A fuzzy structuring element: memberships in [0, 1] around an origin.

    Elements are immutable, hashable and picklable. `numpy.asarray` gives the memberships.

    Parameters
    ----------
    membership
        An array from any device, a nested list, or a flat `Footprint`.
    origin
        An index inside `membership`. Default: ``shape // 2``.

    Examples
    --------
    >>> fuzzy.Element([0.25, 1, 0.5], origin=0).reflected().membership
    array([0.5 , 1.  , 0.25])
    """

    __slots__ = ()

    @hidden_from_torch_compile
    def __init__(self, membership: Any, *, origin: Any = None) -> None:
        if isinstance(membership, Footprint) and np.any(membership.heights):
            raise ArgumentValueError(
                "element is a footprint with heights; fuzzy operators need a flat one"
            )
        if isinstance(membership, Stencil) and origin is None:
            origin = membership.origin
        cells = as_cells(membership, "element").astype(np.float64) + 0.0
        low = cells.min()
        high = cells.max()
        if not 0 <= low <= high <= 1:
            raise ArgumentValueError(
                f"element must hold memberships in [0, 1], got {low} to {high}"
            )
        if high == 0:
            raise ArgumentValueError("element is empty (all zero); it needs a membership above 0")
        super().__init__(cells, origin)

    @property
    def membership(self) -> np.ndarray:
        """The read-only float64 memberships."""
        return self._cells.view()

    @hidden_from_torch_compile
    def reflected(self) -> Element:
        """The element turned about its origin: each offset b becomes -b."""
        return Element(np.flip(self._cells), origin=self._reflected_origin())

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Element, origin=self._origin), (self._cells,)

    def __repr__(self) -> str:
        return f"<Element: shape {self.shape}, origin {self.origin}, area {self._cells.sum():.4g}>"
