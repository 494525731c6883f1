"""Kernels and presets that came from a spreadsheet or a web page."""

import pytest

from deblurcli.errors import SettingsError
from deblurcli.files.formats.delimited import read_table
from deblurcli.settings.loader import load_preset


@pytest.mark.parametrize("cell", ["#N/A", "#DIV/0!", "#NAME?", "#####"])
def test_a_spreadsheet_error_is_not_a_comment(tmp_path, cell):
    (tmp_path / "k.csv").write_text(f"{cell},2\n3,4\n")
    with pytest.raises(SettingsError, match=r"line 1: .* is not a number"):
        read_table(tmp_path / "k.csv")


@pytest.mark.parametrize(
    "text", ["```csv\n0.5,2\n```\n", "０．５，２", "#### PSF\n#####\n0.5,2 # peak"]
)
def test_pasted_kernel(tmp_path, text):
    (tmp_path / "k.csv").write_text(text, "utf-8")
    assert read_table(tmp_path / "k.csv").tolist() == [[0.5, 2]]


def test_pasted_preset(tmp_path):
    text = "```yaml\nkernel:\n\xa0\xa0type:\xa0disk\n\xa0\xa0radius: 2\n```\n"
    (tmp_path / "p.yaml").write_text(text, "utf-8")
    assert load_preset(tmp_path / "p.yaml").kernel.radius == 2
