import pytest
from click.testing import CliRunner

from deblurcli.cli.main import main
from deblurcli.settings.loader import load_preset

NAMES = ["default", "fast", "gaussian", "impulse", "poisson"]


def test_lists_each_preset_with_a_description():
    lines = CliRunner().invoke(main, ["presets"]).stdout.splitlines()
    described = dict(line.split(maxsplit=1) for line in lines)
    assert described.keys() >= set(NAMES)
    assert all(text.endswith(".") for text in described.values())


@pytest.mark.parametrize("name", NAMES)
def test_a_printed_preset_can_be_saved_and_used(tmp_path, name):
    (tmp_path / "copy.yaml").write_text(CliRunner().invoke(main, ["presets", name]).stdout)
    assert load_preset(tmp_path / "copy.yaml") == load_preset(name)


def test_a_misspelt_name_gets_the_nearest():
    result = CliRunner().invoke(main, ["presets", "poison"])
    assert result.exit_code == 2
    assert "did you mean 'poisson'" in result.stderr
