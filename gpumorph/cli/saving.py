"""Computing the result of one file, and writing it."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from gpumorph import io
from gpumorph.cli import planes
from gpumorph.cli.figures import Pair, middle_page, thumbnail
from gpumorph.cli.markers import check_match, reconstruct
from gpumorph.cli.operations import GLOBAL
from gpumorph.cli.pipeline import Computer, portable_seconds
from gpumorph.cli.planes import Blocks, SourceError
from gpumorph.cli.settings import InputOptions
from gpumorph.cli.steps import Steps
from gpumorph.cli.tables import Columns, measure_objects
from gpumorph.cli.text import reason
from gpumorph.core.warnings import warn
from gpumorph.io.atomic import atomically
from gpumorph.io.image_file import MAXIMUM, NODATA, ImageFile, Stack
from gpumorph.io.options import Encoding, TooNarrowError

# A grey image has a few zeros by chance. With fewer than this share, it was not thresholded.
_LEAST_BACKGROUND = 0.01


@dataclass
class Outcome:
    """What is learnt of a file as its blocks pass."""

    images: int = 0
    objects: int = 0
    tables: list[Columns] = field(default_factory=list)
    pair: Pair | None = None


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

    def save(self, source: Path, target: Path | None, draws: bool = False) -> Outcome:
        """Write in the format that `target` names. Without one, only the outcome is wanted."""
        suffix = ".tif" if target is None else io.suffix_of(target).lower()
        try:
            return self._save(source, target, Encoding(suffix, self.compression), draws)
        except TooNarrowError:
            return self._save(source, target, Encoding(suffix, self.compression, True), draws)

    def _save(self, source: Path, target: Path | None, encoding: Encoding, draws: bool) -> Outcome:
        outcome = Outcome()
        with ExitStack() as inputs:
            image_file = self._open(source, inputs)
            markers = (
                [None] * len(image_file)
                if self.marker is None
                else self._markers(image_file, inputs)
            )
            seconds = portable_seconds(image_file, self.steps.cost + GLOBAL * self.makes_table)
            results = []
            for stack, marker in zip(image_file, markers, strict=True):
                blocks = Blocks(stack, self.steps.ndim)
                compute = partial(self._compute, stack, marker, seconds, outcome)
                is_array = encoding.suffix == ".npy"
                results.append(
                    planes.result_of(blocks, compute, self.steps, is_array, encoding.wide)
                )
            if draws:
                results[0] = _drawn(image_file[0], results[0], source.name, outcome)
            try:
                self._write(results, target, encoding, inputs.close)
            except SourceError as error:
                raise (error.__cause__ or error) from None
        io.name_sidecars(source)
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
        stack: Stack,
        marker: Stack | None,
        seconds: float,
        outcome: Outcome,
        batch: np.ndarray,
        start: int,
    ) -> np.ndarray:
        steps, nodata = self.steps.for_white(stack.extras.get(MAXIMUM)), stack.extras.get(NODATA)
        if marker is not None:
            run = partial(self.computer, seconds=seconds)
            return reconstruct(steps.first, marker, stack, batch, start, run)
        if not start and (steps.first.binary or steps.first.operation.reads_shapes):
            _warn_of_grey(batch)
        result = self.computer(partial(steps, nodata=nodata), batch, seconds)
        if self.makes_table or steps.gives_labels:
            measure = partial(measure_objects, ndim=steps.object_ndim, first_image=outcome.images)
            table = self.computer.on_host(measure, result, batch if self.makes_table else None)
            outcome.images += result.size // int(np.prod(result.shape[-steps.object_ndim :]))
            outcome.objects += len(table["label"])
            if self.makes_table:
                outcome.tables.append(table)
        return result


def _warn_of_grey(batch: np.ndarray) -> None:
    if batch.dtype == bool or np.count_nonzero(batch) < (1 - _LEAST_BACKGROUND) * batch.size:
        return
    low, high = batch.min(), batch.max()
    if low != high and (low != 0 or ((batch != 0) & (batch != high)).any()):
        warn(
            "--binary, like any operator on shapes, takes every non-zero pixel, and here that is "
            "nearly all of them; use threshold first, as a step of run"
        )


def _drawn(before: Stack, after: Stack, name: str, outcome: Outcome) -> Stack:
    """`after`, which leaves a thumbnail of its middle page in the `outcome` as that passes."""

    def load(index: int) -> np.ndarray:
        page = after.page(index)
        if index == middle_page(after):
            outcome.pair = Pair(name, thumbnail(before, before.page(index)), thumbnail(after, page))
        return page

    return replace(after, load=load)
