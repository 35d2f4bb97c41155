"""Taking arrays and arguments in: dtypes, checks, pointwise helpers and frameworks."""
