"""When a kernel of its own is worth compiling.

That takes up to a second, once for each machine, and then saves most of the time of every call. The
answer depends only on the job, so equal calls take equal kernels whatever ran before them.
"""

from __future__ import annotations

from gpumorph.plans.job import Job

# On fewer pixels, the general kernels take little longer than a launch does.
MIN_PIXELS = 1 << 20
# A job of more plans than `split_objects` has is a series, such as a granulometry.
FEW_PLANS = 5
# A series would compile a kernel for each of its steps, so it needs this many times the pixels.
SERIES_FACTOR = 32


def is_series(job: Job) -> bool:
    return len(job.plans) > FEW_PLANS


def pays(pixels: int, in_series: bool) -> bool:
    """Whether to compile a kernel for just one plan, which is to run on so many `pixels`."""
    return pixels >= MIN_PIXELS * (SERIES_FACTOR if in_series else 1)
