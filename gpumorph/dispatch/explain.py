"""`explain`: running an operator so that its jobs are described and not computed."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextvars import ContextVar
from typing import Any

from gpumorph.core.images import dtype_of
from gpumorph.core.types import Array, ImageLike
from gpumorph.engines.base import Engine
from gpumorph.plans.job import Job

_explanations: ContextVar[list[str] | None] = ContextVar("gpumorph_explanations", default=None)


def is_explaining() -> bool:
    """Whether this thread is inside `explain`, where calls compute and write nothing."""
    return _explanations.get() is not None


def add_explanation(job: Job, image: Array, engine: Engine, kernels: Sequence[str]) -> None:
    """Describe a `job` for which `engine` has chosen `kernels`. This must be inside `explain`."""
    lines = [
        f"engine: {engine.name}",
        f"image: {dtype_of(image)}, shape {tuple(image.shape)}, image axes {job.axes}",
    ]
    lines += [f"{number}. {plan}" for number, plan in enumerate(job.plans, 1)]
    if kernels:
        lines.append(f"kernels: {', '.join(kernels)}")
    explanations = _explanations.get()
    assert explanations is not None
    explanations.append("\n".join(lines))


def explain(operator: Callable[..., Any], image: ImageLike, *args: Any, **kwargs: Any) -> str:
    """Say which engine, plans and kernels ``operator(image, *args, **kwargs)`` would use.

    The arguments are checked as usual, but no result is computed and `out` is not written.

    Parameters
    ----------
    operator
        A gpumorph operator, such as `erosion`.
    image, *args, **kwargs
        Its arguments.

    Returns
    -------
    str
        A description for people to read. Its wording may change in a later release.

    See Also
    --------
    use_engine : Choose the engine yourself.

    Examples
    --------
    >>> print(gm.explain(gm.opening, np.zeros((8, 256, 256), np.uint8), gm.disk(5)))
    engine: cpu
    image: uint8, shape (8, 256, 256), image axes (-2, -1)
    1. flat minimum of uint8: 81 cells in 11x11 on axes (-2, -1), as 11 chords; outside: 255
    2. flat maximum of uint8: 81 cells in 11x11 on axes (-2, -1), as 11 chords; outside: 0
    kernels: columns
    """
    explanations: list[str] = []
    if callable(operator):
        token = _explanations.set(explanations)
        try:
            operator(image, *args, **kwargs)
        finally:
            _explanations.reset(token)
    if not explanations:
        raise TypeError(f"operator must be a gpumorph operator, such as erosion; got {operator!r}")
    return "\n\n".join(explanations)
