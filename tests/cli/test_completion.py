import pytest
from click.shell_completion import ShellComplete

from deblurcli.cli.main import main


def offered(line):
    *before, typed = line.split(" ")
    return ShellComplete(main, {}, "deblur", "_DEBLUR_COMPLETE").get_completions(before, typed)


@pytest.mark.parametrize("shell", ["bash", "zsh", "fish"])
def test_each_shell_has_a_script(deblur, shell):
    assert f"_DEBLUR_COMPLETE={shell}_complete" in deblur(f"completion {shell}").stdout


@pytest.mark.parametrize(
    ("line", "names"),
    [
        ("deg", ["degrade"]),
        ("run -p mic", ["microscopy"]),
        ("run -p papers/dissertation-4.1", ["papers/dissertation-4.1"]),
        ("run -k mo", ["moffat", "motion"]),
        ("run --boundary p", ["periodic"]),
        ("run --regulariser t", ["tikhonov", "tv"]),
        ("run --algorithm ri", ["richardson-lucy"]),
        ("compare --algorithm a", ["admm", "auto"]),
        ("kernel wi", ["widefield"]),
        ("presets fa", ["fast"]),
        ("reproduce poi", ["poisson"]),
    ],
)
def test_names_complete(line, names):
    assert [item.value for item in offered(line)] == names


def test_a_kernel_that_is_no_type_completes_as_a_path():
    assert [item.type for item in offered("run -k ./ps")] == ["file"]
