import base64
import json
import re
from pathlib import Path

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from skimage.measure import block_reduce

COPY = "-k none --regulariser none --noise gaussian:sigma=1"
HOSTILE = "<img src=x onerror=alert(1)>"


@pytest.fixture
def views(deblur):
    def report(line):
        deblur(f"run {line} -o out --report r.html --overwrite")
        (text,) = re.findall('class="details">(.*?)</script>', Path("r.html").read_text("utf-8"))
        details = json.loads(text)
        assert not details["problems"]
        return details["stack"]

    return report


def decoded(url):
    return iio.imread(base64.b64decode(url.partition(",")[2]))


def test_the_views_are_the_stacks_own_values(views, monkeypatch):
    monkeypatch.setattr("deblurcli.report.stack._STRIP", 4000)
    stack = np.random.default_rng(0).integers(0, 256, (7, 20, 1030), np.uint8)
    tifffile.imwrite("a.tif", stack, metadata={"axes": "ZYX"})
    shown = views(f"a.tif {COPY} --crop 0,2,1029,18")
    (channel,), part = shown["channels"], stack[:, 2:, :1029]
    for side in (0, 1):
        slices = [decoded(pair[side]) for pair in channel["slices"]]
        np.testing.assert_allclose(slices, block_reduce(part, (1, 3, 3), np.mean), atol=0.51)
        sections = np.stack([decoded(pair[side]) for pair in channel["sections"]], 1)
        wanted = block_reduce(part[:, shown["rows"]], (1, 1, 3), np.mean)
        np.testing.assert_allclose(sections, wanted, atol=0.51)
        highest = block_reduce(part.max(0), 3, np.max)
        np.testing.assert_array_equal(decoded(channel["projections"][side]), highest)


def test_before_and_after_share_a_scale(views):
    stack = np.broadcast_to(np.linspace(1000, 2000, 21, dtype="f4")[:, None, None], (21, 16, 16))
    tifffile.imwrite("a.tif", stack, metadata={"axes": "ZYX"})
    (channel,) = views(f"a.tif {COPY} --bounds 0,1500")["channels"]
    levels = np.array([[decoded(url).mean() for url in pair] for pair in channel["slices"]])
    np.testing.assert_allclose(levels[:, 0], np.linspace(0, 255, 21), atol=1)
    np.testing.assert_allclose(levels[:, 1], levels[:, 0].clip(0, 127.5), atol=1)


def test_a_deep_stack_is_thinned_but_its_projection_is_not(views):
    stack = np.zeros((600, 8, 8), "u1")
    stack[np.arange(64) * 9, *np.divmod(np.arange(64), 8)] = 200
    tifffile.imwrite("a.tif", stack, metadata={"axes": "ZYX"})
    shown = views(f"a.tif {COPY}")
    (channel,) = shown["channels"]
    assert len(channel["slices"]) == 256
    assert "256 of 600 planes" in shown["shown"]
    assert (decoded(channel["projections"][1]) == 200).all()
    section = decoded(channel["sections"][0][1])
    assert (section.shape, section.max(0).tolist()) == ((300, 8), [200] * 8)


@pytest.mark.parametrize(
    ("axes", "kernel", "wanted"),
    [
        ("TCZYX", "none", ("slice", 4, True)),
        ("TYX", "none", ("time", 1, False)),
        ("CYX", "none", ("channel", 1, False)),
        ("QYX", "none", ("plane", 1, False)),
        ("QYX", "gaussian:sigma=0.5,sigma_z=0.5 --max-iter 1", ("slice", 1, True)),
    ],
)
def test_only_depth_is_cut_and_projected(views, axes, kernel, wanted):
    shape = (2, 5, 6, 12, 12)[-len(axes) :]
    np.save("a.npy", np.random.default_rng(0).normal(100, 1, shape))
    shown = views(f"a.npy {COPY.replace('none', kernel, 1)} --axes {axes}")
    assert (shown["axis"], len(shown["channels"]), bool(shown["rows"])) == wanted


def test_in_a_browser_a_sphere_is_round_and_the_keys_move_through_it(views, page):
    z, y, x = np.ogrid[-10:11, -20:21, -40:41]
    ball = 200 * ((0.4 * z) ** 2 + (0.2 * y) ** 2 + (0.1 * x) ** 2 < 3.1**2)
    about = {"axes": "CZYX", "Channel": {"Name": ["ball", HOSTILE]}}
    tifffile.imwrite("a.ome.tif", np.array([ball, 200 - ball], "u1"), metadata=about)
    views(f"a.ome.tif {COPY} --spacing 400nm,200nm,100nm")
    url, requests, errors = Path("r.html").absolute().as_uri(), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(error))
    page.goto(url)

    def extent(name):
        """Of the bright part on the screen, down and across, in widths of the picture."""
        image = page.get_by_alt_text(f"After, {name}")
        image.evaluate("image => image.decode()")
        bright = iio.imread(image.screenshot())[2:-2, 2:-2, 2] > 150
        return [bright.any(axis).sum() / bright.shape[1] for axis in (1, 0)]

    for name in ("slice", "xz section", "maximum projection"):
        assert extent(name) == pytest.approx([6.2 / 8.1] * 2, abs=0.04)
    slider = page.get_by_role("slider", name="Slice")
    page.get_by_label("Channel").focus()
    for key in ("Tab", *["ArrowRight"] * 6):
        page.keyboard.press(key)
    assert slider.get_attribute("aria-valuetext") == "Slice 17 of 21, z = 6.4 µm"
    assert extent("slice") == pytest.approx([2 * (3.1**2 - 2.4**2) ** 0.5 / 8.1] * 2, abs=0.03)
    for key in ("Tab", "Home"):
        page.keyboard.press(key)
    assert extent("xz section") == [0, 0]
    page.get_by_label("Channel").select_option(label=HOSTILE)
    assert extent("xz section")[1] == 1
    page.set_viewport_size({"width": 420, "height": 800})
    assert page.locator(".stack").evaluate("e => e.scrollWidth <= e.clientWidth")
    box = page.get_by_alt_text("After, xz section").bounding_box()
    assert box["height"] / box["width"] == pytest.approx(8.4 / 8.1, abs=0.01)
    assert [each for each in requests if not each.startswith("data:")] == [url]
    assert not errors
