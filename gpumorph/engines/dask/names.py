"""The names of our tasks. Equal calls get equal names, so that Dask computes them only once."""

from __future__ import annotations

import itertools
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

_PREFIX = "gpumorph-"
_TABLE = "table"
_tokens: ContextVar[Iterator[str] | None] = ContextVar("gpumorph_dask_tokens", default=None)


@contextmanager
def naming_after(token: str) -> Iterator[None]:
    """A context in which names are made of a call's `token` and a count."""
    previous = _tokens.set(f"{token}{number:x}" for number in itertools.count())
    try:
        yield
    finally:
        _tokens.reset(previous)


def new_name(label: str) -> str:
    """A name for the next layer of the graph."""
    tokens = _tokens.get()
    return f"{_PREFIX}{label}-{uuid.uuid4().hex if tokens is None else next(tokens)}"


def new_table_name() -> str:
    """A name for the one small result to which all the chunks of an array have been reduced."""
    return new_name(_TABLE)


def is_ours(name: str) -> bool:
    return name.startswith(_PREFIX)


def is_table(key: Any) -> bool:
    return isinstance(key, str) and key.startswith(f"{_PREFIX}{_TABLE}-")
