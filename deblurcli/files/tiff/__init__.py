"""TIFF, through tifffile. A file is written back the way it came wherever that loses nothing."""

from deblurcli.files.tiff.reading import read
from deblurcli.files.tiff.writing import check, write

__all__ = ["SIGNATURES", "SUFFIXES", "check", "read", "write"]

SUFFIXES = (".tif", ".tiff")
SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
