import json

import numpy as np
import tifffile
from click.testing import CliRunner
from scipy import ndimage

from deblurcli.cli.main import main
from tests.oracles import blocks


def test_estimate_once_gives_every_file_the_same_settings(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "broken.tif").write_text("not an image")
    for seed, sigma in enumerate((2, 3, 4)):
        image = ndimage.gaussian_filter(blocks((64, 64), seed), 1)
        image += np.random.default_rng(seed).normal(0, sigma, image.shape)
        tifffile.imwrite(tmp_path / "in" / f"{seed}.tif", image.astype(np.float32))

    def presets(folder, *flags):
        arguments = ["run", tmp_path / "in", "-k", "gaussian:sigma=1", "-o", tmp_path / folder]
        assert CliRunner().invoke(main, [*map(str, arguments), *flags]).exit_code == 1
        return [
            json.loads(p.read_text())["preset"] for p in sorted((tmp_path / folder).glob("*.json"))
        ]

    own, shared = presets("own"), presets("shared", "--estimate-once")
    assert len({preset["regulariser"][0]["weight"] for preset in own}) == 3
    assert shared[0] == shared[1] == shared[2]
    assert own[0]["noise"]["sigma"] < shared[0]["noise"]["sigma"] < own[2]["noise"]["sigma"]
