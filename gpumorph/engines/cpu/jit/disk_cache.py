"""Compiled kernels on disk.

An entry is one file, named by a digest of all that its code depends on. It is written under another
name and then renamed, and it begins with a checksum of its name and contents. So there is no index
for processes to race over, and whatever is wrong with a file only makes it a miss.
"""

from __future__ import annotations

import hashlib
import os
import pickle
import shutil
import sys
import uuid
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from importlib import resources
from importlib.resources.abc import Traversable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np

from gpumorph.engines.cpu.jit import internals

_BESIDE_PACKAGE = Path(__file__).parent / "__pycache__" / "kernels"
# Kernels are made of code and constants from these.
_SOURCES = ("engines/cpu", "engines/portable/hulls.py", "plans")
_SETTINGS = ("BOUNDSCHECK", "DEBUGINFO_DEFAULT", "ENABLE_AVX", "OPT")
_CHECKSUM_BYTES = 32


def _digest(*parts: bytes) -> bytes:
    return hashlib.sha256(b"".join(hashlib.sha256(part).digest() for part in parts)).digest()


def _source_tag() -> str | None:
    """A digest of the sources, or of a frozen program's file. Without either, nothing is kept."""
    package = resources.files("gpumorph")
    parts = [text for name in _SOURCES for text in _sources_in(package.joinpath(*name.split("/")))]
    if getattr(sys, "frozen", False):
        program = os.stat(sys.executable)
        parts.append(repr((sys.executable, program.st_size, program.st_mtime_ns)).encode())
    return _digest(*parts).hex()[:20] if parts else None


def _sources_in(place: Traversable) -> Iterator[bytes]:
    """The Python files at or under a `place`, which may be in a zip file."""
    if place.is_dir():
        for entry in sorted(place.iterdir(), key=lambda entry: entry.name):
            if entry.name != "__pycache__":
                yield from _sources_in(entry)
    elif place.name.endswith(".py") and place.is_file():
        yield place.read_bytes()


# Read now, so that an upgrade under a running process cannot lend its tag to the older code.
_TAG = _source_tag()


@cache
def folders() -> list[Path]:
    """Where entries are looked for. They are saved in the first that takes them."""
    if _TAG is None:
        return []
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen, "gpumorph", _TAG)]
    own = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return [_BESIDE_PACKAGE / _TAG, Path(own or os.path.expanduser("~/.cache"), "gpumorph", _TAG)]


class Store:
    """The entries of the kernel called `name`."""

    def __init__(self, name: str) -> None:
        self._name = name

    def load(self, signature: Any) -> Any:
        file = self._file(signature)
        for folder in folders():
            with suppress(OSError):
                data = (folder / file).read_bytes()
                checksum = data[:_CHECKSUM_BYTES]
                contents = data[_CHECKSUM_BYTES:]
                if checksum == _digest(file.encode(), contents):
                    return pickle.loads(contents)
        _announce()
        return None

    def save(self, signature: Any, data: Any) -> None:
        file = self._file(signature)
        contents = internals.dumps(data)
        for folder in folders():
            partial = folder / f"{uuid.uuid4().hex}.partial"
            try:
                _make(folder)
                partial.write_bytes(_digest(file.encode(), contents) + contents)
                partial.replace(folder / file)
                return
            except OSError:  # It is full or read-only.
                continue
            finally:
                with suppress(OSError):
                    partial.unlink()

    def _file(self, signature: Any) -> str:
        versions = sys.version, np.__version__, numba.__version__, llvmlite.__version__
        settings = [getattr(numba.config, name, None) for name in _SETTINGS]
        key = repr((_TAG, self._name, signature, versions, settings, internals.target()))
        return f"{self._name.rpartition('.')[2]}-{_digest(key.encode()).hex()[:40]}.kernel"


def _make(folder: Path) -> None:
    if folder.parent == _BESIDE_PACKAGE and not folder.exists():
        for stale in set(folder.parent.glob("*")) - {folder}:  # Their sources are gone.
            shutil.rmtree(stale, ignore_errors=True)
    folder.mkdir(parents=True, exist_ok=True)


@cache
def _announce() -> None:
    if sys.stderr is not None and sys.stderr.isatty():
        print(
            "gpumorph: compiling kernels for this processor, once; "
            "`python -m gpumorph.precompile` does them all ahead of time",
            file=sys.stderr,
        )
