from pathlib import Path

import pytest

from deblurcli.batch.plan import make_plan, protect
from deblurcli.errors import SettingsError


@pytest.fixture(autouse=True)
def tree(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    images = ["a.png", "B.TIF", "c [red].jpeg", "sub/a.png", "out/old.png"]
    litter = ["._a.png", "Thumbs.db", "a.png.json", "a.png.csv", ".cache/d.png"]
    for name in images + litter:
        path = Path("in", name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()


def outputs(*inputs, to="in/out", **flags):
    return [task.output.as_posix() for task in make_plan(inputs, to, **flags).tasks]


def test_a_folder_is_mirrored_without_litter_or_its_own_output():
    top = ["in/out/B.TIF", "in/out/a.png", "in/out/c [red].jpeg"]
    assert outputs("in") == top
    assert outputs("in", recursive=True) == [*top, "in/out/sub/a.png"]


def test_a_glob_is_mirrored_below_its_fixed_part(tmp_path):
    expected = ["in/out/a.png", "in/out/sub/a.png"]
    assert outputs("in/**/*.png") == outputs(f"{tmp_path}/in/**/*.png") == expected


def test_a_name_with_brackets_is_not_a_glob():
    assert outputs("in/c [red].jpeg", to="o") == ["o/c [red].jpeg"]


def test_a_file_named_twice_is_done_once():
    assert outputs("in/a.png", "in/sub/../a.png", to="o") == ["o/a.png"]


@pytest.mark.parametrize(
    ("output", "expected"),
    [
        ("b.png", "b.png"),
        ("b.png/", "b.png/a.png"),
        ("v1.5", "v1.5/a.png"),
        ("d.png", "d.png/a.png"),
    ],
)
def test_when_the_output_of_one_file_is_a_folder(output, expected):
    Path("d.png").mkdir()
    assert outputs("in/a.png", to=output) == [expected]


def test_a_format_changes_only_the_suffixes_that_contradict_it():
    assert outputs("in", to="o", format="tif") == ["o/B.TIF", "o/a.tif", "o/c [red].tif"]


@pytest.mark.parametrize(
    ("inputs", "output", "message"),
    [
        (["absent.png"], "o", "no such file"),
        (["in/*.jpg"], "o", "no images match"),
        (["."], "o", "add -r"),
        (["in"], "o.png", "need a folder"),
        (["in/a.png"], "o.gif", "cannot write .gif"),
        (["in/a.png"], "in/Thumbs.db/o", "is a file"),
        (["in/a.png", "in/sub/a.png"], "o", "would both be written"),
    ],
)
def test_refusals(inputs, output, message):
    with pytest.raises(SettingsError, match=message):
        make_plan(inputs, output)


def test_what_is_read_is_protected_under_any_name():
    Path("link").symlink_to("in")
    with pytest.raises(SettingsError, match="would replace"):
        protect(make_plan(["in"], "link"))
    with pytest.raises(SettingsError, match="would replace"):
        protect(make_plan(["in/B.TIF"], "link/a.png"), [Path("in/a.png.csv")])
