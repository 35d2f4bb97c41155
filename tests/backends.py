"""An engine together with an array library, driven with NumPy arrays."""

from contextlib import contextmanager

import array_api_strict as strict
import numpy as np
import pytest

import gpumorph as gm


class Backend:
    def __init__(self, name, upload=np.asarray, download=np.asarray):
        self.name, self.upload, self.download = name, upload, download

    def supports(self, dtype):
        return self.name != "strict" or np.dtype(dtype) != np.float16

    def __call__(self, operator, *args, images=1, **kwargs):
        """Call `operator` with its first `images` arguments on this backend."""
        originals = [np.array(arg) for arg in args[:images]]
        inputs = [self.upload(np.asarray(arg)) for arg in args[:images]]
        result = operator(*inputs, *args[images:], **kwargs)
        for original, given in zip(originals, inputs, strict=True):
            np.testing.assert_array_equal(self.download(given), original, "an input was changed")
        if isinstance(result, dict):
            return {name: self._fetch(column, inputs[0]) for name, column in result.items()}
        if isinstance(result, tuple):
            return tuple(self._fetch(part, inputs[0]) for part in result)
        return self._fetch(result, inputs[0])

    def _fetch(self, result, like):
        assert type(result) is type(like)
        assert getattr(result, "device", None) == getattr(like, "device", None)
        return self.download(result)


@contextmanager
def _numpy(engine):
    with gm.use_engine(engine):
        yield Backend(engine)


@contextmanager
def _strict():
    # This device refuses conversion to NumPy and mixing with the default device.
    device, host = strict.Device("device1"), strict.Device("CPU_DEVICE")
    yield Backend(
        "strict",
        lambda array: strict.asarray(array.astype(array.dtype.name), device=device),
        lambda array: np.from_dlpack(array.to_device(host)),
    )


@contextmanager
def _cuda():
    import cupy

    with gm.use_engine("cuda"):
        yield Backend("cuda", cupy.asarray, lambda array: array.get())


@contextmanager
def in_chunks():
    """Dask arrays in about two uneven chunks along each axis. It is not among `BACKENDS`."""
    import dask
    import dask.array as da

    def upload(array):
        return da.from_array(array, tuple(n // 2 + 1 for n in array.shape))

    with dask.config.set(scheduler="synchronous"):
        yield Backend("dask", upload, lambda array: array.compute())


BACKENDS = {
    "portable": lambda: _numpy("portable"),
    "strict": _strict,
    "cpu": lambda: _numpy("cpu"),
    "cuda": _cuda,
}


def marked(names):
    """Names of backends or devices as a test's parameters, with "cuda" marked as needing a GPU."""
    return [pytest.param(name, marks=[pytest.mark.gpu] if name == "cuda" else []) for name in names]


def assert_same(actual, expected):
    """Equal in shape, dtype and every value. NaN equals only NaN."""
    if isinstance(expected, tuple):
        for part, expected_part in zip(actual, expected, strict=True):
            assert_same(part, expected_part)
    else:
        np.testing.assert_array_equal(actual, expected, strict=True)


def on_cpu(operator, *arguments, **options):
    """The cpu engine's result, whichever engine a fixture has chosen."""
    with gm.use_engine("cpu"):
        return operator(*arguments, **options)
