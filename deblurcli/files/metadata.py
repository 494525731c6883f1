"""What a file says about its pixels, in terms that can travel between formats."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Metadata:
    icc: bytes | None = None
    exif: bytes | None = None
    """A TIFF-structured block without the `Exif\\0\\0` prefix, true of the pixels as held."""
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    """Across, then down."""
    spacing: dict[str, float] = field(default_factory=dict)
    """Micrometres from one pixel to the next, by axis letter, where the file calibrates them."""
    channel_names: tuple[str, ...] = ()
    text: dict[str, str] = field(default_factory=dict)
    """Descriptions, authors and comments, by their PNG keywords."""
    native: dict[str, Any] = field(default_factory=dict)
    """What only the source's format holds, by a name fit for a warning, like `FITS header`."""
