"""What a run prints: progress, warnings, failures, and the closing summary."""

from __future__ import annotations

import os
import sys
import threading
import time
import warnings
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import Any, TextIO

import click

from gpumorph.cli.paths import Found
from gpumorph.cli.text import printable, reason, with_advice

# Notices about code mean nothing to the command's users.
_FOR_PROGRAMMERS = (DeprecationWarning, PendingDeprecationWarning, ResourceWarning, FutureWarning)


class Report:
    """Each warning is given once, with the first file that met it."""

    def __init__(self, files: int) -> None:
        self._counts: Counter[str] = Counter()
        self._began = time.perf_counter()
        self._said = set[str]()
        self._lock = threading.RLock()
        self._thread = threading.local()
        self._bar = None
        if files > 1 and sys.stderr.isatty():
            from tqdm import tqdm

            self._bar = tqdm(total=files, unit="file", leave=False)

    @contextmanager
    def about(self, name: object) -> Iterator[None]:
        """This thread's warnings are about the file of this `name`."""
        self._thread.name = name
        yield

    def say(self, text: str, err: bool = False) -> None:
        with self._lock, nullcontext() if self._bar is None else self._bar.external_write_mode():
            try:
                click.echo(printable(text), err=err)
            except OSError:  # Its reader has gone, as `head` does. The files still matter.
                _silence(sys.stderr if err else sys.stdout)

    def warn(self, message: object, category: type[Warning], *_: Any, **__: Any) -> None:
        with self._lock:
            if not issubclass(category, _FOR_PROGRAMMERS) and str(message) not in self._said:
                self._said.add(str(message))
                name = f"{self._thread.name}: " if hasattr(self._thread, "name") else ""
                self.say(f"gpumorph: warning: {name}{with_advice(message)}", err=True)

    def count(self, outcome: str, files: int = 1) -> None:
        self._counts[outcome] += files
        if self._bar is not None:
            self._bar.update(files)

    def fail(self, name: object, why: object) -> None:
        self.say(
            f"gpumorph: {name}: {reason(why) if isinstance(why, BaseException) else why}", True
        )
        self.count("failed")

    def close(self, outcome: str, ignored: int) -> None:
        """Print the summary, and end the command with status 1 if anything failed."""
        if self._bar is not None:
            self._bar.close()
            self._bar = None
        counts = [f"{self._counts[name]} {name}" for name in (outcome, "skipped", "failed")]
        if ignored:
            counts.append(f"{ignored} not images")
        self.say(f"{', '.join(counts)} in {time.perf_counter() - self._began:.1f} s")
        if self._counts["failed"]:
            raise click.exceptions.Exit(1)


def _silence(stream: TextIO) -> None:
    """Send all that follows nowhere, with what Python would still try to write as it ends."""
    with suppress(OSError, ValueError):
        nowhere = os.open(os.devnull, os.O_WRONLY)
        os.dup2(nowhere, stream.fileno())
        os.close(nowhere)


@contextmanager
def reporting(found: Found, outcome: str) -> Iterator[Report]:
    """The report of a run over these files, which takes every thread's warnings."""
    report = Report(len(found.files) + len(found.faults))
    with warnings.catch_warnings(action="always"):
        warnings.showwarning = report.warn
        for fault in found.faults:
            report.fail(*fault)
        for name, why in found.left_out:
            report.say(f"gpumorph: warning: {name}: left out: {why}", err=True)
        yield report
    report.close(outcome, found.ignored)
