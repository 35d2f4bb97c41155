"""A window in which to try operators on one image."""

from __future__ import annotations

import itertools
import os
import shlex
import time
from collections.abc import Callable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.widgets import Button, RadioButtons, Slider

from gpumorph import io
from gpumorph.cli import planes
from gpumorph.cli.figures import middle_page, show, thumbnail
from gpumorph.cli.pipeline import Computer
from gpumorph.cli.saving import Saver
from gpumorph.cli.settings import InputOptions, Settings
from gpumorph.cli.steps import Steps
from gpumorph.cli.subcommands import SHAPES, SUBCOMMANDS
from gpumorph.cli.text import printable, reason
from gpumorph.core.options import MODES

_SLIDERS = {"radius": (0, 40), "angle": (0, 180), "iterations": (1, 10)}
_CHOICES = {
    "operator": [
        name
        for name, subcommand in SUBCOMMANDS.items()
        if "iterations" in subcommand.options and "mode" in subcommand.options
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
        reading: InputOptions,
        output: Path | None,
    ) -> None:
        self.figure = figure
        self.settings = settings
        self._source = source
        self._output = output
        self._reading = reading
        with io.opened(source, reading) as image_file:
            self._stack = planes.prepare(image_file, reading, Steps((settings,)))[0]
            self._page = self._stack.page(middle_page(self._stack))
        before = thumbnail(self._stack, self._page)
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
        for row, (name, (low, high)) in enumerate(_SLIDERS.items()):
            axes = figure.add_axes((0.27, 0.22 - 0.04 * row, 0.52, 0.035))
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
        suffix = ".png" if io.format_of(source) in (None, "JPEG") else io.suffix_of(source)
        wanted = self._output or io.with_ending(source, f"_{self.settings.operator}{suffix}")
        endings = (f"_{n}{io.suffix_of(wanted)}" for n in itertools.count(2))
        numbered = (io.with_ending(wanted, ending) for ending in endings)
        return next(p for p in itertools.chain([wanted], numbered) if not os.path.lexists(p))

    def _command(self) -> str:
        source, target = (
            f"./{path}" if str(path).startswith("-") else str(path)
            for path in (self._source, self._target())
        )
        words = ["gpumorph", self.settings.operator, source, "-o", target]
        angle = ["angle"] if self.settings.shape == "line" else []
        for name in ("shape", "radius", *angle, "iterations", "mode"):
            words += [f"--{name}", str(getattr(self.settings, name))]
        flags = {"binary": self.settings.binary, **asdict(self._reading)}
        words += [f"--{name.replace('_', '-')}" for name, value in flags.items() if value is True]
        return printable(shlex.join(words))

    def _update(self) -> None:
        """Only the page that is shown is computed."""
        steps = Steps((self.settings,)).for_stack(self._stack)
        blocks = planes.Blocks(self._stack, 2)
        batch = blocks.to_batch(self._page[None])
        began = time.perf_counter()
        result = np.asarray(steps(batch, blocks.missing(self._page[None])))
        elapsed = 1e3 * (time.perf_counter() - began)
        page = blocks.from_batch(result, self._page[None])[0]
        self.result.set_data(thumbnail(replace(self._stack, meaning=steps.meaning), page))
        changed = np.mean(result != (batch != 0 if self.settings.binary else batch))
        self._say(f"{self._stack}: {changed:.1%} of the values changed, in {elapsed:.1f} ms")

    def _save(self) -> None:
        target = self._target()
        command = self._command()
        try:
            Saver(Steps((self.settings,)), self._reading, Computer("cpu", 1)).save(
                self._source, target
            )
        except Exception as error:  # Codecs raise errors of every kind for damaged files.
            self._say(f"Not saved: {reason(error)}")
        else:
            print(command)  # The window's text cannot be copied.
            self._say(f"Saved {printable(target)}")

    def _say(self, summary: str) -> None:
        self.summary.set_text(summary)
        self.command.set_text(self._command())
        self.figure.canvas.draw_idle()


def explore(source: Path, settings: Settings, reading: InputOptions, output: Path | None) -> None:
    """Show the window until it is closed."""
    from matplotlib import pyplot

    if output and not io.format_of(output):
        raise ValueError(f"cannot write {output}: end its name in {', '.join(io.FORMATS)}")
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
