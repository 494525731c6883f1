"""The `noise` section: what `run` assumes and what `degrade` adds. Levels are in file units."""

from typing import Annotated, Literal

from pydantic import Field

from deblurcli.settings.section import Auto, Finite, Fraction, NonNegative, Positive, Section


class AutoNoise(Section):
    """Detect the kind of noise and its level."""

    type: Auto = "auto"


class GaussianNoise(Section):
    """Additive noise of standard deviation `sigma`."""

    type: Literal["gaussian"] = "gaussian"
    sigma: NonNegative | Auto = "auto"


class ImpulseNoise(Section):
    """A share `density` of the pixels is replaced, on top of Gaussian noise `sigma`."""

    type: Literal["impulse"] = "impulse"
    kind: Literal["auto", "salt-and-pepper", "random"] = "auto"
    density: Fraction | Auto = "auto"
    sigma: NonNegative | Auto = "auto"


class PoissonNoise(Section):
    """Counts: a value v has variance gain·(v − offset) + sigma²."""

    type: Literal["poisson"] = "poisson"
    gain: Positive | Auto = "auto"
    offset: Finite | Auto = "auto"
    sigma: NonNegative | Auto = "auto"


NoiseSettings = Annotated[
    AutoNoise | GaussianNoise | ImpulseNoise | PoissonNoise, Field(discriminator="type")
]
