"""What is true of each public operator, as its `@public` declares.

The accessor, `torch.compile`, the command and the tests of the conventions all read this, and keep
no list of operators of their own.
"""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from enum import Enum, auto
from typing import Any, NamedTuple


class Gives(Enum):
    """The kind of an operator's result."""

    OWN_VALUES = auto()
    """An image of the input's own values, unless heights or a constant border bring others."""
    NEW_VALUES = auto()
    """An image on the input's scale, whose values may be new."""
    DIFFERENCES = auto()
    """An image in the input's unit, which counts from zero."""
    OTHER_SCALE = auto()
    """An image of memberships for grey levels, or the reverse."""
    LOCAL_LEVELS = auto()
    """An image of float thresholds."""
    MASK = auto()
    OWN_LABELS = auto()
    """An image of the input's own labels or classes."""
    NEW_LABELS = auto()
    NUMBERS = auto()
    """An image of whole numbers that are not labels."""
    DISTANCES = auto()
    LABELS_AND_COUNTS = auto()
    """New labels, and each image's count of them."""
    LEVEL = auto()
    """One threshold for each image."""
    TABLE = auto()
    TWO_IMAGES = auto()
    """Two images on the input's scale."""
    CURVES = auto()
    """A tuple of a few values for each image."""

    @property
    def is_one_image(self) -> bool:
        return self.value <= Gives.DISTANCES.value


class Reads(Enum):
    """What an operator takes the pixels of an image for."""

    LEVELS = auto()
    SHAPES = auto()
    """Any non-zero pixel is foreground."""
    LABELS = auto()
    """Each non-zero value is a region."""
    CLASSES = auto()
    """Each value is a class, and 0 is one like any other."""
    MEMBERSHIPS = auto()


class Missing(Enum):
    """How an operator is told of the missing pixels of its first image."""

    NODATA = auto()
    """They go to `nodata`, with those of any further image of levels."""
    BACKGROUND = auto()
    """They are set to 0. Any `nodata` is for the further images of levels."""
    OUTSIDE_MASK = auto()
    """They are left out of `mask`."""
    REFUSED = auto()
    """It cannot leave them out."""


class Work(Enum):
    """How an operator's work is bounded."""

    FILTERS = auto()
    """It is a fixed sequence of filters, which keep the dtype and have a gradient."""
    BOUNDED = auto()
    """It takes a number of passes that no pixel decides."""
    REPEATS = auto()
    """It may repeat until nothing changes, on some engine."""


class Facts(NamedTuple):
    """`images` has each further parameter that takes an image of the first one's shape."""

    function: Callable[..., Any]
    gives: Gives
    reads: Reads
    images: Mapping[str, Reads]
    missing: Missing
    work: Work
    only_planes: bool

    @property
    def parameters(self) -> Mapping[str, inspect.Parameter]:
        return inspect.signature(self.function).parameters

    @property
    def required(self) -> list[str]:
        """The parameters after the first image that have no default."""
        later = list(self.parameters.values())[1:]
        return [each.name for each in later if each.default is each.empty]


OPERATORS: dict[str, Facts] = {}
"""Each operator, by its name within the package, such as "erosion" or "regions.expand"."""


def public_name(function: Callable[..., Any]) -> str:
    """The key of an operator in `OPERATORS`."""
    family = function.__module__.partition(".")[2].partition(".")[0]
    return f"{family}.{function.__name__}" if family in ("regions", "fuzzy") else function.__name__
