"""The steps of a command, taken one after another on a batch."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from gpumorph.cli.settings import Settings
from gpumorph.cli.spacing import HEADER, Spacing, check_count, from_header
from gpumorph.cli.threshold import blank
from gpumorph.core.elementwise import choose, foreground
from gpumorph.core.facts import Gives
from gpumorph.core.types import Array
from gpumorph.io.image_file import MAXIMUM, Stack
from gpumorph.regions.properties import check_properties


@dataclass(frozen=True)
class Steps:
    """`spacing` and `volume` are the options of the whole command, which a table follows too.

    `unit` is that of a spacing that has been read from a header.
    """

    each: tuple[Settings, ...]
    spacing: Spacing = None
    volume: bool = False
    properties: tuple[str, ...] = ()
    unit: str | None = None

    @property
    def first(self) -> Settings:
        return self.each[0]

    def __str__(self) -> str:
        return ", ".join(step.operator for step in self.each)

    @cached_property
    def _meanings(self) -> list[str]:
        """What the pixels mean before each step, and after the last."""
        meanings = ["labels" if self.first.labels else "levels"]
        for step in self.each:
            given = "mask" if step.binary else meanings[-1]
            made = step.subcommand.result
            on_labels = step.subcommand.on_labels if given == "labels" else None
            keeps_labels = on_labels is not None and on_labels.gives is Gives.OWN_LABELS
            if step.subcommand.makes_labels or keeps_labels:
                made = "labels"
            elif made == "levels" or (made == "amounts" and given != "levels"):
                made = given
            meanings.append(made)
        return meanings

    @property
    def meaning(self) -> str:
        """That of the result."""
        return "numbers" if self.gives_labels else self._meanings[-1]

    @property
    def gives_labels(self) -> bool:
        return self._meanings[-1] == "labels"

    @property
    def ends_with_branches(self) -> bool:
        return self.each[-1].operator == "label_branches"

    @property
    def ndim(self) -> int:
        """The image axes of a batch. Steps without --volume take its planes."""
        return 3 if self.volume and self.first.labels else max(step.ndim for step in self.each)

    @property
    def object_ndim(self) -> int:
        """The axes that a final object spans."""
        labelling = [step.ndim for step in self.each if step.subcommand.makes_labels]
        return labelling[-1] if self.gives_labels and labelling else self.ndim

    @property
    def keeps_labels(self) -> bool:
        """Whether the result's labels are the input's own."""
        return (
            self.first.labels
            and all(x == "labels" for x in self._meanings)
            and not any(step.subcommand.makes_labels for step in self.each)
        )

    @property
    def cost(self) -> float:
        """About how many nanoseconds a pixel takes on the portable engine."""

        def cost(step: Settings) -> float:
            size = max(step.reach / min(step.sides or [1]), 1) ** (step.ndim - 1) * step.iterations
            return step.subcommand.cost * size * (size * 5 if step.fuzzy else 1)

        return sum(map(cost, self.each))

    def for_stack(self, stack: Stack, makes_table: bool = False) -> Steps:
        """The same steps, with what the header of `stack` says."""
        sides = None
        unit = None
        readers = [
            step.ndim for step in self.each if step.spacing == HEADER and step.measures_lengths
        ]
        if self.spacing == HEADER:
            readers.append(self.object_ndim)
        if readers:
            sides, unit = from_header(stack, max(readers))

        def fitted(step: Settings, given: str) -> Settings:
            return replace(
                step,
                spacing=sides if step.spacing == HEADER else step.spacing,
                white=stack.extras.get(MAXIMUM) if given in ("levels", "amounts") else None,
                is_transposed=stack.is_transposed,
                counts_objects=makes_table or self.gives_labels,
            )

        each = tuple(map(fitted, self.each, self._meanings))
        if self.spacing == HEADER:
            return replace(self, each=each, spacing=sides, unit=unit)
        return replace(self, each=each)

    def ignored_options(self, makes_table: bool) -> Iterator[str]:
        """A message for each option that was given, but is not honoured everywhere."""
        for step, given in zip(self.each, self._meanings, strict=False):
            yield from step.ignored_options()
            is_pointwise = step.operator == "invert"
            if self.volume and not step.volume and not is_pointwise:
                yield f"{step.operator} has no --volume, and takes each plane by itself"
            merges = given == "labels" and not step.binary and not step.subcommand.on_labels
            if merges and step.subcommand.reads_shapes:
                yield (
                    f"{step.operator} takes the labels as one mask, in which regions that touch "
                    "are merged; give it --binary to keep this"
                )
            if (
                given == "labels"
                and step.connectivity
                and step.operator in ("clear_border", "remove_small_objects")
            ):
                yield f"--connectivity has no effect on {step.operator} of whole regions"
        if self.properties and not makes_table:
            yield "--properties has no effect without --table"
        if (
            self.spacing
            and not makes_table
            and not any(step.measures_lengths for step in self.each)
        ):
            yield "--spacing has no effect without a radius, a distance or --table"

    def check(self) -> None:
        check_count(self.spacing, self.ndim)
        check_properties(self.properties, self.object_ndim, has_intensity=True)
        for step, given in zip(self.each, self._meanings, strict=False):
            step.check()
            if given == "labels":
                step.check_on_labels()

    def __call__(self, batch: Array, nodata_mask: Array | None) -> Array:
        """Missing pixels come back unchanged, or as 0 in a result of another kind."""
        result = batch
        for step, given in zip(self.each, self._meanings, strict=False):
            result = step(
                foreground(result) if step.binary else result,
                nodata_mask,
                given == "labels" and not step.binary,
            )
        if nodata_mask is None:
            return result
        return (
            choose(nodata_mask, batch, result)
            if self.meaning in ("levels", "amounts")
            else blank(result, nodata_mask)
        )
