import json

from deblurcli.experiments.catalogue import EXPERIMENTS


def test_without_a_name_it_lists_the_experiments(deblur):
    assert [line.split()[0] for line in deblur("reproduce").stdout.splitlines()] == [*EXPERIMENTS]


def test_the_sample_is_said_not_to_be_comparable(deblur, tmp_path):
    result = deblur("reproduce dissertation-4.1 --max-iter 2")
    assert "published psnr" in result.stdout
    assert "not comparable" in result.stdout
    assert len(list((tmp_path / "reproduced").iterdir())) == 3


def test_json_holds_both_figures(deblur, scene):
    scene("clean.png", sharp=True)
    data = json.loads(deblur("reproduce poisson --image clean.png --max-iter 2 --json").stdout)
    assert data["tables"][0]["rows"][0]["published snr"] == 13.55


def test_refusals(deblur, scene):
    scene("zhu-haar.png")
    assert "did you mean 'poisson'" in deblur("reproduce poison", status=2).stderr
    assert "no --image" in deblur("reproduce oconnor-3.5 --image zhu-haar.png", status=2).stderr
    assert "replace" in deblur("reproduce zhu-haar --image zhu-haar.png -o .", status=2).stderr
    assert "needs a folder" in deblur("reproduce poisson -o zhu-haar.png", status=2).stderr


def test_the_papers_presets_are_listed_apart_and_can_be_run(deblur, scene):
    assert "papers/" not in deblur("presets").stdout
    assert "papers/zhu-2a" in deblur("presets papers").stdout
    assert "extends" in deblur("presets papers/zhu-2a").stdout
    scene("clean.png", sharp=True)
    deblur("degrade clean.png -p papers/zhu-2a -o blurred.png")
    deblur("run blurred.png -p papers/zhu-2a -o sharp.png")
