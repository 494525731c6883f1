"""What can be refused before any image is read."""

from deblurcli.errors import SettingsError
from deblurcli.settings.preset import Preset


def check_preset(preset: Preset) -> None:
    if preset.fidelity.type == "kl" and isinstance(preset.bounds, tuple):
        high = preset.bounds[1]
        if high is not None and high <= 0:
            raise SettingsError("the `kl` fidelity needs bounds that allow positive values")
