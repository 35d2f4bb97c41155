"""Cutting a length into pieces."""


def pieces(length: int, size: int) -> int:
    """How many pieces of `size` cover `length`."""
    return -(-length // size)


def round_up(length: int, size: int) -> int:
    return pieces(length, size) * size


def even_cut(length: int, most: int) -> int:
    """The size of the fewest equal pieces of at most `most` that cover `length`."""
    return pieces(length, pieces(length, most))
