"""Cutting a length into pieces."""


def ceil_div(length: int, size: int) -> int:
    """How many pieces of `size` cover `length`."""
    return -(-length // size)


def round_up(length: int, size: int) -> int:
    return ceil_div(length, size) * size


def even_step(length: int, most: int) -> int:
    """The size of the fewest equal pieces of at most `most` that cover `length`."""
    return ceil_div(length, ceil_div(length, most))
