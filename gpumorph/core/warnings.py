"""Warnings, which are given at the line of the caller's own code."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import FrameType

_TORCH_FRAMES = "torch._dynamo.eval_frame"

Warned = tuple[str, type[Warning]]

_recorded: ContextVar[list[Warned] | None] = ContextVar("gpumorph_warnings", default=None)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Python shows a warning once for each place and text, so `message` should hold no values."""
    if (recorded := _recorded.get()) is not None:
        recorded.append((message, category))
        return
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and _is_ours(frame):
        level, frame = level + 1, frame.f_back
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
