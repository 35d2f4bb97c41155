"""The errors by which gpumorph refuses its arguments.

Callers catch them as the built-in errors that they also are. The drop-in modules hand a call to
their peer on an `ArgumentError` and on nothing else, so that a fault of ours is never passed off as
the peer's result.
"""


class ArgumentError(Exception):
    """gpumorph does not take these arguments."""


class ArgumentTypeError(ArgumentError, TypeError):
    """An argument is of a type, or has a dtype, that is not taken."""


class ArgumentValueError(ArgumentError, ValueError):
    """An argument has a value or a shape that is not taken."""


class ArgumentRuntimeError(ArgumentError, RuntimeError):
    """A mistake in a drop-in's arguments, for which its peer raises RuntimeError."""


class UnsupportedError(ArgumentError, NotImplementedError):
    """The arguments of a drop-in are valid for its peer, but we cannot give exactly its result."""
