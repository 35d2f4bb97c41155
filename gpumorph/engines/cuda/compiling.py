"""When a kernel of its own is worth compiling.

That takes up to a second, once for each machine, and then saves most of the time of every call. A
program's first few large jobs are taken to be the ones that it will repeat. Later ones, and the
steps of a series such as a granulometry, must first prove it. So a stream of new footprints soon
stops compiling.
"""

from __future__ import annotations

import threading
from collections import OrderedDict
from collections.abc import Hashable

from gpumorph.core.tracing import is_capturing

# On fewer pixels, the general kernels take little longer than a launch does.
MIN_PIXELS = 1 << 20
# The kernels that are compiled for their first use, and the uses that any other needs.
ON_TRUST = 8
USES = 32
MAX_REMEMBERED = 4096


def is_large(pixels: int) -> bool:
    """Whether a kernel of its own could ever pay, for a job of so many `pixels`."""
    return pixels >= MIN_PIXELS


class History:
    """The large jobs that this process has run."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self.forget()

    def forget(self) -> None:
        self._uses: OrderedDict[Hashable, int] = OrderedDict()
        self._trusted = 0

    def would_pay(self, kernel: Hashable, pixels: int, eager: bool) -> bool:
        """What `pays` would say now. This counts nothing."""
        is_proven = self._uses.get(kernel, 0) + 1 >= USES
        return is_large(pixels) and (is_proven or (eager and self._trusted < ON_TRUST))

    def pays(self, kernel: Hashable, pixels: int, eager: bool) -> bool:
        """Count a use of `kernel`, and say whether to compile it in place of a general one.

        An `eager` job may have it compiled for its first use.
        """
        if not is_large(pixels):
            return False
        if is_capturing():  # A graph gets the kernel that the call before the capture has loaded.
            return self._uses.get(kernel, 0) >= USES
        with self._lock:
            uses = self._uses.pop(kernel, 0) + 1
            if uses < USES and eager and self._trusted < ON_TRUST:
                uses = USES
                self._trusted = self._trusted + 1
            self._uses[kernel] = uses
            if len(self._uses) > MAX_REMEMBERED:
                self._uses.popitem(last=False)
        return uses >= USES


history = History()
