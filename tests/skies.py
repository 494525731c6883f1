"""Star fields drawn from the formula of a Moffat profile, not from a kernel."""

import numpy as np


def star(shape, row, column, fwhm, beta=3):
    """Of flux 1, sampled at the pixels' centres."""
    y, x = np.ogrid[: shape[0], : shape[1]]
    core = fwhm / 2 / np.sqrt(2 ** (1 / beta) - 1)
    squares = ((y - row) ** 2 + (x - column) ** 2) / core**2
    return (beta - 1) / np.pi / core**2 * (1 + squares) ** -beta


def psf(fwhm, side=41):
    return star((side, side), side // 2, side // 2, fwhm)


def lattice(side, step, fluxes, seed=0):
    """Rows of (row, column, flux), between the pixels."""
    rng, marks = np.random.default_rng(seed), np.arange(step // 2 + 4, side - step // 2, step)
    places = np.array([(y, x) for y in marks for x in marks], float)
    return np.c_[places + rng.uniform(-0.5, 0.5, places.shape), np.resize(fluxes, len(places))]


def exposed(side, stars, fwhm, sky=200, glow=0, seed=0):
    """Photon counts less the sky. `fwhm` may be a function of the place, and `glow` is blurred."""
    width = fwhm if callable(fwhm) else lambda *_: fwhm
    light = sum(f * star((side, side), y, x, width(y, x)) for y, x, f in stars) + glow + sky
    return (np.random.default_rng(seed).poisson(light + np.zeros((side, side))) - sky).astype("f4")
