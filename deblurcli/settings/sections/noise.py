"""The `noise` section: what `run` assumes and what `degrade` adds. Levels are in file units."""

from typing import Annotated, Literal, Never, TypeAlias

from pydantic import Field

from deblurcli.settings.section import AUTO, Finite, Fraction, NonNegative, Open, Positive, Section


class AutoNoise(Section):
    """Detect the kind of noise and its level."""

    type: Literal["auto"] = "auto"


class Correlated(Section[Open]):
    """The key that every kind of noise takes."""

    correlation: Fraction | Open = AUTO
    """Between the noise of neighbouring pixels. Levels are then those of the white noise that would
    do the same harm, which is more than a single pixel shows."""


class GaussianNoise(Correlated[Open]):
    """Additive noise of standard deviation `sigma`."""

    type: Literal["gaussian"] = "gaussian"
    sigma: NonNegative | Open = AUTO


class ImpulseNoise(Correlated[Open]):
    """A share `density` of the pixels is replaced, on top of Gaussian noise `sigma`."""

    type: Literal["impulse"] = "impulse"
    kind: Open | Literal["salt-and-pepper", "random"] = AUTO
    density: Fraction | Open = AUTO
    sigma: NonNegative | Open = AUTO


class PoissonNoise(Correlated[Open]):
    """Counts: a value v has variance gain·(v − offset) + sigma²."""

    type: Literal["poisson"] = "poisson"
    gain: Positive | Open = AUTO
    offset: Finite | Open = AUTO
    sigma: NonNegative | Open = AUTO


NamedNoise = GaussianNoise[Open] | ImpulseNoise[Open] | PoissonNoise[Open]
NoiseSettings = Annotated[AutoNoise | NamedNoise, Field(discriminator="type")]
Noise: TypeAlias = "NamedNoise[Never]"
