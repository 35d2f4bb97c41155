"""The sets of rows that the benchmark can run."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain

from bench import everyday, measuring, ranks, scripts, segmentation, toolbox, variations, workloads


def all_rows() -> Iterator[workloads.Row]:
    """The rows that have targets of their own."""
    return chain(
        scripts.rows(),
        workloads.rows(),
        everyday.rows(),
        segmentation.rows(),
        toolbox.rows(),
        ranks.rows(),
        measuring.rows(),
    )


SUITES = {"main": all_rows, "variations": variations.rows, "radii": variations.radius_rows}
