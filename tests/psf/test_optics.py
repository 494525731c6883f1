import numpy as np
import pytest

from deblurcli.errors import InputError, SettingsError
from deblurcli.psf.fit import common_psf, mismatches
from deblurcli.psf.measured.profile import faults, fwhm
from deblurcli.psf.models import optics, shapes
from deblurcli.psf.table import build_psf
from deblurcli.psf.taps import psf_from_array, suited
from deblurcli.settings.loader import load_preset

LENS = "widefield:na=1.2,wavelength=500nm,index=1.33"


def section(spec):
    return load_preset(None, {"kernel": spec}).kernel


def taps(spec):
    return build_psf(section(spec)).taps[0, 0]


@pytest.mark.parametrize("spec", ["airy:fwhm=12", "moffat:fwhm=12", "moffat:fwhm=12,beta=1.5"])
def test_the_width_is_the_one_asked_for(spec):
    assert fwhm(taps(spec)) == pytest.approx([12, 12], rel=0.01)


def test_the_first_dark_ring_lies_at_the_radius():
    assert optics.airy(10, 31)[15, 15:].argmin() == 10


def test_widefield_has_the_textbook_widths():
    z, y, x = fwhm(taps(f"{LENS},pixel=20nm,step=0.04,size=41,planes=41"))
    assert y * 0.02 == pytest.approx(x * 0.02) == pytest.approx(0.514 * 0.5 / 1.2, rel=0.01)
    assert z * 0.04 == pytest.approx(0.886 * 0.5 / (1.33 - np.sqrt(1.33**2 - 1.2**2)), rel=0.05)


def test_the_image_gives_the_spacing():
    assert common_psf(load_preset(None, {"kernel": LENS})) is None
    with pytest.raises(InputError, match="step=300nm"):
        build_psf(section(LENS), {"X": 0.1})
    psf = build_psf(section(f"{LENS},planes=1"), {"X": 0.1})
    assert len(psf.size) == 2
    assert not mismatches(psf, {"X": 0.101})
    assert mismatches(psf, {"X": 0.13})


@pytest.mark.parametrize("extra", ["pixel=130", "pixel=wide", "step=-1"])
def test_doubtful_lengths_are_refused(extra):
    with pytest.raises(SettingsError, match="130nm"):
        section(f"{LENS},{extra}")


def test_an_unnamed_axis_is_read_to_suit_the_image():
    psf = psf_from_array(np.ones((3, 5, 5)), "QYX")
    assert suited(psf, (40, 40, 3), "YXS").channels == 3
    assert suited(psf, (9, 40, 40), "ZYX").size == (3, 5, 5)


def test_only_unprepared_spots_are_faulted():
    corner = np.zeros((15, 15))
    corner[2, 2:12] = corner[2:12, 2] = 1
    sound = [corner, shapes.box(12), shapes.disk(6), shapes.rational(15), shapes.motion(15, 30)]
    sound += [shapes.gaussian(sigma, size) for sigma in (1, 3, 9) for size in (9, 16, 25)]
    assert not any(map(faults, sound))
    spot = shapes.gaussian(1.5, 31)
    assert "centre" in faults(np.roll(spot, 4, 0))[0]
    assert "background" in faults(spot + 0.001)[0]
