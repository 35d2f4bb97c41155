"""TIFF, through tifffile, and through libtiff where that is the better decoder."""

from gpumorph.io.tiff.reading import read
from gpumorph.io.tiff.writing import KEEPS, write

__all__ = ["KEEPS", "read", "write"]
