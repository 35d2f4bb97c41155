"""One launch of a min/max filter, ready to run on any arrays of the shape that it was made for."""

from __future__ import annotations

from typing import Any, NamedTuple

import cupy
import numpy as np

from gpumorph.core.types import Array
from gpumorph.engines.cuda.device_tables import DeviceTable, on_device
from gpumorph.engines.cuda.launch import NULL, Launch


class Pass(NamedTuple):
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
        return self._replace(arguments=(*self.arguments[:-1], mask))

    def __call__(self, image: Array, result: Array, other: Array | None) -> None:
        arrays = [image.view(self.pixel), result, NULL if other is None else other.view(self.pixel)]
        if self.spare:
            arrays.append(cupy.empty(image.shape, self.pixel))
        self.launch(*arrays, *(on_device(*self.tables) if self.tables else ()), *self.arguments)
