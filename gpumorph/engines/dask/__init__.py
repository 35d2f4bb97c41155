"""The dask engine: Dask arrays, whose chunks go to one of the other engines."""
