"""The files in golden/ are the promise of format version 1. Never regenerate them."""

from pathlib import Path

from deblurcli.records.record import read_record
from deblurcli.settings.loader import load_preset

GOLDEN = Path(__file__).parent / "golden"


def test_a_record_and_a_preset_of_version_1_still_load():
    preset = load_preset(GOLDEN / "preset-v1.yaml")
    # A record replays as it ran, so what was added since is switched off in it.
    as_then = preset.replace(no_data=(), declared=False, unit_variance="none", mosaic="declared")
    as_then = as_then.replace(channels="all", bars="none")
    as_then = as_then.replace(
        algorithm=preset.algorithm.replace(ramp=False, coarse=False, windows=False)
    )
    assert as_then == load_preset(GOLDEN / "record-v1.json")
    assert (preset.kernel.sigma, preset.noise.sigma) == (1.5, 2)
    assert read_record(GOLDEN / "record-v1.json").shape == (32, 32)
