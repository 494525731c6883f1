"""The fixture that runs the command."""

import pytest
from click.testing import CliRunner

from deblurcli.cli.main import main


@pytest.fixture
def eager_threads(monkeypatch):
    """Small images are split between threads as large ones are."""
    monkeypatch.setattr("deblurcli.runtime.threads._PIXELS_PER_THREAD", 20_000)


@pytest.fixture
def deblur(tmp_path, monkeypatch):
    """Run a command line in an empty folder, and check its exit status."""
    monkeypatch.chdir(tmp_path)

    def invoke(line, *more, status=0):
        result = CliRunner().invoke(main, [*line.split(), *more], catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return invoke
