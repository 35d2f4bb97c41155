"""`explain`: running an operator so that its jobs are noted down and not computed."""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

from gpumorph.core.images import Image
from gpumorph.core.types import ImageLike
from gpumorph.plans.job import Job

notes: ContextVar[list[str] | None] = ContextVar("gpumorph_notes", default=None)
"""Where `execute` describes its jobs in place of running them, if anywhere."""


def describe(job: Job, image: Image, engine: str) -> str:
    heading = [
        f"engine: {engine}",
        f"image: {image.dtype}, shape {tuple(image.array.shape)}, image axes {job.axes}",
    ]
    return "\n".join([*heading, *(f"{n}. {plan}" for n, plan in enumerate(job.plans, 1))])


def explain(operator: Callable[..., Any], image: ImageLike, *args: Any, **kwargs: Any) -> str:
    """The engine and the plan that ``operator(image, *args, **kwargs)`` would use, as text.

    The arguments are checked as usual, but no result is computed and `out` is not written.
    The text is for people; its wording may change.

    Parameters
    ----------
    operator
        A gpumorph operator, such as `erosion`.
    image, *args, **kwargs
        Its arguments.

    Examples
    --------
    >>> print(gm.explain(gm.opening, np.zeros((8, 64, 64), np.uint8), gm.disk(5)))
    engine: cpu
    image: uint8, shape (8, 64, 64), image axes (-2, -1)
    1. flat minimum of uint8: 81 cells in 11x11 on axes (-2, -1), as 11 chords; outside: 255
    2. flat maximum of uint8: 81 cells in 11x11 on axes (-2, -1), as 11 chords; outside: 0
    """
    noted: list[str] = []
    if callable(operator):
        token = notes.set(noted)
        try:
            operator(image, *args, **kwargs)
        finally:
            notes.reset(token)
    if not noted:
        raise TypeError(f"operator must be a gpumorph operator, such as erosion; got {operator!r}")
    return "\n\n".join(noted)
