"""Registering the `gpumorph::` operations with PyTorch, whichever of the two is imported first.

An exported program can be loaded only if they are known. Importing PyTorch for that would make
every user wait for seconds, so this waits for the program to import it.
"""

from __future__ import annotations

import importlib
import importlib.util
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def register_with_torch() -> None:
    if sys.modules.get("torch") is None:
        sys.meta_path.insert(0, _AfterTorch())
    else:
        _register()


def _register() -> None:
    # PyTorch has had custom operations of this kind since 2.4.
    if hasattr(getattr(sys.modules["torch"], "library", None), "custom_op"):
        from gpumorph.interop import torch_operations  # noqa: F401


class _AfterTorch:
    """A finder that leaves PyTorch to the other finders, and acts once it has been imported."""

    _is_searching = False

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "torch" or self._is_searching:
            return None
        self._is_searching = True
        try:
            spec = importlib.util.find_spec(name)
        finally:
            self._is_searching = False
        loader: Any = spec and spec.loader
        if getattr(loader, "name", None) != name:  # Only a loader of its own may be changed.
            return spec
        execute = loader.exec_module

        def execute_and_register(module: ModuleType) -> None:
            execute(module)
            _register()

        loader.exec_module = execute_and_register
        return spec
