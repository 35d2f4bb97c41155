"""Warnings, given at the line of the caller's own code."""

from __future__ import annotations

import sys
import warnings
from types import FrameType


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Python shows a warning once for each place and text, so `message` should hold no values."""
    level, frame = 1, sys._getframe()
    while frame.f_back is not None and _is_ours(frame):
        level, frame = level + 1, frame.f_back
    warnings.warn(message, category, stacklevel=level)


def _is_ours(frame: FrameType) -> bool:
    """The shield against `torch.compile` lies between two of our frames."""
    module = frame.f_globals.get("__name__", "")
    return module.partition(".")[0] == "gpumorph" or module == "torch._dynamo.eval_frame"
