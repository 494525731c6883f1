import numpy as np
import pytest

from deblurcli.psf.measured.preparation import prepared, resampled
from deblurcli.psf.measured.profile import fwhm, peak
from deblurcli.psf.models.shapes import gaussian
from deblurcli.psf.plot import draw
from deblurcli.psf.storage import write_kernel
from deblurcli.psf.table import build_psf
from deblurcli.psf.taps import Psf
from deblurcli.settings.sections.kernels import FileKernel


def test_a_bead_is_prepared_resampled_and_drawn(tmp_path):
    truth = gaussian(2, 48, 3)
    bead = np.roll(truth / truth.max(), (2, 7, -5), (0, 1, 2)) * 3000 + 100
    source = FileKernel(path=tmp_path / "bead.tif")
    noisy = np.random.default_rng(0).poisson(bead)
    write_kernel(source.path, Psf(noisy[None, None], spacing={"Z": 0.2, "Y": 0.1, "X": 0.1}))
    assert "--prepare" in build_psf(source).warnings[0]
    psf, levels = prepared(source)
    assert levels == pytest.approx([100], abs=0.5)
    assert peak(psf.taps[0, 0]) == tuple(n // 2 for n in psf.size)
    assert fwhm(psf.taps[0, 0]) == pytest.approx(fwhm(truth), rel=0.05)
    assert psf.size[1] < 25
    finer = resampled(psf, {"Y": 0.05, "X": 0.05})
    assert finer.taps.sum() == pytest.approx(1)
    assert fwhm(finer.taps[0, 0])[2] == pytest.approx(2 * 2.355 * 2, rel=0.05)
    draw(tmp_path / "psf.png", finer)
    assert (tmp_path / "psf.png").stat().st_size
