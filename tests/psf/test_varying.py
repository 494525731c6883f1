"""Blurs that vary over the frame, made by warping and blending whole pictures."""

import json
from functools import cache
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
from scipy import ndimage

from deblurcli import restore
from deblurcli.check.evenness import uneven_blur
from deblurcli.estimate.edges import edges_of, median_of
from deblurcli.image.source import Source
from deblurcli.psf.blind import lens, roll, viewing
from deblurcli.psf.blind.forms import POINT
from deblurcli.psf.blind.poses import Poses
from deblurcli.psf.models import shapes
from tests.oracles import psnr

SIDE = 400
OFFSETS = np.indices((SIDE, SIDE)) - (SIDE - 1) / 2
RADIUS = np.hypot(*OFFSETS) / np.hypot(SIDE / 2, SIDE / 2)


@cache
def leaves():
    """Overlapping disks, which have clean edges everywhere."""
    rng, scene = np.random.default_rng(0), np.full((SIDE, SIDE), 120.0)
    for radius in np.geomspace(70, 9, 260):
        y, x = rng.uniform(-SIDE / 2, SIDE / 2, 2)
        cover = (radius + 0.5 - np.hypot(OFFSETS[0] - y, OFFSETS[1] - x)).clip(0, 1)
        scene += cover * (rng.uniform(30, 220) - scene)
    return scene


def shot(image):
    return np.random.default_rng(1).normal(image, 1).round().clip(0, 255).astype(np.uint8)


def warped(scene, factor, shift=0):
    at = (OFFSETS[1] + 1j * OFFSETS[0]) * factor + shift + (1 + 1j) * (SIDE - 1) / 2
    return ndimage.map_coordinates(scene, (at.imag, at.real), order=1, mode="reflect")


def shaken(scene, degrees):
    t = np.linspace(-1, 1, 30)
    poses = zip(np.radians(degrees) * t / 2, 4 * t + 4j * (t**2 - np.mean(t**2)), strict=True)
    return shot(np.mean([warped(scene, np.exp(1j * turn), shift) for turn, shift in poses], 0))


def softened(scene, sigmas):
    ladder = np.linspace(sigmas.min(), sigmas.max(), 9)
    copies = (ndimage.gaussian_filter(scene, sigma) for sigma in ladder)
    shares = (np.interp(sigmas, ladder, unit) for unit in np.eye(9))
    return sum(copy * share for copy, share in zip(copies, shares, strict=True))


def source(image):
    return Source(image, "YXS"[: image.ndim])


def test_a_roll_is_found_and_beats_the_best_single_kernel():
    scene = leaves()
    image = shaken(scene, 2.5)
    field, single = (restore(image, k, preset="fast") for k in ("blind", "blind:model=shake"))
    assert single.kernels is None
    assert field.kernel.ndim == 2
    assert field.kernels.shape[2] == 1

    def score(result):
        shifts = np.mgrid[-1:1.1:0.5, -1:1.1:0.5].reshape(2, -1).T
        moved = (ndimage.shift(scene, shift, order=1) for shift in shifts)
        return max(psnr(result[16:-16, 16:-16], each[16:-16, 16:-16]) for each in moved)

    assert score(field.image) > max(score(single.image), score(image)) + 1.5


def test_a_shake_without_roll_keeps_one_kernel():
    frame = viewing.pyramid_of([source(shaken(leaves(), 0))])
    assert roll.roll_of(frame, 1, POINT, linear=False) is None


def test_the_kernels_of_a_pose_move_each_place_as_a_turn_does():
    density = np.zeros((5, 3, 3))
    density[4, 1, 2] = 1  # Two steps of turn, and one column to the right.
    poses, places = Poses(density, 100), np.array([[0.0, 0], [0, 80], [-60, 0]])
    centres = np.array([ndimage.center_of_mass(k) for k in poses.kernels(places, 11)]) - 5
    turned = (places[:, 1] + 1j * places[:, 0]) * (np.exp(1j * poses.turns[4]) - 1) + 1
    np.testing.assert_allclose(centres, np.c_[turned.imag, turned.real], atol=0.05)


def test_a_large_frame_is_searched_whole_at_a_smaller_size(monkeypatch):
    monkeypatch.setattr(viewing, "_SIDE", 400)
    picture = source(ndimage.zoom(shaken(leaves(), 3), 2, order=1))
    frame, zoom = viewing.whole_frame(picture, viewing.pyramid_of([picture]))
    assert (frame.whole(0).stored.shape, zoom) == ((400, 400), 2)
    poses = roll.roll_of(frame, zoom, POINT, linear=False)
    # An even turn has a deviation of its range over √12.
    assert np.degrees(poses.roll / poses.corner) == pytest.approx(3 / 12**0.5, rel=0.25)
    assert poses.corner == pytest.approx(np.hypot(400, 400))


@pytest.mark.parametrize("sigma", [0.9, 1.6, 3])
def test_clean_edges_show_the_width_of_a_gaussian(sigma):
    edges = edges_of(source(shot(ndimage.gaussian_filter(leaves(), sigma))))
    scales = edges.scales(shapes.gaussian(2, 17), np.geomspace(0.3, 2, 40), 1)
    assert 2 * median_of(scales.factors, scales.weights) == pytest.approx(sigma, rel=0.12)


def test_a_lens_is_found_with_its_fringes():
    soft = softened(leaves(), 0.8 + 1.8 * RADIUS**2)
    picture = source(shot(np.dstack([warped(soft, 1 / size) for size in (1.003, 1, 0.997)])))
    found = lens.lens_of(picture)
    assert found.plausible
    np.testing.assert_allclose(found.sigma(np.array([0.2, 0.8])), [0.87, 1.95], rtol=0.15)
    kernels = lens.field_of(found, picture)
    corner = np.array([ndimage.center_of_mass(k) for k in kernels[-1, -1]]) - kernels.shape[-1] // 2
    place = SIDE / 2 * (1 - 1 / len(kernels))
    np.testing.assert_allclose(corner[:, 0], place * np.array([0.003, 0, -0.003]), atol=0.12)


@pytest.mark.parametrize(
    "sigmas",
    [
        np.where(RADIUS < 0.5, 0.4, 3.5),
        0.8 + 2.4 * (OFFSETS[0] / SIDE + 0.5) ** 3,
        1.5 + 0.1 * RADIUS,
    ],
    ids=["a sharp subject", "a soft foreground", "an even blur"],
)
def test_other_softness_is_no_lens(sigmas):
    assert not lens.lens_of(source(shot(softened(leaves(), sigmas)))).plausible


@pytest.mark.parametrize(
    ("sigmas", "doubt"),
    [
        (2 + 0.1 * RADIUS, None),
        (np.where((OFFSETS < -60).all(0), 0.7, 2), "the top left of the picture is sharper"),
        (np.where(RADIUS < 0.25, 2, 3.5), "most of the picture is softer"),
    ],
)
def test_one_kernel_is_doubted_where_the_edges_show_another(sigmas, doubt):
    found = uneven_blur(source(shot(softened(leaves(), sigmas))), shapes.gaussian(2, 17))
    assert found is None if doubt is None else found.startswith(doubt)


def test_a_field_is_saved_drawn_and_taken_back(deblur):
    iio.imwrite("a.png", shot(softened(leaves(), 0.8 + 1.8 * RADIUS**2)))
    flags = "-p photo --regulariser tv --no-linear-light"
    deblur(f"run a.png {flags} -k blind:model=lens -o b.png --report page.html")
    record = json.loads(Path("b.png.json").read_text())
    assert (record["field_file"], record["field_cause"]) == ("b.png.field.npz", "lens")
    kernels, centre = np.load("b.png.field.npz")["kernels"], np.load("b.png.kernel.npy")
    assert centre.max() == pytest.approx(kernels[4, 4].max(), rel=1e-3)
    assert "The kernels across the image" in Path("page.html").read_text()
    deblur(f"run a.png {flags} -k b.png.field.npz -o c.png")
    deblur("run a.png -p b.png.json -o d.png")
    assert Path("b.png").read_bytes() == Path("c.png").read_bytes() == Path("d.png").read_bytes()
    assert psnr(iio.imread("b.png"), leaves()) > psnr(iio.imread("a.png"), leaves()) + 3
    output = deblur("run a.png -k blind:model=gaussian -p fast -o b.png --overwrite").output
    assert "b.png.field.npz belongs to the result that was replaced" in " ".join(output.split())


def test_a_model_that_varies_needs_the_whole_picture(deblur):
    iio.imwrite("a.png", shot(leaves()))
    output = deblur("run a.png -k blind:model=roll --crop 0,0,99,99", status=1).output
    assert "needs one whole picture" in " ".join(output.split())
    iio.imwrite("b.png", shot(leaves())[:60])
    assert "200 pixels a side" in deblur("run b.png -k blind:model=lens", status=1).output
