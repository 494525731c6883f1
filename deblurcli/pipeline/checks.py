"""What can be refused before any image is read."""

from deblurcli.errors import SettingsError
from deblurcli.settings.preset import Preset
from deblurcli.solvers.scope import needs_of
from deblurcli.solvers.table import refusal


def check_preset(preset: Preset) -> None:
    if reason := refusal(preset.algorithm.type, needs_of(preset)):
        raise SettingsError(reason)
    if preset.fidelity.type == "kl" and isinstance(preset.bounds, tuple):
        high = preset.bounds[1]
        if high is not None and high <= 0:
            raise SettingsError("the `kl` fidelity needs bounds that allow positive values")
