"""`--subject`: one part is restored with its own blur, and the rest stays as it is."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy import ndimage

from deblurcli import restore
from deblurcli.estimate.softness import Sharpness
from deblurcli.files.crop import Crop
from deblurcli.image.source import Source
from deblurcli.image.subject import covered, rectangles_of
from deblurcli.psf.models import shapes

FLAGS = "-k disk:radius=3 -p fast --max-iter 20"
ROWS, COLUMNS = np.indices((192, 256))
INSIDE = np.hypot(ROWS - 100, COLUMNS - 130) < 70


def scene(seed=0):
    """Patches of every size, with a fine texture."""
    rng = np.random.default_rng(seed)
    fields = (ndimage.gaussian_filter(rng.normal(size=INSIDE.shape), s) for s in (2, 4, 9))
    return 50 + sum(45 * (field > 0) for field in fields) + rng.normal(0, 4, INSIDE.shape)


def shot(kernel):
    light = np.where(INSIDE, ndimage.convolve(scene(), kernel), scene())
    return np.random.default_rng(1).normal(light, 1).round().astype("u1")


def error(image, where):
    return np.sqrt(np.mean((image - scene())[where] ** 2))


def test_rectangles_cover_exactly_their_cells():
    cells = np.random.default_rng(0).random((9, 7)) > 0.5
    cells[3:6] = cells[3]
    _, cover = covered(rectangles_of(cells, 3), Crop(0, 0, 21, 27))
    np.testing.assert_array_equal(cover, np.kron(cells, np.ones((3, 3))))


@pytest.mark.parametrize("kernel", [shapes.disk(3), shapes.motion(11, 30)], ids=["disk", "streak"])
def test_a_soft_subject_is_found_and_restored_and_the_rest_is_spared(kernel):
    before = shot(kernel)
    result = restore(before, kernel, preset="fast", subject="auto")
    changed = result.image != before
    assert changed[INSIDE].mean() > 0.75
    assert not changed[~ndimage.binary_dilation(INSIDE, iterations=10)].any()
    assert error(result.image, INSIDE) < 0.8 * error(before, INSIDE)
    assert error(result.image, ~INSIDE) < 1.5 * error(before, ~INSIDE)
    again = restore(before, kernel, preset=result.preset).image
    np.testing.assert_array_equal(again, result.image)


def test_the_blur_is_estimated_on_the_subject_alone():
    before = shot(shapes.disk(3))
    assert restore(before, preset="photo").verdict == "unchanged"
    after = restore(before, preset="photo", subject="auto").image
    assert error(after, INSIDE) < 0.85 * error(before, INSIDE)


@pytest.mark.parametrize("before", [scene()[:64], np.full((128, 128), 9.0)], ids=["small", "flat"])
def test_a_picture_without_a_softer_part_is_its_own_subject(before):
    result = restore(before, "disk:radius=3", preset="fast", max_iter=2, subject="auto")
    assert result.preset.subject == "none"
    assert any("whole picture" in text for text in result.warnings)


def stamped(left, top):
    faint = ndimage.convolve(scene() / 2, shapes.disk(3))
    shot = Image.fromarray(np.random.default_rng(1).normal(faint, 1).round().astype("u1"))
    ImageDraw.Draw(shot).text((left, top), "18:32", 250, font_size=22)
    return np.asarray(shot)


def test_a_stamp_neither_vetoes_the_kernel_nor_is_harmed():
    before = stamped(180, 160)
    result = restore(before, preset="photo")
    np.testing.assert_array_equal(result.image[162:186, 178:240], before[162:186, 178:240])
    assert error(2 * result.image, ROWS < 140) < 0.85 * error(2.0 * before, ROWS < 140)


def test_neither_a_sharp_middle_nor_a_blurred_lamp_is_a_stamp():
    lit = scene() / 4
    lit[170:174, 20:120:12] = 2000
    for before in (stamped(100, 85), ndimage.convolve(lit, shapes.disk(4)).clip(0, 255)):
        result = restore(before, "box:size=3", preset="fast", max_iter=1, subject="unstamped")
        assert result.preset.subject == "none"


def test_a_rectangle_also_under_a_crop(deblur):
    before = np.dstack([shot(shapes.disk(3))] * 3)
    Image.fromarray(before).save("a.png")
    deblur(f"run a.png {FLAGS} --subject 85,55,90,80 -o b.png")
    after = np.asarray(Image.open("b.png"))
    rows, columns = np.nonzero((after != before).any(2))
    assert (columns.min(), rows.min(), columns.max(), rows.max()) == (85, 55, 174, 134)
    deblur(f"run a.png {FLAGS} --subject 85,55,90,80 --crop 60,100,64,64 -o c.png")
    np.testing.assert_array_equal(Image.open("c.png"), after[100:164, 60:124])


def test_a_mask_is_guarded_and_its_record_does_not_need_it(deblur):
    before = shot(shapes.disk(3))
    Image.fromarray(before).save("a.png")
    Image.fromarray(INSIDE).save("a-mask.png")
    line = f"run a.png {FLAGS} --subject {{stem}}-mask.png"
    deblur(f"{line} -o b.png")
    assert not (np.asarray(Image.open("b.png")) != before)[~INSIDE].any()
    assert "done earlier" in deblur(f"{line} -o b.png").output
    assert "which this run reads" in deblur(f"{line} -o a-mask.png --overwrite", status=2).output
    Image.fromarray(ROWS < 90).save("a-mask.png")
    assert "different subject" in deblur(f"{line} -o b.png").output
    Path("a-mask.png").unlink()
    assert isinstance(json.loads(Path("b.png.json").read_text())["preset"]["subject"], list)
    deblur("run a.png -p b.png.json -o c.png")
    assert Path("c.png").read_bytes() == Path("b.png").read_bytes()


@pytest.mark.parametrize(
    ("subject", "status", "cause"),
    [
        ("1,2,3", 2, "four numbers"),
        ("-1,2,30,30", 2, "at least 0"),
        ("300,0,20,20", 1, "lies outside the picture"),
        ("small.png", 1, "256 x 192 pixels"),
        ("black.png", 1, "marks nothing"),
        ("absent.png", 1, "absent.png does not exist"),
    ],
)
def test_a_bad_subject_is_explained(deblur, subject, status, cause):
    Image.fromarray(shot(shapes.disk(3))).save("a.png")
    Image.fromarray(INSIDE[:9]).save("small.png")
    Image.fromarray(INSIDE & False).save("black.png")
    assert cause in deblur(f"run a.png {FLAGS} --subject {subject}", status=status).output


def test_an_empty_sky_that_touches_the_subject_is_no_part_of_it():
    image = np.where(
        ROWS < 44, np.random.default_rng(2).normal(200, 1, ROWS.shape), shot(shapes.disk(3))
    )
    places = Sharpness(Source(image, "YX")).soft_part()
    assert places[12, 16]
    assert not places[:4, :6].any()


def test_a_sharp_straight_edge_does_not_lead_the_subject_across_the_sky():
    sky = np.random.default_rng(2).normal(np.where(ROWS < 20, 90, 200), 1)
    places = Sharpness(Source(np.where(ROWS < 36, sky, shot(shapes.disk(3))), "YX")).soft_part()
    assert places[12, 16]
    assert not places[:4, :6].any()
