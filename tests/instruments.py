"""What the tests of several makers' files share."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from scipy import ndimage

REAL = Path(__file__).parents[2] / "shared" / "data" / "instruments"
real = pytest.mark.skipif(not REAL.is_dir(), reason="needs the instruments' sample files")
PLANE = np.arange(15, dtype="u2").reshape(3, 5, 1)
OPTICS = """<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">
<Instrument ID="Instrument:0"><Objective ID="Objective:0" LensNA="1.4" Immersion="Oil"/>
</Instrument>
<Image ID="Image:0"><InstrumentRef ID="Instrument:0"/><ObjectiveSettings ID="Objective:0"/>
<Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" SizeX="24" SizeY="24" SizeZ="7" SizeC="1"
SizeT="1" PhysicalSizeX="0.13" PhysicalSizeY="0.13" PhysicalSizeZ="0.3">
<Channel ID="Channel:0:0" Name="GFP" AcquisitionMode="WideField" EmissionWavelength="520"/>
<TiffData/></Pixels></Image></OME>"""


def stack():
    spot = ndimage.gaussian_filter(np.pad([[[3e4]]], ((3, 3), (12, 11), (12, 11))), 1.2)
    return np.random.default_rng(0).poisson(spot + 100).astype("u2")


def write_stack_with_optics(path):
    tifffile.imwrite(path, stack(), description=OPTICS, metadata=None, photometric="minisblack")


def each(picture, key):
    return [getattr(optics, key) for optics in picture.metadata.optics]


def tags(**texts):
    return "".join(f"<{tag}>{text}</{tag}>" for tag, text in texts.items())
