"""TIFF, through tifffile. A file is written back the way it came wherever that loses nothing."""
