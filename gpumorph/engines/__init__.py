"""The engines, which own every pass over the pixels, and the functions that are built on them."""
