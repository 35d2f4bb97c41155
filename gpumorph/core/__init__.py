"""Taking arguments in: arrays, dtypes, axes, missing pixels, options and types."""
