"""One launch of a min/max filter, ready to run on any arrays of the shape that it was made for."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import cupy
import numpy as np

from gpumorph.engines.cuda.device_tables import DeviceTable, on_device
from gpumorph.engines.cuda.launch import NULL, Launch


@dataclass(frozen=True, slots=True)
class Pass:
    """The kernel takes the image, the result and the other image, whose pixels are `pixel`.

    Then come a `spare` image if it needs one, its `tables`, and its `arguments`.
    """

    launch: Launch
    pixel: np.dtype
    arguments: tuple[np.ndarray | np.generic, ...]
    tables: tuple[DeviceTable, ...] = ()
    spare: bool = False

    @property
    def name(self) -> str:
        """What `explain` calls the kernel."""
        return self.launch.kernel.removeprefix("minmax_")

    def with_mask(self, mask: Any) -> Pass:
        """For `minmax/rolling.cu`, whose last argument is the nodata mask."""
        return replace(self, arguments=(*self.arguments[:-1], mask))

    def __call__(
        self, image: cupy.ndarray, result: cupy.ndarray, other: cupy.ndarray | None
    ) -> None:
        arrays = [image.view(self.pixel), result, NULL if other is None else other.view(self.pixel)]
        if self.spare:
            arrays.append(cupy.empty(image.shape, self.pixel))
        self.launch(*arrays, *(on_device(*self.tables) if self.tables else ()), *self.arguments)
