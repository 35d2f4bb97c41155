"""The commands that turn image files into image files."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from gpumorph import io
from gpumorph.cli import paths, tables
from gpumorph.cli.figures import PREVIEW_ROWS, Pair, save_figure, sheet
from gpumorph.cli.pipeline import Computer, each_file
from gpumorph.cli.report import Report, reporting
from gpumorph.cli.saving import Outcome, Saver
from gpumorph.cli.settings import InputOptions
from gpumorph.cli.steps import Steps
from gpumorph.core.types import Device
from gpumorph.core.warnings import warn
from gpumorph.io.atomic import refuse_existing
from gpumorph.io.capacity import holds

_DEPTHS = {"numbers": "uint16", "distances": "float32"}


class Writing(NamedTuple):
    output: str
    format: str | None = None
    compression: int | None = None
    overwrite: bool = False
    skip_existing: bool = False
    preview: Path | None = None
    table: Path | None = None
    bits: int | None = None


def transform(
    inputs: Sequence[str], steps: Steps, reading: InputOptions, writing: Writing, device: Device
) -> None:
    """Take the steps on every input."""
    written = [writing.preview] if writing.preview and writing.skip_existing else []
    _run(paths.find(inputs, Path(writing.output), written), None, steps, reading, writing, device)


def reconstruct(
    marker: Path, mask: Path, steps: Steps, reading: InputOptions, writing: Writing, device: Device
) -> None:
    """Reconstruct one mask from one marker."""
    _run(paths.Found({mask: mask.parent}), marker, steps, reading, writing, device)


def _run(
    found: paths.Found,
    marker: Path | None,
    steps: Steps,
    reading: InputOptions,
    writing: Writing,
    device: Device,
) -> None:
    targets = _plan(found, writing, steps)
    pairs = list[Pair]()
    # `_plan` has refused any other table than that of the run that is being resumed.
    resumes_table = writing.table is not None and writing.skip_existing and writing.table.exists()
    with reporting(found, "written") as report:
        for message in steps.ignored_options(makes_table=writing.table is not None):
            warn(message)
        due = dict(_due(targets, writing, report))
        options = writing.compression, writing.overwrite, writing.table is not None, marker
        saver = Saver(steps, reading, Computer(device, len(due)), *options, writing.bits == 1)

        def save(source: Path) -> Outcome:
            draws = writing.preview is not None and len(pairs) < PREVIEW_ROWS
            return saver.save(source, due[source], draws)

        def finished() -> Iterator[tuple[Path, list[tables.Columns]]]:
            for source, outcome in each_file(save, list(due), report):
                report.count("skipped" if due[source] is None else "written")
                if steps.gives_labels:
                    noun = "object" if outcome.objects == 1 else "objects"
                    report.say(f"{source}: {outcome.objects} {noun}")
                pairs.extend([outcome.pair] if outcome.pair else [])
                yield source, outcome.tables

        done = finished()
        try:
            if writing.table and due:
                rows = tables.object_rows(done, steps)
                tables.write_csv(rows, writing.table, writing.overwrite or resumes_table)
        except OSError as error:
            report.fail(writing.table, error)
        for _ in done:
            pass
        _preview(pairs[:PREVIEW_ROWS], steps, writing, report)


def _plan(found: paths.Found, writing: Writing, steps: Steps) -> dict[Path, Path]:
    meaning = steps.meaning

    def suits(name: str) -> bool:
        lossy = name == "JPEG" and meaning not in ("levels", "amounts")
        if writing.bits:
            return name in ("PNG", "TIFF")
        return not lossy and holds(name, _DEPTHS.get(meaning, "uint8"))

    if writing.overwrite and writing.skip_existing:
        raise ValueError("--overwrite and --skip-existing contradict each other")
    if writing.bits and meaning != "mask":
        raise ValueError("--bits 1 needs a mask; begin with a threshold, or pass --binary")
    if writing.table and meaning not in ("mask", "numbers"):
        raise ValueError(
            "--table needs objects; end with a mask or labels, as threshold and label do"
        )
    suffix = writing.format and f".{writing.format}"
    targets = dict(paths.assign(found, writing.output, suffix, suits))
    for name in {io.format_of(target) or "TIFF" for target in targets.values()}:
        if not suits(name):
            why = "is lossy, and cannot hold" if name == "JPEG" else "cannot hold"
            result = "--bits 1" if writing.bits else "a mask" if meaning == "mask" else meaning
            raise ValueError(f"{name} {why} {result}; write a {'.png' if suits('PNG') else '.tif'}")
    taken = {os.path.realpath(path) for task in targets.items() for path in task}
    for option, path in (("preview", writing.preview), ("table", writing.table)):
        if path is None:
            continue
        if os.path.realpath(path) in taken:
            raise ValueError(f"--{option} {path} is also an input or an output")
        taken.add(os.path.realpath(path))
        resumes = writing.skip_existing and (
            option == "preview" or tables.is_earlier_table(path, steps, targets)
        )
        if not writing.overwrite and not resumes:
            refuse_existing(path)
    return targets


def _due(
    targets: dict[Path, Path], writing: Writing, report: Report
) -> Iterator[tuple[Path, Path | None]]:
    """The files to compute. One whose result exists has no target, but still belongs in a table."""
    for source, target in targets.items():
        if writing.overwrite or not os.path.lexists(target):
            yield source, target
        elif not writing.skip_existing:
            report.fail(source, f"{target} exists; pass --overwrite or --skip-existing")
        elif writing.table:
            yield source, None
        else:
            report.count("skipped")


def _preview(pairs: list[Pair], steps: Steps, writing: Writing, report: Report) -> None:
    if not writing.preview or not pairs or (writing.skip_existing and writing.preview.exists()):
        return
    try:
        save_figure(sheet(pairs, str(steps)), writing.preview, writing.overwrite)
    except OSError as error:
        report.fail(writing.preview, error)
