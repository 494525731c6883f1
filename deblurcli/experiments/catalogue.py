"""Every experiment that `deblur reproduce` offers."""

from deblurcli.errors import SettingsError
from deblurcli.experiments import dense, dissertation, oconnor, poisson, sensing, zhu
from deblurcli.experiments.experiment import Experiment
from deblurcli.settings.parsing.place import match, unknown

EXPERIMENTS: dict[str, Experiment] = {
    experiment.name: experiment
    for module in (dissertation, sensing, poisson, zhu, dense, oconnor)
    for experiment in module.EXPERIMENTS
}


def find(name: str) -> Experiment:
    found = match(name, EXPERIMENTS)
    if found is None:
        raise SettingsError(unknown("experiment", name, EXPERIMENTS))
    return EXPERIMENTS[found]
