"""The watershed: a flood in order of level, and a relaxation for Dask's chunks."""
