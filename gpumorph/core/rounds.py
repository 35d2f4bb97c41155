"""The rounds of a loop that goes on until nothing changes."""

from __future__ import annotations

from collections.abc import Iterator

# A loop may notice this many rounds late that it has converged, since it does not check in each.
SPARE_ROUNDS = 1024


def numbered_rounds(pixels: int) -> Iterator[int]:
    """1, 2, 3 and so on, for a loop that must end by itself.

    Each round but the last settles at least one of the `pixels`. So a loop that takes more rounds
    than that has met a fault, and this raises in place of going on for ever.
    """
    yield from range(1, pixels + SPARE_ROUNDS + 1)
    raise RuntimeError(
        f"a loop over {pixels} pixels has not converged in as many rounds; either an array was "
        "changed during the call, or this is a fault in gpumorph"
    )
