"""What can be refused before any image is read."""

from deblurcli.errors import SettingsError
from deblurcli.settings.preset import Preset
from deblurcli.settings.section import chosen
from deblurcli.solvers.scope import needs_of
from deblurcli.solvers.table import refusal


def check_preset(preset: Preset) -> None:
    if reason := refusal(preset.algorithm.type, needs_of(preset)):
        raise SettingsError(reason)
    terms = [term.type for term in chosen(preset.regulariser, ())]
    if "patches" in terms and len(terms) > 1:
        raise SettingsError("the `patches` regulariser cannot be combined with other terms")
    if preset.fidelity.type == "kl" and isinstance(preset.bounds, tuple):
        high = preset.bounds[1]
        if high is not None and high <= 0:
            raise SettingsError("the `kl` fidelity needs bounds that allow positive values")
