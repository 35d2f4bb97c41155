"""A window in which to try operators on one image."""

from __future__ import annotations

import itertools
import os
import shlex
import time
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.widgets import Button, RadioButtons, Slider

from gpumorph.arrays.options import MODES
from gpumorph.cli import files, planes
from gpumorph.cli.figures import show, thumbnail
from gpumorph.cli.files.limits import Reading
from gpumorph.cli.operations import OPERATIONS, SHAPES, Settings
from gpumorph.cli.pipeline import Computed
from gpumorph.cli.text import printable, reason
from gpumorph.cli.transform import save

_CHOICES = {
    "operator": [
        name
        for name, operation in OPERATIONS.items()
        if "iterations" in operation.options and "mode" in operation.options
    ],
    "shape": list(SHAPES),
    "mode": [mode for mode in MODES if mode != "replicate"],
}


class Explorer:
    """Lays its widgets out on `figure`, and follows them."""

    def __init__(
        self,
        figure: Figure,
        source: Path,
        settings: Settings,
        reading: Reading,
        output: Path | None,
    ) -> None:
        self.figure, self.settings = figure, settings
        self._source, self._output, self._reading = source, output, reading
        self._picture = planes.prepare(files.read(source, reading), settings)
        before = thumbnail(self._picture[0])
        left = figure.add_axes((0.19, 0.27, 0.39, 0.67))
        right = figure.add_axes((0.60, 0.27, 0.39, 0.67), sharex=left, sharey=left)
        show(left, before, source.name)
        self.result = show(right, before, "result")

        self.widgets: dict[str, Any] = {}
        boxes = [(0.01, 0.60, 0.16, 0.34), (0.01, 0.34, 0.16, 0.20), (0.01, 0.04, 0.16, 0.24)]
        for (name, choices), box in zip(_CHOICES.items(), boxes, strict=True):
            axes = figure.add_axes(box)
            axes.set_title("border" if name == "mode" else name, fontsize=10)
            self.widgets[name] = RadioButtons(axes, choices, choices.index(getattr(settings, name)))
            self.widgets[name].on_clicked(self._setter(name, str))
        for name, low, high, bottom in (("radius", 0, 40, 0.20), ("iterations", 1, 10, 0.15)):
            axes = figure.add_axes((0.27, bottom, 0.52, 0.04))
            self.widgets[name] = Slider(
                axes, name, low, high, valinit=getattr(settings, name), valstep=1
            )
            self.widgets[name].on_changed(self._setter(name, int))
        self.widgets["save"] = Button(figure.add_axes((0.87, 0.16, 0.12, 0.07)), "Save")
        self.widgets["save"].on_clicked(lambda _: self._save())
        self.summary = figure.text(0.19, 0.11, "", parse_math=False)
        self.command = figure.text(
            0.19, 0.08, "", family="monospace", size=8, va="top", wrap=True, parse_math=False
        )
        self._update()

    def _setter(self, name: str, convert: Callable[[Any], Any]) -> Callable[[Any], None]:
        def set_value(value: Any) -> None:
            self.settings = replace(self.settings, **{name: convert(value)})
            self._update()

        return set_value

    def _target(self) -> Path:
        """The first free name, so that saving never replaces a file."""
        source = self._source
        suffix = source.suffix if files.format_of(source) not in (None, "JPEG") else ".png"
        wanted = self._output or source.with_name(f"{source.stem}_{self.settings.operator}{suffix}")
        numbered = (wanted.with_stem(f"{wanted.stem}_{n}") for n in itertools.count(2))
        return next(p for p in itertools.chain([wanted], numbered) if not os.path.lexists(p))

    def _command(self) -> str:
        source, target = (
            f"./{path}" if str(path).startswith("-") else str(path)
            for path in (self._source, self._target())
        )
        words = ["gpumorph", self.settings.operator, source, "-o", target]
        for name in ("shape", "radius", "iterations", "mode"):
            words += [f"--{name}", str(getattr(self.settings, name))]
        words += [f"--{name}" for name in ("grey", "binary") if getattr(self.settings, name)]
        return printable(shlex.join(words + ["--channels-last"] * self._reading.channels_last))

    def _update(self) -> None:
        batches = [planes.to_batch(stack, self.settings) for stack in self._picture]
        began = time.perf_counter()
        self._results = [self.settings(batch) for batch in batches]
        elapsed = 1e3 * (time.perf_counter() - began)
        after = planes.from_batch(self._results[0], self._picture[0], self.settings, False)
        self.result.set_data(thumbnail(after))
        changed = np.mean(self._results[0] != batches[0])
        self._say(f"{self._picture[0]}: {changed:.1%} of the values changed, in {elapsed:.1f} ms")

    def _save(self) -> None:
        target, command = self._target(), self._command()
        try:
            save(Computed(self._source, self._picture, self._results), target, self.settings, False)
        except (OSError, ValueError) as error:
            self._say(f"Not saved: {reason(error)}")
        else:
            print(command)  # The window's text cannot be copied.
            self._say(f"Saved {printable(target)}")

    def _say(self, summary: str) -> None:
        self.summary.set_text(summary)
        self.command.set_text(self._command())
        self.figure.canvas.draw_idle()


def explore(source: Path, settings: Settings, reading: Reading, output: Path | None) -> None:
    """Show the window until it is closed."""
    from matplotlib import pyplot

    if output and not files.format_of(output):
        raise ValueError(f"cannot write {output}: end its name in {', '.join(files.FORMATS)}")
    figure = pyplot.figure("gpumorph explore", figsize=(11, 6.2))
    if figure.canvas.required_interactive_framework is None:
        raise ValueError(
            "no window can be opened: this needs a display, and Tk or Qt (pip install PySide6); "
            "without one, use an operator's --preview"
        )
    try:
        explorer = Explorer(figure, source, settings, reading, output)
    except Exception as error:  # Codecs raise errors of every kind for damaged files.
        raise ValueError(f"{source}: {reason(error)}") from error
    pyplot.show()
    del explorer  # Matplotlib's callbacks do not keep it alive.
