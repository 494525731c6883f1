"""Volumes whose haze is solved on a coarse grid, and their detail in small tiles."""

import json
import tracemalloc
from functools import cache

import numpy as np
import pytest
from scipy import ndimage, optimize, signal

from deblurcli import restore
from deblurcli.image.source import Source
from deblurcli.model.bins import binned_kernel, binned_means
from deblurcli.model.blur import Blur
from deblurcli.model.core import core_of
from deblurcli.model.curvature import Roughness
from deblurcli.model.fidelities import Poisson
from deblurcli.model.operators import Gradient, Identity
from deblurcli.model.problem import Problem, Term
from deblurcli.pipeline import tiles
from deblurcli.pipeline.haze import solve_haze
from deblurcli.psf.models import optics
from deblurcli.psf.taps import Psf
from deblurcli.settings.preset import Resolved
from deblurcli.solvers.driver import solve
from deblurcli.solvers.fast import descent
from tests.faults import gain

OFFSET, VOXEL = 100, (0.25, 0.1, 0.1)
PSF = optics.widefield(optics.Objective(1.4, 0.52, 1.515), 0.1, 0.25, 61, 21)
CAMERA = f"poisson:gain=1,offset={OFFSET},sigma=2"


def photographed(light, psf=PSF):
    rng = np.random.default_rng(1)
    return rng.normal(rng.poisson(signal.fftconvolve(light, psf, "same").clip(0)) + OFFSET, 2)


@cache
def specimen():
    """Hollow bodies, and their image."""
    field = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(16, 96, 96)), (2, 5, 5))
    light = 2000 * np.exp(-np.square((field / field.std() - 1.3) / 0.25))
    return light, photographed(light)


def restored(counts, psf=PSF, **settings):
    return restore(counts, psf, **{"preset": "microscopy", "spacing": VOXEL} | settings)


@cache
def whole():
    return restored(specimen()[1], noise=CAMERA)


def psnr(image, other):
    return 10 * np.log10(np.ptp(other) ** 2 / np.mean(np.square(image - other)))


def test_it_restores_nearly_as_well_as_a_solve_with_the_whole_psf():
    light, counts = specimen()
    slow = restored(counts, noise=CAMERA, algorithm="auto:coarse=false")
    ours, theirs = (gain(counts, each.image, light + OFFSET) for each in (whole(), slow))
    assert ours > max(theirs - 1, 6)
    assert whole().verdict == "good" and not whole().warnings
    assert whole().image.mean() - OFFSET == pytest.approx(light.mean(), rel=0.05)


def test_haze_from_beyond_the_stack_draws_no_doubt():
    light = 10 * specimen()[0]
    counts, truth = (each[4:12, 20:76, 20:76] for each in (photographed(light), light + OFFSET))
    result = restored(counts)
    assert gain(counts, result.image, truth) > 3
    assert result.verdict == "good"


def test_total_variation_is_solved_under_the_haze_too():
    light, counts = specimen()
    result = restored(counts, preset=None, tile=48)
    assert gain(counts, result.image, light + OFFSET) > 4


def test_the_core_and_the_haze_add_up_to_the_psf():
    light, counts = specimen()
    psf, preset = Psf(PSF[None, None]), Resolved.of(whole().preset)
    window = tuple(map(slice, [0] * 3, counts.shape))
    source = Source(counts, "ZYX", volume=True)
    haze = solve_haze(source, (), window, psf, preset, counts.min()).part(window)
    blur = Blur(haze.core.taps, counts.shape, "unknown")
    problem = haze.added_to(Problem(blur, Poisson(counts[None], None), (), None))
    sharp = signal.fftconvolve(light, haze.core.taps[0, 0], "same")
    true = signal.fftconvolve(light, PSF, "same") - sharp
    found = problem.fidelity.background[0] - OFFSET * (1 - haze.core.taps.sum())
    assert haze.core.taps.sum() < 0.7
    assert np.std(found - true) < 0.15 * true.mean()


@pytest.mark.parametrize(("tile", "least"), [(48, 55), (16, 45)], ids=["tiles", "blocks"])
def test_tiles_agree_with_the_whole(tile, least, monkeypatch):
    if tile == 16:  # Two blocks along each axis.
        monkeypatch.setattr(tiles, "tiles_across_block", lambda core: 3)
    tiled = restored(specimen()[1], noise=CAMERA, tile=tile)
    assert psnr(tiled.image, whole().image) > least


def test_spots_keep_their_share_of_light_and_empty_space_gains_no_specks():
    light, columns = np.zeros((16, 64, 120)), (15, 45, 75, 105)
    light[8, 16, columns] = photons = np.array([5e3, 15e3, 50e3, 150e3])
    light = ndimage.gaussian_filter(light, 0.5)
    light[3:13, :32] += 100
    image = restored(photographed(light), noise=CAMERA).image - OFFSET
    ground = [image[5:12, 9:24:14, x - 7 : x + 8].mean((1, 2), keepdims=True) for x in columns]
    boxes = [image[5:12, 13:20, x - 3 : x + 4] for x in columns]
    kept = np.subtract(boxes, ground).sum((1, 2, 3)) / photons
    assert np.ptp(kept) < 0.2 and kept.min() > 0.8
    radius = np.hypot(*np.ogrid[-16:48, -105:15]).round()
    rings = [image[8][radius == r].mean() for r in (5, 6, 7)]
    assert min(rings) > 70 and max(rings) < 140
    assert image[:, 40:].max() < 0.1 * image[8, 16, 15]


def test_a_bright_bead_under_a_wrong_psf_shows_no_bins():
    z, y, x = np.ogrid[-8:8, -24:24, -24:24]
    bead = 3e6 * np.exp(-np.square(np.sqrt((2.5 * z) ** 2 + y**2 + x**2) - 6))
    other = optics.widefield(optics.Objective(1.1, 0.52, 1.515), 0.1, 0.25, 61, 21)
    plane = restored(photographed(bead, other), noise=CAMERA).image[8]
    # The bead is round, and the bins lie to one side of its centre.
    assert np.abs(plane[1:, 1:] - plane[:0:-1, :0:-1]).max() < 0.15 * plane.max()


def test_the_descent_reaches_the_minimum_that_scipy_finds():
    rng, shape = np.random.default_rng(0), (4, 5, 5)
    taps = 0.4 * ndimage.gaussian_filter(np.pad(np.ones((1, 1, 1)), 1), 0.6)
    haze, counts = rng.uniform(5, 20, shape), rng.poisson(rng.uniform(30, 70, shape)).astype(float)
    prior = Roughness(0.5, 0.2, 0.4, 5, Gradient((0.4, 1.0, 1.0), False))

    def objective(x):
        mean = ndimage.convolve(x.reshape(shape), taps, mode="wrap") + haze
        return np.sum(mean - counts * np.log(mean)) + prior.value(x.reshape(1, *shape))

    blur, fidelity = (
        Blur(taps[None, None], shape, "periodic"),
        Poisson(counts[None], None, haze[None]),
    )
    problem = Problem(blur, fidelity, (Term(prior, Identity()),), None)
    ours = solve(problem, descent.iterate(problem), 0, 600).x
    theirs = optimize.minimize(objective, counts.ravel(), bounds=[(6, None)] * 100, tol=1e-13)
    assert objective(ours) <= theirs.fun + 1e-3


def test_a_binned_kernel_blurs_bins_as_the_kernel_blurs_their_pixels():
    rng, bins = np.random.default_rng(0), (3, 4)
    kernel, coarse = rng.random((7, 10)), np.pad(rng.random((4, 4)), 3)
    fine = ndimage.convolve(np.kron(coarse, np.ones(bins)), kernel, mode="constant")
    blurred = ndimage.convolve(coarse, binned_kernel(kernel, bins), mode="constant")
    np.testing.assert_allclose(binned_means(fine, bins)[0], blurred, atol=1e-12)


def test_the_core_follows_the_sampling_and_holds_every_bright_lobe():
    tall = core_of(ndimage.zoom(PSF, (1, 2, 1), order=1)[None, None])
    assert tall.bins[0] == pytest.approx(2 * tall.bins[1], abs=1)
    twin = PSF + 0.5 * np.roll(PSF, 20, -1)
    assert core_of(twin[None, None]).taps[0, 0].max((0, 1))[-15:].max() > 0.45 * PSF.max()


def hurt(counts):
    counts = counts.copy()
    counts[:, 10:14, 20:26], counts[5, 30, 30] = np.nan, 60000
    return counts


@pytest.mark.parametrize(
    ("change", "unit"),
    [
        (hurt, 1),
        (lambda counts: counts.clip(None, np.percentile(counts, 99)), 1),
        (lambda counts: counts * 1e-9, 1e-9),
        (lambda counts: counts * 1e12, 1e12),
    ],
    ids=["gaps", "saturated", "tiny", "huge"],
)
def test_faults_and_units_do_not_spoil_it(change, unit):
    light, counts = (each[:, :48, :48] for each in specimen())
    assert gain(counts, restored(change(counts)).image / unit, light + OFFSET) > 4


@pytest.mark.parametrize("shape", [(2, 40, 40), (9, 2, 31), (3, 5, 5)])
@pytest.mark.parametrize("psf", [PSF[:-1, 1:, 1:], np.ones((3, 1, 1)), PSF[9:12, 29:32, 29:32]])
def test_any_shape_keeps_an_even_field_even(shape, psf):
    counts = np.random.default_rng(0).poisson(4000, shape) + OFFSET
    image = restored(counts, psf, axes="ZYX", noise=CAMERA).image
    assert image.shape == shape and np.abs(image / 4100 - 1).mean() < 0.1


def test_memory_follows_the_tiles_and_not_the_stack():
    def peak(side):
        counts = np.tile(specimen()[1][:8, :48, :48], (1, side, side)).astype(np.uint16)
        tracemalloc.start()
        image = restored(counts, preset=whole().preset, tile=24, max_iter=2).image
        used = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return used - image.nbytes

    assert peak(6) < 2 * peak(3)  # For four times the voxels.


def test_a_crop_is_a_preview_that_needs_little_of_the_stack(deblur, monkeypatch):
    from deblurcli.jobs import restore_job

    np.save("psf.npy", PSF)
    np.save("a.npy", np.tile(specimen()[1], (1, 3, 3)))
    shapes, solver = [], restore_job.restore_exposure

    def spy(exposure, *rest):
        shapes.append(exposure.picture.pixels.shape)
        return solver(exposure, *rest)

    monkeypatch.setattr(restore_job, "restore_exposure", spy)
    line = f"run a.npy -k psf.npy -p microscopy --axes ZYX --spacing 5,2,2 --noise {CAMERA}"
    deblur(f"{line} --crop 128,128,32,32 -o b.npy")
    assert max(shapes[0]) < 100
    assert psnr(np.load("b.npy"), whole().image[:, 32:64, 32:64]) > 35


@pytest.mark.parametrize("flag", ["", "-q"])
def test_a_long_run_says_what_it_will_take(deblur, monkeypatch, flag):
    monkeypatch.setattr(tiles, "_WORTH_TIMING", 0)
    monkeypatch.setattr(tiles, "seconds_a_sample", lambda: 1e-5)
    np.save("psf.npy", PSF)
    np.save("a.npy", specimen()[1][:, :40, :40])
    result = deblur(f"run a.npy -k psf.npy -p microscopy --axes ZYX --json {flag}")
    assert ("16×40×40 voxels will take about" in result.stderr) == (not flag)
    assert json.loads(result.stdout)["status"] == "restored"
