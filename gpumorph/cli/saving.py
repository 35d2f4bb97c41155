"""Computing the result of one file, and writing it."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from gpumorph import io
from gpumorph.cli import doubts, planes
from gpumorph.cli.figures import Pair, middle_page, thumbnail
from gpumorph.cli.markers import check_match, reconstruct
from gpumorph.cli.pipeline import Computer, portable_seconds
from gpumorph.cli.planes import Blocks, SourceError
from gpumorph.cli.settings import InputOptions
from gpumorph.cli.steps import Steps
from gpumorph.cli.tables import Columns, measure_objects
from gpumorph.cli.text import reason
from gpumorph.cli.threshold import blank
from gpumorph.io.atomic import atomically
from gpumorph.io.image_file import ImageFile, Stack
from gpumorph.io.options import Encoding, TooNarrowError
from gpumorph.io.sidecars import name_georeferencing


@dataclass
class Outcome:
    """What is learnt of a file as its blocks pass."""

    images: int = 0
    objects: int = 0
    tables: list[Columns] = field(default_factory=list)
    pair: Pair | None = None

    def count(self, objects: np.ndarray, table: Columns, steps: Steps, keeps: bool) -> None:
        """Add a block, and if it `keeps` that, its table."""
        self.images += objects.size // math.prod(objects.shape[-steps.object_ndim :])
        self.objects += len(table["label"])
        if keeps:
            self.tables.append(table)


@dataclass(frozen=True)
class Saver:
    """If there is a `marker`, each input is the mask of a reconstruction from that file."""

    steps: Steps
    reading: InputOptions
    computer: Computer
    compression: int | None = None
    overwrite: bool = False
    makes_table: bool = False
    marker: Path | None = None
    has_one_bit: bool = False

    def save(self, source: Path, target: Path | None, draws: bool = False) -> Outcome:
        """Write in the format that `target` names. Without one, only the outcome is wanted."""
        suffix = ".tif" if target is None else io.suffix_of(target).lower()
        is_ome = target is not None and target.name.lower().endswith((".ome.tif", ".ome.tiff"))
        encoding = Encoding(suffix, None if target is None else self.compression, is_ome=is_ome)
        try:
            return self._save(source, target, encoding, draws)
        except TooNarrowError:
            return self._save(source, target, encoding._replace(wide=True), draws)

    def _save(self, source: Path, target: Path | None, encoding: Encoding, draws: bool) -> Outcome:
        outcome = Outcome()
        with ExitStack() as inputs:
            image_file = self._open(source, inputs)
            markers = (
                [None] * len(image_file)
                if self.marker is None
                else self._markers(image_file, inputs)
            )
            results = []
            for stack, marker in zip(image_file, markers, strict=True):
                blocks = Blocks(stack, self.steps.ndim)
                doubts.check_header(stack, self.steps, self.makes_table)
                steps = self.steps.for_stack(stack, self.makes_table)
                # A table may need a labelling, which repeats.
                seconds = portable_seconds(image_file, math.inf if self.makes_table else steps.cost)
                compute = partial(self._compute, steps, stack, marker, seconds, outcome)
                is_array = encoding.suffix == ".npy"
                results.append(
                    planes.result_of(
                        blocks, compute, self.steps, is_array, encoding.wide, self.has_one_bit
                    )
                )
            if draws:
                results[0] = _drawn(image_file[0], results[0], source.name, outcome)
            try:
                self._write(results, target, encoding, inputs.close)
            except SourceError as error:
                raise (error.__cause__ or error) from None
        name_georeferencing(source)
        return outcome

    def _write(
        self, results: ImageFile, target: Path | None, encoding: Encoding, close: Callable[[], None]
    ) -> None:
        if target is None:
            for _ in (page for stack in results for page in stack):
                pass
            return
        try:
            with atomically(target, self.overwrite) as file:
                io.write(results, file, encoding)
                close()  # Windows cannot replace a file that is open.
        except (OSError, ValueError, RuntimeError) as error:
            raise ValueError(f"cannot write {target}: {reason(error)}") from error

    def _open(self, path: Path, inputs: ExitStack) -> ImageFile:
        image_file = inputs.enter_context(io.opened(path, self.reading))
        return planes.prepare(image_file, self.reading, self.steps)

    def _markers(self, masks: ImageFile, inputs: ExitStack) -> ImageFile:
        assert self.marker is not None
        try:
            markers = self._open(self.marker, inputs)
        except Exception as error:  # Codecs raise errors of every kind for damaged files.
            raise ValueError(f"its marker {self.marker}: {reason(error)}") from error
        check_match(markers, masks, self.steps.first)
        return markers

    def _compute(
        self,
        steps: Steps,
        stack: Stack,
        marker: Stack | None,
        seconds: float,
        outcome: Outcome,
        batch: np.ndarray,
        missing: np.ndarray | None,
        start: int,
    ) -> np.ndarray:
        if marker is not None:
            run = partial(self.computer, missing=None, seconds=seconds)
            return reconstruct(steps.first, marker, stack, batch, missing, start, run)
        doubts.check_pixels(stack, steps, batch, missing)
        if steps.first.labels or steps.first.subcommand.needs_labels:
            batch = _as_labels(batch, missing)
        if self.makes_table and steps.ends_with_branches:
            return self._with_branches(steps, seconds, outcome, batch, missing)
        result = self.computer(steps, batch, missing, seconds)
        if self.makes_table or steps.gives_labels:
            measure = partial(measure_objects, steps=steps, first_image=outcome.images)
            table = self.computer.on_host(measure, result, batch if self.makes_table else None)
            outcome.count(result, table, steps, keeps=self.makes_table)
        return result

    def _with_branches(
        self,
        steps: Steps,
        seconds: float,
        outcome: Outcome,
        batch: np.ndarray,
        missing: np.ndarray | None,
    ) -> np.ndarray:
        """The table of branches needs the lines themselves, since the labels lack their forks."""
        earlier, last = (replace(steps, each=part) for part in (steps.each[:-1], steps.each[-1:]))
        lines = self.computer(earlier, batch, missing, seconds) if earlier.each else batch
        lines = lines if missing is None else np.asarray(blank(lines, missing))
        labels = self.computer(last, lines, missing, seconds)
        measure = partial(measure_objects, steps=steps, first_image=outcome.images)
        outcome.count(
            labels, self.computer.on_host(measure, labels, batch, lines), steps, keeps=True
        )
        return labels


def _as_labels(batch: np.ndarray, missing: np.ndarray | None) -> np.ndarray:
    """Many programs store labels as floats."""
    if batch.dtype.kind != "f":
        return batch.view(np.uint8) if batch.dtype == bool else batch
    levels = batch if missing is None else np.where(missing, 0, batch)
    with np.errstate(invalid="ignore"):
        labels = levels.astype(np.int64)
    if not np.array_equal(labels, levels):
        raise ValueError("labels and classes are whole numbers, but it has other values")
    return labels


def _drawn(before: Stack, after: Stack, name: str, outcome: Outcome) -> Stack:
    """`after`, which leaves a thumbnail of its middle page in the `outcome` as that passes."""

    def load(index: int) -> np.ndarray:
        page = after.page(index)
        if index == middle_page(after):
            outcome.pair = Pair(name, thumbnail(before, before.page(index)), thumbnail(after, page))
        return page

    return replace(after, load=load)
