"""Models that the loader has never seen need nothing but their annotations."""

from pathlib import Path
from typing import Literal

import pytest
from pydantic import model_validator

from deblurcli.errors import SettingsError
from deblurcli.settings.parsing.conversion import convert
from deblurcli.settings.parsing.place import Place
from deblurcli.settings.parsing.schema import choices
from deblurcli.settings.section import Count, Positive, Section


class Novel(Section):
    type: Literal["two-step"] = "two-step"
    sigma: Positive | tuple[Positive, ...] = 1
    grid: tuple[Count, Count] = (1, 1)
    path: Path | None = None

    @model_validator(mode="after")
    def _wide(self):
        if self.grid[0] > self.grid[1]:
            raise ValueError("the grid must not be taller than it is wide")
        return self


def parsed(spec):
    return convert(spec, choices(Novel), Place(Path("/lab/mine.yaml")).at("novel"))


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("Two_Step:sigma=2", Novel(sigma=2)),
        ("two-step:sigma=1x2x2.5", Novel(sigma=(1, 2, 2.5))),
        ("two-step:sigma=[1, 2],grid=2x3", Novel(sigma=(1, 2), grid=(2, 3))),
        ("two-step:path=a,b.npy", Novel(path=Path("/lab/a,b.npy"))),
    ],
)
def test_new_fields_are_understood(spec, expected):
    assert parsed(spec) == expected


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("two-step:grid=2", "novel.grid: must be a list of 2, not '2'"),
        ("two-step:grid=3x2", "novel: the grid must not be taller than it is wide"),
        ("two-step:sigma=1x0", "novel.sigma[1]: must be a number above 0, not '0'"),
    ],
)
def test_new_fields_are_explained(spec, message):
    with pytest.raises(SettingsError) as caught:
        parsed(spec)
    assert str(caught.value) == f"/lab/mine.yaml: {message}"
