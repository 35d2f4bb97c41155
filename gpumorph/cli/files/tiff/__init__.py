"""TIFF, through tifffile, and through libtiff where that is the better decoder."""

from gpumorph.cli.files.tiff.reading import read
from gpumorph.cli.files.tiff.writing import KEEPS, write

__all__ = ["KEEPS", "read", "write"]
