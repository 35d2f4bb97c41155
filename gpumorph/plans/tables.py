"""The tables that operations give: what each column holds, and how two rows of it combine."""

from __future__ import annotations

from collections.abc import Hashable
from enum import Enum, auto
from typing import NamedTuple

from gpumorph.core.types import Array


class Statistic(Enum):
    """What a column holds. Some are of an axis, or of an intensity."""

    IMAGE = auto()
    """The number of the region's image in the batch."""
    LABEL = auto()
    NEIGHBOUR = auto()
    """The label of the second region of a pair."""
    AREA = auto()
    """The number of pixels."""
    SUM = auto()
    """Of the k-th image axis: the sum of the coordinates. START and STOP are their bounds."""
    START = auto()
    STOP = auto()
    MOMENT = auto()
    """Of a pair of image axes j <= k: the sum of the products of their coordinates."""
    FACES = auto()
    """Of the k-th offset: how often the two regions meet at it."""
    TOTAL = auto()
    """Of an intensity, as the rest are: the sum of its valid pixels, which COUNT counts."""
    COUNT = auto()
    MIN = auto()
    MAX = auto()
    SPREAD = auto()
    """The sum of the squared differences from the mean."""
    PLACE = auto()
    """In a list of pixels: the flat index, once the image axes are behind all the others."""
    VALUE = auto()
    """In such a list: the pixel's value in the k-th array."""

    def of(self, subject: Hashable) -> Column:
        return Column(self, subject)

    @property
    def reduction(self) -> str:
        """The NumPy ufunc that combines two rows of one region."""
        if self in (Statistic.START, Statistic.MIN):
            return "minimum"
        return "maximum" if self in (Statistic.STOP, Statistic.MAX) else "add"

    __hash__ = object.__hash__  # Every use of a column hashes this, and Enum's own hash is slow.


class Column(NamedTuple):
    """A `statistic`, and the axis or the intensity that is its `subject`."""

    statistic: Statistic
    subject: Hashable = None


IMAGE = Column(Statistic.IMAGE)
LABEL = Column(Statistic.LABEL)
NEIGHBOUR = Column(Statistic.NEIGHBOUR)
AREA = Column(Statistic.AREA)
PLACE = Column(Statistic.PLACE)
POSITIONS = Statistic.SUM, Statistic.START, Statistic.STOP


class Table(dict[Column, Array]):
    """Arrays of one length, with a row for each region, pair of regions, or pixel."""


NamedTable = dict[str, Array]
"""A table as the caller gets it, whose columns have the names that the manual gives."""


class PixelList(NamedTuple):
    """The step of a job that lists some pixels of each image on `axes`, and works on the list."""

    axes: tuple[int, ...]

    def __str__(self) -> str:
        return f"a list of pixels on axes {self.axes}"
