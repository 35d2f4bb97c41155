"""The commands that turn image files into image files."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import gpumorph as gm
from gpumorph.cli import files, paths, planes
from gpumorph.cli.figures import PREVIEW_ROWS, Pair, save_figure, sheet, thumbnail
from gpumorph.cli.files.atomic import atomically, refuse_existing
from gpumorph.cli.files.limits import Reading
from gpumorph.cli.operations import OPERATIONS, Settings
from gpumorph.cli.picture import Picture
from gpumorph.cli.pipeline import Computed, Report, compute_files, worker_pool


class Writing(NamedTuple):
    output: str
    format: str | None = None
    overwrite: bool = False
    skip_existing: bool = False
    preview: Path | None = None


def transform(
    inputs: Sequence[str], settings: Settings, reading: Reading, writing: Writing, device: str
) -> None:
    """Run a one-image operator on every input."""
    found = paths.find(inputs, Path(writing.output))
    lossless = settings.binary or OPERATIONS[settings.operator].result != "levels"
    targets = _plan(found, writing, lossless)
    report = Report(len(targets), found.faults)
    sources = [
        source for source, target in targets.items() if _is_due(source, target, writing, report)
    ]

    pairs: list[Pair] = []
    with worker_pool() as pool:
        for group in compute_files(sources, settings, settings, reading, device, report):
            saving = [
                pool.submit(save, done, targets[done.source], settings, writing.overwrite)
                for done in group
            ]
            try:
                for done, future in zip(group, saving, strict=True):
                    if error := future.exception():
                        report.fail(done.source, error)
                        continue
                    report.count("written")
                    if writing.preview and len(pairs) < PREVIEW_ROWS:
                        pairs.append(_pair(done, future.result()))
            finally:
                for future in saving:
                    future.cancel()
    _preview(pairs, settings, writing, report)
    report.close("written", found.ignored)


def reconstruct(
    marker: Path, mask: Path, settings: Settings, reading: Reading, writing: Writing, device: str
) -> None:
    """Reconstruct one mask from one marker."""
    target = _plan(paths.Found({mask: mask.parent}, [], 0), writing, settings.binary)[mask]
    report, at_fault = Report(1), marker
    if _is_due(mask, target, writing, report):
        try:
            markers = planes.prepare(files.read(marker, reading), settings)
            at_fault = mask
            masks = planes.prepare(files.read(mask, reading), settings)
            done = Computed(mask, masks, _reconstruct(markers, masks, settings, device))
            result = save(done, target, settings, writing.overwrite)
        except Exception as error:  # Codecs raise errors of every kind for damaged files.
            report.fail(at_fault, error)
        else:
            report.count("written")
            _preview([_pair(done, result)], settings, writing, report)
    report.close("written")


def _reconstruct(
    markers: Picture, masks: Picture, settings: Settings, device: str
) -> list[np.ndarray]:
    kinds = [", ".join(map(str, picture)) for picture in (markers, masks)]
    if kinds[0] != kinds[1]:
        raise ValueError(
            f"the marker is {kinds[0]}, but the mask is {kinds[1]}; they must match "
            "(--grey and --binary convert both)"
        )
    method: Any = settings.method or "dilation"
    return [
        gm.map_batches(
            lambda pair: gm.reconstruction(
                pair[:, 0], pair[:, 1], method=method, **settings.neighbours()
            ),
            np.stack([planes.to_batch(stack, settings) for stack in stacks], axis=1),
            device=device,
        )
        for stacks in zip(markers, masks, strict=True)
    ]


def _plan(found: paths.Found, writing: Writing, lossless: bool) -> dict[Path, Path]:
    if writing.overwrite and writing.skip_existing:
        raise ValueError("--overwrite and --skip-existing contradict each other")
    suffix = writing.format and f".{writing.format}"
    targets = dict(paths.assign(found, writing.output, suffix, lossless))
    if lossless and any(files.format_of(target) == "JPEG" for target in targets.values()):
        raise ValueError("JPEG is lossy, and cannot hold a binary or numbered result; write a .png")
    if writing.preview:
        taken = {os.path.realpath(path) for task in targets.items() for path in task}
        if os.path.realpath(writing.preview) in taken:
            raise ValueError(f"--preview {writing.preview} is also an input or an output")
        if not writing.overwrite and not writing.skip_existing:
            refuse_existing(writing.preview)
    return targets


def _is_due(source: Path, target: Path, writing: Writing, report: Report) -> bool:
    if writing.overwrite or not os.path.lexists(target):
        return True
    if writing.skip_existing:
        report.count("skipped")
    else:
        report.fail(
            source, FileExistsError(f"{target} exists; pass --overwrite or --skip-existing")
        )
    return False


def save(done: Computed, target: Path, settings: Settings, overwrite: bool) -> Picture:
    """Write a file's results in the format that `target` names, and return what was written."""
    name = files.format_of(target) or "TIFF"
    picture = [
        planes.from_batch(result, stack, settings, name == "NPY")
        for result, stack in zip(done.results, done.picture, strict=True)
    ]
    with atomically(target, overwrite) as file:
        files.write(picture, name, file)
    return picture


def _pair(done: Computed, result: Picture) -> Pair:
    return Pair(done.source.name, thumbnail(done.picture[0]), thumbnail(result[0]))


def _preview(pairs: list[Pair], settings: Settings, writing: Writing, report: Report) -> None:
    if not writing.preview or not pairs or (writing.skip_existing and writing.preview.exists()):
        return
    try:
        save_figure(sheet(pairs, settings.operator), writing.preview, writing.overwrite)
    except OSError as error:
        report.fail(writing.preview, error)
