"""A record's facts in plain words. `-v` shows the settings behind them."""

from collections.abc import Iterator
from typing import Any

from deblurcli.records.record import Record, as_spec
from deblurcli.runtime.notices import NO_BLUR

_PRIORS = {
    "learnt": "the trained network",
    "patches": "similar patches",
    "roughness": "the prior for photon counts",
    "sky": "the sky model",
    "tv": "total variation",
    "hessian": "a penalty on curvature",
    "tikhonov": "a quadratic penalty",
    "haar": "Haar wavelets",
    "framelet": "framelets",
    "shearlet": "shearlets",
    "lp": "a sparsity penalty",
}
_UNWEIGHTED = ("learnt", "patches", "roughness", "sky")
"""One weight does not describe these."""
_FITS = {
    "gaussian": "a softness of sigma {sigma:.2g} pixels",
    "disk": "a defocus of radius {radius:.3g} pixels",
    "motion": "a motion of {length:.3g} pixels at {angle:.0f} degrees",
}
_FIELDS = {"roll": "camera shake with a roll", "lens": "a lens that is softer towards the corners"}


def choice(record: Record) -> str | None:
    """What a run without flags chose, and how to choose otherwise."""
    if not record.chosen:
        return None
    floats = " --dtype float32" * (record.chosen["dtype"] == "float32")
    return (
        f"taken for {record.chosen['reason']}, so it got -p {record.chosen['preset']}{floats}; "
        "give -p or -k to choose otherwise"
    )


def findings(record: Record) -> str:
    """The blur that was found, the noise, and what the image was restored with."""
    preset = record.preset or {}
    if record.verdict == "unchanged" or not preset:
        return ""
    noise = noise_words(preset["noise"]) + " in the first channel" * bool(preset.get("per_channel"))
    return "; ".join([*_blur(record), noise, _method(preset)])


def _blur(record: Record) -> Iterator[str]:
    if record.fwhm:
        yield "stars went from {:.2g} to {:.2g} pixels wide".format(*record.fwhm)
    if record.kernel_fit:
        yield "found " + _FITS[record.kernel_fit["type"]].format(**record.kernel_fit)
    elif record.kernel_file and not any(NO_BLUR in text for text in record.warnings):
        found = _FIELDS.get(record.field_cause or "", "camera shake")
        yield f"found {found}, saved as {record.field_file or record.kernel_file}"


def noise_words(noise: dict[str, Any]) -> str:
    if noise["type"] == "poisson":
        return f"photon noise at a gain of {as_spec(noise['gain'])}"
    if noise["type"] == "impulse":
        return f"impulses in {noise['density']:.0%} of the pixels"
    return f"noise of {as_spec(noise.get('sigma'))}"


def _method(preset: dict[str, Any]) -> str:
    terms = preset["regulariser"] if isinstance(preset["regulariser"], list | tuple) else ()
    names = (
        _PRIORS[term["type"]]
        + f" of weight {as_spec(term['weight'])}" * (term["type"] not in _UNWEIGHTED)
        for term in terms
    )
    algorithm = preset["algorithm"]["type"]
    by = "" if algorithm == "auto" else f", by {algorithm}"
    return f"restored with {' and '.join(names) or 'no regulariser'}{by}"
