"""Warnings, which are given at the line of the caller's own code."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType
from typing import Any, NamedTuple

_TORCH_FRAMES = "torch._dynamo.eval_frame"


class Warned(NamedTuple):
    """A warning of planning. With `when`, it is given only for an array of which that is true."""

    message: str
    category: type[Warning]
    when: Callable[[Any], bool] | None


_recorded: ContextVar[list[Warned] | None] = ContextVar("gpumorph_warnings", default=None)


def warn(
    message: str, category: type[Warning] = UserWarning, when: Callable[[Any], bool] | None = None
) -> None:
    """Python shows a warning once for each place and text, so `message` should hold no values.

    A planner sees no pixels. It may pass `when`, which is asked of each call's arrays if they are
    in host memory.
    """
    if (recorded := _recorded.get()) is not None:
        recorded.append(Warned(message, category, when))
        return
    if when is not None:
        return
    level = 1
    frame = sys._getframe()
    while frame.f_back is not None and _is_ours(frame):
        level = level + 1
        frame = frame.f_back
    warnings.warn(message, category, stacklevel=level)


@contextmanager
def recording_warnings() -> Iterator[list[Warned]]:
    """Collect this thread's warnings in place of giving them, so that they can be given later."""
    recorded: list[Warned] = []
    token = _recorded.set(recorded)
    try:
        yield recorded
    finally:
        _recorded.reset(token)


def _is_ours(frame: FrameType) -> bool:
    """A frame of `torch.compile` may lie between two of ours, and then counts as ours too."""
    module = frame.f_globals.get("__name__", "")
    return module.partition(".")[0] in ("gpumorph", "functools") or module == _TORCH_FRAMES
