"""Whether CUDA can be used here, and what to install if it cannot."""

from __future__ import annotations

from typing import Any

INSTALL_ADVICE = (
    "install gpumorph with the extra 'cuda12' or 'cuda13', to match the CUDA version that "
    "nvidia-smi shows (in a clone: pip install '.[cuda13]')"
)


class CudaUnavailableError(RuntimeError):
    """CuPy, the driver or a GPU is missing."""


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
