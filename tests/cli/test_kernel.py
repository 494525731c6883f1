import numpy as np
import pytest
import tifffile
from click.testing import CliRunner
from PIL import Image
from scipy.signal.windows import gaussian

from deblurcli.cli.main import main


def kernel(*arguments):
    return CliRunner().invoke(main, ["kernel", *map(str, arguments)])


@pytest.mark.parametrize(
    ("name", "load"),
    [("k.npy", np.load), ("K.TIF", tifffile.imread), ("k.txt", np.loadtxt), ("k.png", Image.open)],
)
def test_writes_each_format(tmp_path, name, load):
    assert kernel("gaussian:sigma=2,size=9", "-o", tmp_path / name).exit_code == 0
    expected = np.outer(gaussian(9, 2), gaussian(9, 2))
    expected = np.rint(expected * 65535) if name == "k.png" else expected / expected.sum()
    np.testing.assert_allclose(load(tmp_path / name), expected, rtol=1e-6)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_describes_size_centroid_and_width(tmp_path):
    path = tmp_path / "[red]\x1b.txt"
    path.write_text("0 0 0\n0 5 5\n0 0 0")
    text = kernel(path).stdout
    for part in ("[red]\\x1b.txt", "1 x 3", "centroid  y 0.00, x 0.50", "width     y 0.00, x 0.50"):
        assert part in text


def test_never_overwrites_the_kernel_it_read(tmp_path):
    path = tmp_path / "k.txt"
    path.write_text("1 2 1")
    (tmp_path / "link.txt").symlink_to(path)
    assert kernel(tmp_path / "link.txt", "-o", path).exit_code == 2
    assert path.read_text() == "1 2 1"


@pytest.mark.parametrize(
    ("spec", "name", "cause"), [("dsk:radius=2", "k.npy", "'disk'"), ("none", "k.jpg", ".npy")]
)
def test_bad_usage_writes_nothing(tmp_path, spec, name, cause):
    result = kernel(spec, "-o", tmp_path / name)
    assert result.exit_code == 2
    assert cause in result.stderr
    assert not list(tmp_path.iterdir())
