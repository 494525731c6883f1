"""The inputs and commands of the files in 0.2.0/: each preset, and each key that was new in it.

Each input NAME has its true scene in truth/NAME.npy, so that a changed result can be scored.
"""

from pathlib import Path

import numpy as np
import tifffile
from astropy.io import fits
from scipy import ndimage
from skimage import data

GENERAL = ("default", "fast", "best", "gaussian", "impulse", "poisson", "photo")
BLUR = "-k gaussian:sigma=1.2"
TV = "--regulariser tv:weight=0.1"
OPTICS = "na=1.2,wavelength=520nm,index=1.33,size=9,planes=5"
PINHOLE = "excitation=488nm,pinhole=1"
CELLS = "stack.tif -p microscopy -k"
NAMED = "stack.tif --fidelity kl --regulariser tv:weight=0.002 --max-iter 8 -k"
RUNS = {
    **{name: f"grey.npy -p {name} {BLUR}" for name in GENERAL},
    "astronomy": "stars.fits -p astronomy",
    "microscopy": f"{CELLS} gaussian:sigma=1,sigma_z=1",
    "tempered": f"{CELLS} gaussian:sigma=1.4,sigma_z=1.4",
    "colour": f"colour.npy -p photo {BLUR} --linear-light",
    "counts": f"counts.npy {BLUR}",
    "counts-fast": f"counts.npy {BLUR} -p fast",
    "lamp": f"lamp.npy {BLUR}",
    "lamp-fast": f"lamp.npy {BLUR} -p fast",
    "faulty": f"faulty.npy {BLUR}",
    "salted": f"salted.npy {BLUR}",
    "blind": "shaken.npy -p photo -k blind:size=9",
    "patches": f"grey.npy {BLUR} --regulariser patches",
    "tiles": f"grey.npy {BLUR} --tile 32",
    "variance": f"uneven.npy {BLUR} --variance variance.npy",
    "declared": f"flagged.fits {BLUR} -p fast",
    "stars-average": "stars.fits -p astronomy -k stars:method=average,size=11",
    "sky-keys": "stars.fits -p astronomy -k moffat:fwhm=3,size=15 --regulariser "
    "sky:fwhm=2.2,threshold=6,psf_error=0.02,find_faults=false",
    "inexact": f"grey.npy {BLUR} --fidelity l2:inexact=0.18,keep_unfit=true",
    "named-no-data": f"faulty.npy {BLUR} --fidelity l2 {TV} --no-data 0",
    "named-variance": f"uneven.npy {BLUR} --fidelity l2 {TV} --variance variance.npy",
    "named-clipped": f"lamp.npy {BLUR} --fidelity l2:clipped_at=255,also_clipped_at=250 {TV}",
    "named-ramp": f"grey.npy {BLUR} --fidelity l2 {TV} --boundary periodic --max-iter 16 --tol 0",
    "named-hessian": f"grey.npy {BLUR} --fidelity l2 --regulariser hessian:weight=0.1",
    "named-roughness": f"counts.npy {BLUR} --fidelity kl --regulariser "
    "roughness:weight=0.05,slope=0.03,knee=0.5,dark=0",
    "named-learnt": f"grey.npy {BLUR} --fidelity l2 --regulariser learnt:weight=0.05",
    "named-oversample": f"grey.npy -k file:path=fine.npy,oversample=2 --fidelity l2 {TV}",
    "named-or-last": f"colour.npy {BLUR} -k gaussian:sigma=1.1 --fidelity l2 {TV}",
    "named-widefield": f"{NAMED} widefield:{OPTICS},sample_index=1.4,depth=3",
    "named-confocal": f"{NAMED} confocal:{OPTICS},{PINHOLE}",
    "named-spinning-disk": f"{NAMED} spinning-disk:{OPTICS},{PINHOLE},pitch=4",
    "named-light-sheet": f"{NAMED} light-sheet:{OPTICS},thickness=1.5",
}


def write_inputs():
    rng, photo = np.random.default_rng(0), data.camera()[70:262:3, 160:352:3] * 0.85 + 15
    Path("truth").mkdir()

    def soft(scene):
        return ndimage.gaussian_filter(scene, 1.2, axes=(0, 1))

    def eight_bits(image):
        return rng.normal(image, 1.5).round().clip(0, 255).astype(np.uint8)

    def save(name, truth, observed):
        np.save(f"truth/{name}.npy", truth.astype(np.float32))
        if observed is not None:
            np.save(f"{name}.npy", observed)

    colour, night = data.astronaut()[40:200:4, 150:310:4] * 1.0, 15 + photo / 4
    night[30, 30] = 2e4
    blocks = np.kron(rng.uniform(30, 220, (10, 10)), np.ones((8, 8)))
    faulty = rng.normal(soft(photo), 1.5).astype(np.float32)
    faulty[:, :10], faulty[30, 30], faulty[50, 20:24] = 0, 900, 700
    faulty[:, 44] += 30
    variance = np.tile(np.linspace(1, 16, 64), (64, 1)).astype(np.float32)
    salt = rng.choice(np.uint8([0, 255]), photo.shape)
    save("grey", photo, eight_bits(soft(photo)))
    save("colour", colour, eight_bits(soft(colour)))
    save("counts", photo / 2, rng.poisson(soft(photo / 2)).astype(np.uint16))
    save("lamp", night, eight_bits(soft(night)))
    save("faulty", photo * (np.arange(64) >= 10), faulty)
    save("salted", photo, np.where(rng.random(photo.shape) < 0.2, salt, eight_bits(soft(photo))))
    save("shaken", blocks, eight_bits(ndimage.convolve(blocks, np.eye(5) / 5)))
    save("uneven", photo, rng.normal(soft(photo), variance**0.5).astype(np.float32))
    np.save("variance.npy", variance)
    np.save("fine.npy", ndimage.gaussian_filter(np.pad([[1.0]], 9), 2.4))

    save("flagged", photo, None)
    layers = {"SCI": np.load("uneven.npy"), "ERR": variance**0.5}
    layers["DQ"] = (rng.random(photo.shape) < 0.02).astype(np.int16)
    images = [fits.ImageHDU(layer, name=name) for name, layer in layers.items()]
    fits.HDUList([fits.PrimaryHDU(), *images]).writeto("flagged.fits")

    y, x = np.indices((80, 80))
    places = np.mgrid[10:75:20, 10:75:20].reshape(2, -1).T + rng.uniform(-2, 2, (16, 2))
    squares = [(y - row) ** 2 + (x - column) ** 2 for row, column in places]
    fluxes = rng.uniform(5e3, 3e4, 16)
    stars = [(1 + each / 8.66) ** -3 * 2 / np.pi / 8.66 for each in squares]
    points = [np.exp(-each / 1.443) / np.pi / 1.443 for each in squares]  # 2 pixels wide.
    save("stars", 100 + np.tensordot(fluxes, points, 1), None)
    fits.writeto("stars.fits", rng.poisson(100 + np.tensordot(fluxes, stars, 1)).astype("f4"))

    cells = 3e4 * ndimage.gaussian_filter(1.0 * (rng.random((8, 20, 20)) > 0.98), 0.6) + 20
    save("stack", cells, None)
    stack = rng.poisson(ndimage.gaussian_filter(cells, 1)).astype(np.uint16)
    voxels = {"axes": "ZYX", "spacing": 0.3, "unit": "um"}
    tifffile.imwrite("stack.tif", stack, imagej=True, resolution=(8, 8), metadata=voxels)


def commands():
    return ((name, f"run {flags} --dtype float32") for name, flags in RUNS.items())
