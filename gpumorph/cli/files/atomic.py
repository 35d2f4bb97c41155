"""Writing a file so that it appears whole, or not at all."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


def refuse_existing(path: Path) -> None:
    if os.path.lexists(path):
        raise FileExistsError(f"{path} exists; pass --overwrite to replace it")


@contextmanager
def atomically(path: Path, overwrite: bool) -> Iterator[BinaryIO]:
    """A file that takes the name `path` once the block has finished without an error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".gpumorph-{secrets.token_hex(8)}.part")
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if not overwrite:
            try:
                os.link(draft, path)  # Unlike a rename, this fails if the name was taken meanwhile.
                return
            except OSError:  # Or the file system has no links.
                refuse_existing(path)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
