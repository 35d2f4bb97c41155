"""Writing a file so that it appears whole, or not at all."""

from __future__ import annotations

import os
import signal
import stat
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

_drafts: set[Path] = set()
_lock = threading.RLock()


class OutputExistsError(FileExistsError):
    """A file would be replaced, and that was not asked for."""


def refuse_existing(path: Path) -> None:
    if os.path.lexists(path):
        raise OutputExistsError(f"{path} exists")


@contextmanager
def atomically(path: Path, overwrite: bool) -> Iterator[BinaryIO]:
    """A file that takes the name `path` once the block has finished without an error."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".gpumorph-{os.urandom(8).hex()}.part")
    try:
        with _lock:
            _drafts.add(draft)
            file = draft.open("x+b")
        with file:
            _inherit_access(draft, path)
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
        _drafts.discard(draft)


def _inherit_access(draft: Path, path: Path) -> None:
    """Give a `draft` that is still empty the permissions of any file that it will replace."""
    with suppress(OSError):  # There is none, or the file system has no permissions.
        old = path.stat()
        draft.chmod(stat.S_IMODE(old.st_mode))
        if hasattr(os, "chown"):
            os.chown(draft, -1, old.st_gid)
            os.chown(draft, old.st_uid, -1)


def remove_drafts_on_signals() -> None:
    """From now on, a request to end the process first removes what it has half written."""

    def end(number: int, _: object) -> None:
        _lock.acquire()  # For good, so that no thread begins another.
        for draft in list(_drafts):
            with suppress(OSError):
                draft.unlink()
        signal.signal(number, signal.SIG_DFL)
        signal.raise_signal(number)

    for name in ("SIGTERM", "SIGHUP", "SIGINT"):
        number = getattr(signal, name, None)
        if number is not None and signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, end)
