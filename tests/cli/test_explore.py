"""The window, driven by mouse events on Matplotlib's own canvas."""

from pathlib import Path

import numpy as np
import pytest
from matplotlib.backend_bases import MouseEvent
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from PIL import Image
from scipy import ndimage
from skimage import data

from gpumorph.cli.explore import Explorer
from gpumorph.cli.settings import InputOptions, Settings
from tests.backends import assert_same

PHOTO = data.coins()[:90, :120]


@pytest.fixture
def explorer(run):
    Image.fromarray(PHOTO).save("my coins.png")
    figure = FigureCanvasAgg(Figure(figsize=(11, 6.2))).figure
    return Explorer(figure, Path("my coins.png"), Settings("opening"), InputOptions(), None)


def click(explorer, point):
    canvas = explorer.figure.canvas
    for name in ("button_press_event", "button_release_event"):
        canvas.callbacks.process(name, MouseEvent(name, canvas, *point, button=1))


def choose(explorer, widget, text):
    (label,) = (label for label in explorer.widgets[widget].labels if label.get_text() == text)
    click(explorer, label.get_window_extent().get_points().mean(axis=0))


def minmax(explorer, widget, value):
    click(explorer, explorer.widgets[widget].ax.transData.transform((value, 0.5)))


def press_save(explorer):
    click(explorer, explorer.widgets["save"].ax.transAxes.transform((0.5, 0.5)))


def test_the_result_follows_the_widgets_and_the_command_repeats_it(explorer, run):
    choose(explorer, "operator", "dilation")
    choose(explorer, "shape", "square")
    choose(explorer, "mode", "wrap")
    minmax(explorer, "radius", 3)
    minmax(explorer, "iterations", 2)
    expected = ndimage.maximum_filter(PHOTO, 13, mode="wrap")
    assert np.allclose(explorer.result.get_array(), expected / 255)
    assert f"90×120 uint8: {np.mean(expected != PHOTO):.1%}" in explorer.summary.get_text()

    press_save(explorer)
    assert explorer.summary.get_text() == "Saved my coins_dilation.png"
    run(explorer.command.get_text().removeprefix("gpumorph "))
    for name in ("my coins_dilation.png", "my coins_dilation_2.png"):
        with Image.open(name) as saved:
            assert_same(np.asarray(saved), expected)


def test_a_line_has_an_angle(explorer):
    choose(explorer, "shape", "line")
    minmax(explorer, "angle", 90)
    assert np.allclose(explorer.result.get_array(), ndimage.grey_opening(PHOTO, (3, 1)) / 255)
    assert "--angle 90" in explorer.command.get_text()


def test_a_failed_save_is_shown(explorer):
    explorer._output = Path("my coins.png/inside.png")
    press_save(explorer)
    assert explorer.summary.get_text().startswith("Not saved")


def test_without_a_display_it_says_so(explorer, run, monkeypatch):
    monkeypatch.setattr("matplotlib.pyplot.figure", lambda *_, **__: explorer.figure)
    assert "needs a display" in run("explore 'my coins.png'", 2)
