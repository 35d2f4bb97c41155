"""One step of a command: an operator, the values of its options, and the call that they make."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import gpumorph as gm
from gpumorph.cli import threshold
from gpumorph.cli.shapes import Shape
from gpumorph.cli.spacing import HEADER, Spacing, axes_of, sides_of
from gpumorph.cli.subcommands import SHAPE_ALIASES, SUBCOMMANDS, Subcommand
from gpumorph.core.facts import OPERATORS, Facts, Missing
from gpumorph.core.images import namespace
from gpumorph.core.options import Default, stored
from gpumorph.core.types import Array
from gpumorph.io.options import Reading

ONE_PIXEL = Default(1)


@dataclass(frozen=True)
class InputOptions(Reading):
    """How the command takes a file. With `indices` None, it warns where it has to guess."""

    grey: bool = False
    indices: bool | None = None


@dataclass(frozen=True)
class Settings:
    """An operator and the values of its options. Calling it runs the operator on a batch.

    `others` has the options that only go to the parameter of their name. `white` and
    `is_transposed` describe the file, as in `Stack`. A run that `counts_objects` gives labels or a
    table.
    """

    operator: str
    binary: bool = False
    labels: bool = False
    volume: bool = False
    shape: str = "disk"
    radius: float = ONE_PIXEL
    angle: float = 0
    iterations: int = 1
    mode: str = "ignore"
    cval: float | None = None
    fuzzy: str | None = None
    objects: str = "bright"
    connectivity: int | None = None
    gap: float = 0
    boundary: bool = False
    height: float = 0
    pattern: str = "1"
    method: str | None = None
    wrap: str | None = None
    level: float | str = "otsu"
    window: int = threshold.DEFAULT_WINDOW
    k: float | None = None
    r: float | None = None
    metric: str = "euclidean"
    spacing: Spacing = None
    signed: bool = False
    depth: float | None = None
    white: int | None = None
    is_transposed: bool = False
    counts_objects: bool = False
    others: Mapping[str, Any] = field(default_factory=dict)

    @property
    def subcommand(self) -> Subcommand:
        return SUBCOMMANDS.get(
            self.operator,
            Subcommand(("connectivity", "volume"), facts=OPERATORS.get(self.operator)),
        )

    @property
    def axes(self) -> tuple[int, ...]:
        """The axes of any Z, of Y and of X, for a step to which their order matters."""
        has_directions = self.measures_lengths or "pattern" in self.subcommand.options
        return axes_of(self.ndim, self.is_transposed and has_directions)

    @property
    def measures_lengths(self) -> bool:
        """Whether the step has a radius or a distance, and so takes --spacing."""
        if self.operator == "pruning":
            return self.method == "length"
        return "spacing" in self.subcommand.options or self.operator == "granulometry"

    @property
    def sides(self) -> tuple[float, ...] | None:
        """The spacing along each axis. Any that is to come from a header has been read."""
        return sides_of(self.spacing, self.ndim)

    @property
    def reach(self) -> float:
        """The radius in the unit of the spacing. A default counts in pixels."""
        is_default = isinstance(self.radius, Default)
        return self.radius * min(self.sides or [1]) if is_default else self.radius

    @property
    def kind(self) -> Shape:
        return Shape(SHAPE_ALIASES.get(self.shape, self.shape), self.ndim, self.angle, self.sides)

    @property
    def method_or_level(self) -> float | str:
        """That of a threshold, whose name may say which."""
        return self.operator.partition("threshold_")[2] or self.level

    @property
    def ndim(self) -> int:
        return 3 if self.volume else 2

    def check(self) -> None:
        """Refuse options that are wrong whatever the image."""
        if self.fuzzy and self.binary:
            raise ValueError("--fuzzy works on grey levels; it cannot go with --binary")
        if self.cval is not None and self.mode != "constant":
            raise ValueError("--cval needs --mode constant")
        if self.connectivity and (self.connectivity in (4, 8)) == self.volume:
            raise ValueError("--connectivity is 4 or 8 in planes, and 6, 18 or 26 with --volume")
        if self.method in ("guo-hall", "golay", "lee") and (self.method == "lee") != self.volume:
            raise ValueError("--method lee goes with --volume, and the other methods without it")
        if "z" in (self.wrap or "") and not self.volume:
            raise ValueError("--wrap z needs --volume")
        if self.window % 2 == 0:
            raise ValueError("--window must be odd")
        if self.binary and self.labels:
            raise ValueError("--binary would merge the regions that --labels keeps apart")
        if self.spacing != HEADER:
            is_series = self.subcommand.main and "footprints" in self.subcommand.main.parameters
            if not is_series:
                self.footprint(self.reach)
            elif self.spacing is None:
                self.footprint(self.radius % 1 + 1)
        self.template()

    def ignored_options(self) -> Iterator[str]:
        """A message for each option that was given, but has no effect."""
        if self.angle and self.shape != "line":
            yield "--angle has no effect without --shape line"
        if self.objects != "bright" and "fuzzy" in self.subcommand.options and not self.fuzzy:
            yield "--objects has no effect without --fuzzy"
        is_tuned = (self.window, self.k, self.r) != (threshold.DEFAULT_WINDOW, None, None)
        if is_tuned and self.method_or_level != "sauvola":
            yield "--window, --k and --r have no effect without --level sauvola"
        if self.shape == "ball" and not self.volume:
            yield "without --volume, a ball is a disk in each plane"
        if self.volume and self.shape == "line":
            yield "a line lies within each plane, even with --volume"

    def footprint(self, radius: float) -> gm.Footprint:
        return self.kind.footprint(radius)

    def template(self) -> tuple[np.ndarray, np.ndarray]:
        rows = self.pattern.split("/")
        if len(set(map(len, rows))) > 1 or set("".join(rows)) - {"."} not in (
            {"0"},
            {"1"},
            {"0", "1"},
        ):
            raise ValueError(f"--pattern must be like 000/.1./111, got {self.pattern!r}")
        cells = np.array([list(row) for row in rows])
        return cells == "1", cells == "0"

    def neighbours(self) -> dict[str, int]:
        """The keyword for any connectivity that was given."""
        return {} if self.connectivity is None else {"connectivity": self.connectivity}

    def __call__(
        self, batch: Array, nodata_mask: Array | None = None, are_labels: bool = False
    ) -> Array:
        """The result, which means nothing in the `nodata_mask`."""
        subcommand = self.subcommand
        if self.operator == "invert":
            return threshold.invert(batch, self.white)
        if subcommand.is_threshold:
            return self._threshold(batch, nodata_mask)
        facts = subcommand.main
        if are_labels and subcommand.on_labels:
            facts = subcommand.on_labels
        assert facts is not None
        keywords = self._keywords(facts, batch)

        # Tell the operator of the missing pixels in its own way.
        if self.fuzzy:
            if nodata_mask is not None and bool(namespace(nodata_mask).any(nodata_mask)):
                raise ValueError("it has missing pixels, which --fuzzy cannot leave out")
            return self._fuzzy(batch, keywords)
        if nodata_mask is not None:
            if facts.missing is Missing.NODATA:
                keywords["nodata"] = nodata_mask
            elif facts.missing is Missing.OUTSIDE_MASK:
                keywords["mask"] = ~nodata_mask
            else:
                batch = threshold.blank(batch, nodata_mask)
        result = facts.function(batch, **keywords)
        return result[self.boundary] if isinstance(result, tuple) else result

    def _threshold(self, batch: Array, nodata_mask: Array | None) -> Array:
        dark = self.objects == "dark"
        level = self.method_or_level
        local = {"window": self.window, "k": self.k, "r": self.r or (self.white and self.white / 2)}
        given = {name: value for name, value in local.items() if value is not None}
        mask = threshold.threshold(batch, level, dark, self.ndim, nodata_mask, **given)
        if dark or level not in ("otsu", "triangle") or self.counts_objects:
            return mask
        return threshold.with_blank_paper(mask, batch, self.white, self.ndim, nodata_mask)

    def _keywords(self, facts: Facts, batch: Array) -> dict[str, Any]:
        """The value of each parameter of an operator that the options decide."""
        takes = facts.parameters
        given: dict[str, Any] = {
            name: getattr(self, name, None) for name in self.subcommand.options
        }
        given |= {**self.others, "axes": self.axes}
        given["spacing"] = self.sides if self.measures_lengths else None
        given |= {"h": self.height, "distance": self.reach}
        if self.wrap:
            places = dict(zip("zyx", axes_of(3, self.is_transposed), strict=True))
            given["wrap_axes"] = [places[letter] for letter in self.wrap]
        if self.cval is not None and batch.dtype == bool:
            given["cval"] = self.cval != 0
        if "hit" in takes:
            given["hit"], given["miss"] = self.template()
        if "footprints" in takes:
            given["footprints"] = list(self.kind.series(self.reach, batch.shape))
        for name, radius in (("footprint", self.reach), ("blob", self.reach), ("gap", self.gap)):
            if name in takes and not self.fuzzy:
                given[name] = self.footprint(radius)
        return {name: value for name, value in given.items() if name in takes and value is not None}

    def check_on_labels(self) -> None:
        """Refuse a step that would take labels for grey levels."""
        subcommand = self.subcommand
        if (
            self.binary
            or subcommand.needs_labels
            or (subcommand.reads_shapes and not subcommand.on_labels)
        ):
            return
        if self.operator == "distance_transform":
            if self.signed or self.metric != "euclidean":
                raise ValueError(
                    "the distances of labels are Euclidean and unsigned; give this step --binary"
                )
            return
        if self.wrap and self.operator != "label":
            raise ValueError(f"{self.operator} cannot --wrap labels; give it --binary")
        plain = (self.iterations, self.mode, self.fuzzy) == (1, "ignore", None)
        is_round = SHAPE_ALIASES.get(self.shape, self.shape) == "disk"
        if subcommand.is_threshold or (
            subcommand.on_labels and plain and (is_round or self.operator != "dilation")
        ):
            return
        raise ValueError(
            f"this {self.operator} would take labels for grey levels; put it before the labelling, "
            "or give it --binary"
        )

    def _fuzzy(self, batch: Array, keywords: dict[str, Any]) -> Array:
        # float32 holds 16-bit levels exactly.
        work = np.float32 if batch.dtype.itemsize <= 2 or batch.dtype == np.float32 else np.float64

        def fuzzify(levels: Array) -> Array:
            return gm.fuzzy.fuzzify(levels, objects=self.objects, dtype=work)

        if self.mode == "constant":
            level = stored(keywords.get("cval", 0), "cval", batch.dtype)
            keywords["cval"] = fuzzify(np.array([level], batch.dtype))[0]
        operator = getattr(gm.fuzzy, self.operator)
        result = operator(
            fuzzify(batch), self.kind.element(self.reach), logic=self.fuzzy, **keywords
        )
        # A difference is an amount, which is shown bright whichever the objects are.
        is_amount = self.subcommand.result == "amounts"
        objects = "bright" if is_amount else self.objects
        return gm.fuzzy.defuzzify(result, batch.dtype, objects=objects)
