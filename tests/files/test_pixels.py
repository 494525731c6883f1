import numpy as np
import pytest

from deblurcli.files.pixels import cast


@pytest.mark.parametrize("source", ["f4", "f8"])
@pytest.mark.parametrize("target", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8"])
def test_floats_are_rounded_and_clipped(source, target):
    limits = np.iinfo(target)
    result = cast(np.array([-1e30, 0.4, 99.6, 1e30, np.inf, np.nan], source), target)
    assert result.dtype == target
    assert result.tolist() == [limits.min, 0, 100, limits.max, limits.max, 0]


def test_integers_never_wrap():
    assert cast(np.array([-3, 7, 260], np.int16), np.uint8).tolist() == [0, 7, 255]


def test_floats_are_not_stretched_and_do_not_overflow():
    assert cast(np.array([-3.5, 260, 1e9]), np.float16).tolist() == [-3.5, 260, 65504]
    assert cast(np.array([3, 255], np.uint8), np.float32).tolist() == [3, 255]
