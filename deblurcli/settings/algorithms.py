"""The `algorithm` section: one model a method, holding its step sizes."""

from deblurcli.settings.section import Auto, Section


class Engine(Section):
    """Masked ADMM, compiled where it can be. `compiled: false` runs its readable twin."""

    type: Auto = "auto"
    compiled: bool = True


AlgorithmSettings = Engine
