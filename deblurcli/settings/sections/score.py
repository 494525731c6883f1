"""The `score` section. It never influences the result."""

from typing import Annotated, Literal

from pydantic import Field

from deblurcli.settings.section import Positive, Section

_Pixels = Annotated[int, Field(ge=0)]


class Score(Section):
    """How PSNR and SSIM are taken against a reference."""

    peak: Positive | Literal["reference"] = "reference"
    """`reference` is 255 for a reference of 8 bits, and otherwise its largest value."""
    channel: Literal["all", "y"] = "all"
    """`y` scores the luma of a colour image, as BT.601 defines it."""
    border: _Pixels = 0
    """So many rows and columns are left out on each side."""
    shift: _Pixels = 0
    """The image may move by so many rows and columns, to where it fits the reference best."""
