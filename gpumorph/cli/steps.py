"""The steps of a command, taken one after another on a batch."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

from gpumorph.cli.operations import LABELLING, ON_LABELS
from gpumorph.cli.settings import Settings
from gpumorph.cli.threshold import blank
from gpumorph.core.elementwise import choose, foreground
from gpumorph.core.nodata import nodata_mask_of
from gpumorph.core.types import Array


@dataclass(frozen=True)
class Steps:
    each: tuple[Settings, ...]

    @property
    def first(self) -> Settings:
        return self.each[0]

    def __str__(self) -> str:
        return ", ".join(step.operator for step in self.each)

    @cached_property
    def _meanings(self) -> list[str]:
        """What the pixels mean before each step, and after the last."""
        meanings = ["levels"]
        for step in self.each:
            given, made = "mask" if step.binary else meanings[-1], step.operation.result
            if step.operator in LABELLING or (given == "labels" and step.operator in ON_LABELS):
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
    def ndim(self) -> int:
        """The image axes of a batch. Steps without --volume take its planes."""
        return max(step.ndim for step in self.each)

    @property
    def object_ndim(self) -> int:
        """The axes that a final object spans."""
        labelling = [step.ndim for step in self.each if step.operator in LABELLING]
        return labelling[-1] if self.gives_labels else self.ndim

    @property
    def cost(self) -> float:
        """About how many nanoseconds a pixel takes on the portable engine."""

        def cost(step: Settings) -> float:
            size = max(step.radius, 1) ** (step.ndim - 1) * step.iterations
            return step.operation.cost * size * (size * 5 if step.fuzzy else 1)

        return sum(map(cost, self.each))

    def for_white(self, white: int | None) -> Steps:
        """The same for a file whose highest level, if that is given, is not its dtype's."""
        pairs = zip(self.each, self._meanings, strict=False)
        return Steps(
            tuple(
                replace(x, white=white) if was in ("levels", "amounts") else x for x, was in pairs
            )
        )

    def check(self) -> None:
        for step, given in zip(self.each, self._meanings, strict=False):
            step.check()
            if given == "labels":
                step.check_on_labels()

    def __call__(self, batch: Array, nodata: float | None = None) -> Array:
        """Missing pixels come back unchanged, or as 0 in a result of another kind."""
        nodata_mask, result = nodata_mask_of(batch, nodata), batch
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
