"""How a TIFF stored its pixels, remembered so that the output can store them alike."""

from dataclasses import dataclass, field

import numpy as np

from deblurcli.files.metadata import Metadata

PREMULTIPLIED, STRAIGHT = 1, 2
"""The values of the ExtraSamples tag that mean alpha."""


@dataclass(frozen=True)
class Layout:
    axes: str = ""
    shape: tuple[int, ...] = ()
    """With `axes`, what the file's own descriptions are true of."""
    dtype: str = ""
    model: str = ""
    """The photometric interpretation, by tifffile's name."""
    bits: int = 0
    compression: int = 1
    predictor: bool = False
    planar: bool = False
    tile: tuple[int, int] | None = None
    big: bool = False
    premultiplied: bool = False
    glow: np.ndarray | None = field(default=None, compare=False)
    """Premultiplied colour in excess of its alpha, which straight colour cannot express."""
    resolution: tuple[float, float] | None = None
    resolution_unit: int = 1
    left_out: tuple[str, ...] = ()
    """Warnings of the pages and tags that were not read."""


@dataclass(frozen=True)
class TiffMetadata(Metadata):
    layout: Layout = Layout()
