"""Count each family's bytes of scratch for a pixel, under the real CuPy on the simulated GPU."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import simgpu
from bench import every_operator, limits
from bench.limits import Result

# An operator for each family. The scratch of the TABLES depends on the image.
TABLES = ("regions.measure", "regions.measure, float32", "regions.fill_holes", "regions.sieve")
FAMILIES = (
    *("erosion", "white_tophat", "fuzzy.opening", "thinning", "skeleton", "convex_hull"),
    *("reconstruction", "fill_holes, bool", "regional_maxima", "area_opening", "threshold_otsu"),
    *("label", "keep_largest", "distance_transform", "regions.expand", "split_objects"),
    *("median_filter", "geodesic_distance", "local_thickness", "threshold_sauvola"),
    *("watershed", *TABLES),
)


def scratch_of(operator: Callable[..., Any], arrays: Sequence[Any]) -> int:
    """The most bytes that a call holds at once, beside its arguments and its result."""
    import cupy

    class Tally(cupy.cuda.MemoryHook):  # type: ignore[misc]
        now = peak = 0

        def malloc_postprocess(self, mem_size: int, **_: Any) -> None:
            self.now += mem_size
            self.peak = max(self.peak, self.now)

        def free_postprocess(self, mem_size: int, **_: Any) -> None:
            self.now -= mem_size

    with Tally() as tally:
        result = operator(*arrays)
    parts = result.values() if isinstance(result, dict) else result
    kept = [result] if isinstance(result, cupy.ndarray) else parts
    return tally.peak - sum(part.nbytes for part in kept)


def memory() -> Iterator[Result]:
    import cupy

    smooth, noisy = (every_operator.blobs((512, 512), sigma) for sigma in (6, 0))
    for scene, what, names in ((smooth, "", FAMILIES), (noisy, " of noise", TABLES)):
        for call in every_operator.calls(scene):
            if call.name in names:
                arrays = list(map(cupy.asarray, call.images))
                each = scratch_of(call.operator, arrays) / arrays[0].size
                name = f"`{call.name.partition(',')[0]}`{what}, {call.images[-1].dtype}"
                yield Result(name, round(each), None)


if __name__ == "__main__":
    simgpu.install()
    limits.main("device_memory", __doc__, [memory])
