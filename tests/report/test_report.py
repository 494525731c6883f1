import json
import re
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from click.testing import CliRunner
from scipy import ndimage

from deblurcli.cli.main import main

HOSTILE = "<img src=x onerror=alert(1)><!--<script>&.png"
QUICK = "-k gaussian:sigma=1.5 --regulariser tv --max-iter 40 --report r.html"


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()


def blurred(kernel=None):
    rng = np.random.default_rng(0)
    image = np.kron(rng.uniform(40, 210, (6, 8)), np.ones((8, 8)))
    if kernel is None:
        return ndimage.gaussian_filter(image, 1.5) + rng.normal(0, 1, image.shape)
    return ndimage.convolve(image, kernel, mode="wrap") + rng.normal(0, 1, image.shape)


def run(line, status=0):
    result = CliRunner().invoke(main, ["run", "in", *line.split()], catch_exceptions=False)
    assert result.exit_code == status, result.output


def blocks(kind):
    page = Path("r.html").read_text(encoding="utf-8")
    return [json.loads(text) for text in re.findall(f'class="{kind}">(.*?)</script>', page)]


def rms(details):
    return float(details["residual"]["caption"].split()[-1])


def test_every_kind_of_image_is_shown_and_again_when_skipped():
    image = blurred()
    holed = image.astype("f4")
    holed[20:23, 20:23] = np.nan
    np.save("in/holed.npy", holed)
    iio.imwrite("in/deep.png", (image + 1000).astype("u2"))
    tifffile.imwrite("in/inks.tif", np.dstack([image] * 4).astype("u1"), photometric="separated")
    tifffile.imwrite("in/z.tif", np.stack([image] * 5).astype("u1"), metadata={"axes": "ZYX"})
    for status in ("restored", "skipped"):
        run(QUICK)
        assert [row["status"] for row in blocks("row")] == [status] * 4
        for details in blocks("details"):
            assert not details["problems"]
            assert rms(details) < 2
    assert "slice 3 of 5" in blocks("details")[-1]["shown"]


def test_the_residual_of_a_lopsided_kernel_is_the_noise():
    kernel = np.array([[3, 0, 0, 0], [0, 4, 1, 0], [0, 0, 0, 2.0]]) / 10
    np.save("k.npy", kernel)
    np.save("in/a.npy", blurred(kernel))
    for part in ("--boundary periodic", "--crop 10,5,40,30"):
        run(f"-k k.npy --regulariser tv {part} --report r.html --overwrite")
        assert rms(blocks("details")[0]) < 1.5
    run("-k k.npy --report k.npy --overwrite", status=2)


def test_a_volume_is_blurred_again_in_depth():
    volume = np.stack([blurred()] * 6).astype("f4")
    tifffile.imwrite("in/z.tif", volume, metadata={"axes": "ZYX"})
    np.save("k.npy", ndimage.gaussian_filter(np.pad([[[1.0]]], ((1,), (4,), (4,))), 1.5))
    run("-k k.npy --regulariser tv --max-iter 40 --report r.html")
    (details,) = blocks("details")
    assert len(details["kernels"]) == 2
    assert rms(details) < 3


def test_a_foreign_file_is_refused_before_the_work():
    np.save("in/a.npy", blurred())
    Path("r.html").write_text("mine")
    run(QUICK, status=2)
    assert Path("r.html").read_text() == "mine"
    assert not Path("restored").exists()
    run(QUICK + " --overwrite")
    run(QUICK + " --overwrite --report in/a.npy", status=2)


def test_a_missing_log_is_admitted():
    np.save("in/a.npy", blurred())
    run(QUICK)
    Path("restored/a.npy.csv").unlink()
    run(QUICK)
    assert "convergence curve" in blocks("row")[0]["warnings"][-1]
    assert blocks("details")[0]["previews"]


def test_in_a_browser(page):
    iio.imwrite("in/a.png", blurred().astype("u1"))
    Path("in/a.png").rename(Path("in", HOSTILE))
    Path("in/broken.png").write_text("not an image")
    run(QUICK, status=1)
    url, requests, errors = Path("r.html").absolute().as_uri(), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(error))
    page.goto(url)
    assert "broken.png" in page.locator("#trouble li").first.inner_text()
    assert page.locator("#details h2").text_content() == HOSTILE
    assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 6
    assert page.locator("svg polyline").count()
    slider = page.get_by_role("slider")
    slider.click(position={"x": slider.bounding_box()["width"] / 4, "y": 50})
    assert slider.get_attribute("aria-valuenow") == "25"
    slider.press("ArrowRight")
    assert slider.get_attribute("aria-valuenow") == "30"
    page.fill("#search", "broken")
    assert page.locator("tbody tr:visible").count() == 1
    assert [each for each in requests if not each.startswith("data:")] == [url]
    assert not errors


def test_the_slider_zooms_to_every_pixel_and_pans(page):
    stripes = np.tile(np.array([40, 220], "u1"), (600, 900))
    iio.imwrite("in/wide.png", stripes)
    Path("in/a.npy").unlink(missing_ok=True)
    run("-k none --regulariser none --report r.html")
    page.goto(Path("r.html").absolute().as_uri())
    slider, scene = page.get_by_role("slider"), page.locator(".after .scene")

    def contrast():
        return iio.imread(slider.screenshot())[60:90, 40:200, 0].std()

    assert contrast() < 20
    page.get_by_role("button", name="1:1").click()
    assert contrast() > 80
    frame, first = slider.bounding_box(), scene.bounding_box()
    assert first["width"] == 1800
    page.mouse.move(frame["x"] + 200, frame["y"] + 100)
    page.mouse.down()
    page.mouse.move(frame["x"] + 130, frame["y"] + 100, steps=3)
    page.mouse.up()
    assert scene.bounding_box()["x"] == pytest.approx(first["x"] - 70, abs=1)
    assert slider.get_attribute("aria-valuenow") == "50"
    slider.press("0")
    assert scene.bounding_box()["width"] == pytest.approx(frame["width"], abs=1)
    headings = page.locator("th:visible").all_inner_texts()
    assert "Verdict" in headings
    assert "PSNR" not in headings


def test_the_stages_are_labelled_and_each_warning_stands_once(page):
    for name in "ab":
        iio.imwrite(f"in/{name}.png", (1.2 * blurred()).round().clip(0, 255).astype("u1"))
    run("-k gaussian:sigma=3 --log-every 1 --report r.html -j 1")
    assert min(value for _, value in blocks("details")[0]["curves"]["objective"]) == 0
    page.goto(Path("r.html").absolute().as_uri())
    assert "pilot" in page.text_content("#details svg")
    assert "then the network" in page.text_content("#details svg")
    warnings = [text for row in blocks("row") for text in row["warnings"]]
    assert warnings
    assert all(page.inner_text("body").count(text) == warnings.count(text) for text in warnings)
