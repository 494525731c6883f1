"""What a problem asks of a method, and what a method can do."""

from dataclasses import dataclass
from typing import Literal

from deblurcli.settings.preset import Preset
from deblurcli.settings.sections.objective import LpTerm, NamedFidelity, TermSettings, TvTerm

CONVEX = (
    *("tv", "tv with a knee", "haar", "framelet", "shearlet", "tikhonov"),
    *("l1 of pixels", "l1 of gradients"),
)


@dataclass(frozen=True)
class Needs:
    """None stands for `auto`, which each method resolves to something that it can do."""

    fidelity: str | None = None
    terms: tuple[str, ...] | None = None
    bounds: Literal["none", "positive", "any"] | None = None
    clipping: bool = False
    matrix: bool = False


def needs_of(preset: Preset) -> Needs:
    fidelity, terms = preset.fidelity, preset.regulariser
    bounds: Literal["none", "positive", "any"] | None = None
    if preset.bounds in ("none", (None, None)):
        bounds = "none"
    elif preset.bounds != "auto":
        bounds = "positive" if preset.bounds == (0, None) else "any"
    return Needs(
        None if fidelity.type == "auto" else fidelity.type,
        None if terms == "auto" else tuple(term_name(term) for term in terms if term.weight),
        bounds,
        isinstance(fidelity, NamedFidelity) and fidelity.clipped_at is not None,
    )


def term_name(term: TermSettings) -> str:
    if term.type == "sky" or (isinstance(term, TvTerm) and term.knee not in ("auto", 0)):
        return "tv with a knee"
    if term.type == "roughness":  # For any method but the engine, TV stands in.
        return "tv"
    if isinstance(term, LpTerm):
        if term.p < 1:
            return f"lp of {term.of}"
        return f"l1 of {term.of}" if term.of in ("pixels", "gradients") else term.of
    return term.type


@dataclass(frozen=True)
class Scope:
    """None stands for no restriction."""

    fidelities: tuple[str, ...] | None = None
    terms: tuple[str, ...] | None = None
    counts: tuple[int, ...] | None = None
    """How many regularisers there may be."""
    bounds: Literal["none", "positive"] | None = None
    clipping: bool = True
    matrices: bool = False

    def objection(self, needs: Needs) -> str | None:
        if needs.matrix and not self.matrices:
            return "needs a blur, not a matrix"
        if needs.fidelity and self.fidelities and needs.fidelity not in self.fidelities:
            return f"needs the {' or '.join(self.fidelities)} fidelity, not {needs.fidelity}"
        for term in needs.terms or ():
            if self.terms is not None and term not in self.terms:
                return f"cannot handle the regulariser {term}"
        if needs.terms is not None and self.counts and len(needs.terms) not in self.counts:
            counts = " or ".join(map(str, self.counts))
            return f"takes {counts} regularising terms, not {len(needs.terms)}"
        if needs.bounds and self.bounds and needs.bounds != self.bounds:
            return "cannot handle bounds" if self.bounds == "none" else "always keeps to [0, inf]"
        if needs.clipping and not self.clipping:
            return "cannot handle clipped pixels"
        return None
