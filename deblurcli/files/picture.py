"""An image in memory, whatever format it came from."""

from dataclasses import dataclass, field

import numpy as np

from deblurcli.files.metadata import Metadata


@dataclass(frozen=True)
class Picture:
    pixels: np.ndarray
    """In the file's own type and units, without alpha."""
    axes: str
    """A letter an axis: Y and X, S for colour samples, and C, Z, T or Q for separate planes."""
    format: str
    """As found in the content: `png`, `tiff`, `jpeg` or `npy`."""
    alpha: np.ndarray | None = None
    """Shaped like `pixels` without the S axis."""
    metadata: Metadata = field(default_factory=Metadata)
