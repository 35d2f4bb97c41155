"""The subcommands on one image, which follow from what each operator declares."""

from __future__ import annotations

import math
from typing import NamedTuple

import gpumorph.regions  # noqa: F401 (Importing an operator declares it.)
from gpumorph.core.facts import OPERATORS, Facts, Gives, Reads, Work

SHAPES = ("disk", "square", "diamond", "cross", "line")
SHAPE_ALIASES = {"ball": "disk", "box": "square"}
SHAPED = ("shape", "radius", "angle", "spacing")

# The options that stand for a parameter, unless that is just the option of its own name.
_OPTIONS_FOR: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(["footprint", "footprints", "blob"], SHAPED),
    **dict.fromkeys(["nodata", "out", "miss", "heights"], ()),
    "gap": ("gap", "boundary"),
    "hit": ("pattern",),
    "h": ("height",),
    "wrap_axes": ("wrap",),
    "axes": ("volume",),
}
# On labels, these steps stand for an operator of `gpumorph.regions` that has another name.
_OTHER_NAMES_ON_LABELS = {"dilation": "expand", "remove_small_objects": "remove_small"}
# What the pixels of each kind of result mean. A kind that is not here has no subcommand.
_MEANINGS = {
    **dict.fromkeys([Gives.OWN_VALUES, Gives.NEW_VALUES, Gives.TWO_IMAGES], "levels"),
    **dict.fromkeys([Gives.MASK, Gives.LEVEL, Gives.LOCAL_LEVELS], "mask"),
    **dict.fromkeys([Gives.NEW_LABELS, Gives.LABELS_AND_COUNTS, Gives.NUMBERS], "numbers"),
    Gives.OWN_LABELS: "levels",
    Gives.DIFFERENCES: "amounts",
    Gives.DISTANCES: "distances",
}
# Nanoseconds a pixel on the portable engine, measured on 512² photographs and blobs: for a filter
# of radius 1, and for the slowest bounded work. Work that repeats has no bound on a maze.
COSTS = {Work.FILTERS: 5, Work.BOUNDED: 3000, Work.REPEATS: math.inf}


class Subcommand(NamedTuple):
    """The `options` that a step takes beyond the common ones, and what its `result` means.

    It runs the operator of `facts`, and on labels that of `on_labels`. It may lack either.
    """

    options: tuple[str, ...]
    result: str = "levels"
    facts: Facts | None = None
    on_labels: Facts | None = None

    @property
    def main(self) -> Facts | None:
        return self.facts or self.on_labels

    @property
    def cost(self) -> float:
        """About how many nanoseconds a pixel takes on the portable engine, for a radius of 1."""
        if self.main is None or self.main.gives is Gives.LEVEL:
            return 0
        cost = COSTS[self.main.work]
        return 10 * cost if "footprints" in self.main.parameters else cost

    @property
    def reads_shapes(self) -> bool:
        """Whether it takes any non-zero pixel for foreground."""
        return self.facts is not None and self.facts.reads in (Reads.SHAPES, Reads.LABELS)

    @property
    def needs_labels(self) -> bool:
        """Whether it takes the input's values for labels or classes, even without --labels."""
        return self.facts is None and self.on_labels is not None

    @property
    def makes_labels(self) -> bool:
        kinds = Gives.NEW_LABELS, Gives.LABELS_AND_COUNTS
        return self.main is not None and self.main.gives in kinds

    @property
    def is_threshold(self) -> bool:
        return "foreground" in self.options

    @property
    def group(self) -> str:
        """Its heading in the help."""
        if self.result in ("levels", "amounts") and self.facts is not None:
            return "Shrink, grow, filter and reconstruct"
        if self.result == "mask" and self.reads_shapes:
            return "Thin, match and sort shapes"
        return "Threshold, split and count"


def subcommand_of(name: str) -> Subcommand | None:
    """The subcommand for the operators of this `name`, if they take one file and give one."""
    facts = OPERATORS.get(name)
    on_labels = OPERATORS.get(f"regions.{_OTHER_NAMES_ON_LABELS.get(name, name)}")
    main = facts or on_labels
    if main is None or main.gives not in _MEANINGS:
        return None
    if any(each in main.images or each == "keep" for each in main.required):
        return None

    options: list[str] = []
    for parameter in list(main.parameters)[1:]:
        if parameter not in main.images:
            options += _OPTIONS_FOR.get(parameter, (parameter,))
    if f"fuzzy.{name}" in OPERATORS:
        options += ["fuzzy", "objects"]
    if main.gives in (Gives.LEVEL, Gives.LOCAL_LEVELS):
        options.append("foreground")
    if "pattern" in options or main.only_planes:
        options.remove("volume")
    return Subcommand(tuple(dict.fromkeys(options)), _MEANINGS[main.gives], facts, on_labels)


def _all_subcommands() -> dict[str, Subcommand]:
    found = {
        "threshold": Subcommand(("level", "window", "k", "r", "foreground", "volume"), "mask"),
        "invert": Subcommand((), "amounts"),
    }
    names = [key.removeprefix("regions.") for key in OPERATORS if not key.startswith("fuzzy.")]
    for name in sorted(set(names) - set(_OTHER_NAMES_ON_LABELS.values())):
        if subcommand := subcommand_of(name):
            found[name] = subcommand
    return found


SUBCOMMANDS = _all_subcommands()
