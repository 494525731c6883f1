"""How strongly to regularise, from a survey.

The weight is the noise level times powers of quantities without units. The exponents were fitted
to the weights that gave the best PSNR on photographs, text, tissue and star fields, under
synthetic and real blur and white, coloured, Poisson and JPEG noise.
"""

from deblurcli.estimate.survey import Survey


def tv_weight(survey: Survey) -> float:
    """For the `l2` fidelity."""
    sigma, transfer, share = survey.spectrum
    scene = (survey.contrast / sigma) ** 0.33 / survey.evenness**0.6
    return 0.37 * sigma * scene * transfer**0.6 / max(share, 0.01) ** 0.2


def kl_weight(survey: Survey, shift: float) -> float:
    """Lower in a sparse scene, whose detail lies in pixels that are far noisier than the mean."""
    level = max(survey.mean + shift, 0.01 * survey.contrast)
    peaked = max((1 + (survey.contrast / level) ** 2) / 1.25, 1) ** 0.4
    return tv_weight(survey) / level / peaked * min(survey.evenness / 0.6, 1)


def colour_factor(survey: Survey) -> float:
    """Coupled channels share one norm, so each needs more weight for the same effect."""
    return survey.channels**0.45


def tv_knee(survey: Survey) -> float:
    """Smaller for a scene of points, whose empty background should stay flat."""
    return 0.07 * survey.contrast * min(survey.evenness / 0.6, 1) ** 3


def patch_level(survey: Survey) -> float:
    """The size of the detail that the data cannot vouch for."""
    sigma = survey.spectrum.sigma
    return 0.21 * sigma**2 / tv_weight(survey) * (survey.contrast / sigma) ** 0.08
