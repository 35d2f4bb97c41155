"""Whether CUDA can be used here, and what to install if it cannot."""

from __future__ import annotations

from typing import Any

from gpumorph.core.types import Device
from gpumorph.core.warnings import warn

INSTALL_ADVICE = (
    "install gpumorph with the extra 'cuda12' or 'cuda13', to match the CUDA version that "
    "nvidia-smi shows (in a clone: pip install '.[cuda13]')"
)


class CudaUnavailableError(RuntimeError):
    """CuPy, the driver or a GPU is missing, or nothing compiles for it."""


def require_cupy() -> Any:
    """The `cupy` module, if it can reach a GPU."""
    try:
        import cupy
    except ImportError as error:
        reason = str(error).strip().partition("\n")[0]
        raise CudaUnavailableError(
            f"CUDA needs CuPy, which did not load ({reason}); {INSTALL_ADVICE}"
        ) from error
    try:
        if cupy.cuda.runtime.getDeviceCount():
            return cupy
        reason = "no device"
    except RuntimeError as error:
        reason = str(error)
    raise CudaUnavailableError(
        f"CuPy finds no usable GPU ({reason}); install an NVIDIA driver that supports CuPy's "
        "CUDA version, and check it with nvidia-smi"
    )


def cuda_obstacle() -> str | None:
    """Why CUDA cannot be used, or None if it can."""
    try:
        require_cupy()
    except CudaUnavailableError as error:
        return str(error)
    return None


def choose_device(device: Device) -> Device:
    """The device, "cpu" or "cuda", for data that is on the host. "auto" prefers a working GPU."""
    if device == "cpu" or (device == "auto" and cuda_obstacle()):
        return "cpu"
    require_cupy()
    from gpumorph.engines.cuda.launch import try_compiler

    try:
        try_compiler()
    except CudaUnavailableError as error:
        if device == "cuda":
            raise
        warn(f"using the CPU, as device 'cpu' does without this warning: {error}", RuntimeWarning)
        return "cpu"
    return "cuda"
