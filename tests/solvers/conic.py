"""Small problems stated twice: for cvxpy from the definitions, and as a preset."""

from dataclasses import dataclass
from functools import cache, cached_property

import cvxpy as cp
import numpy as np

from deblurcli.estimate.sample import sample_of
from deblurcli.image.source import Source
from deblurcli.model import frames
from deblurcli.pipeline.choice import choose
from deblurcli.pipeline.formulation import build_problem
from deblurcli.psf.taps import Psf
from deblurcli.settings.loader import load_preset
from deblurcli.solvers.table import iterate, tune
from tests import oracles

SHAPE = (9, 10)
LOPSIDED = np.array([[1, 2, 0, 1], [1, 6, 3, 0], [0, 2, 3, 1]]) / 20
KERNELS = {
    "lopsided": [LOPSIDED],
    "symmetric": [np.outer([1, 3, 1], [1, 2, 1]) / 20],
    "grid": [LOPSIDED, LOPSIDED[::-1], LOPSIDED[:, ::-1], np.full((3, 4), 1 / 12)],
    "none": [np.ones((1, 1))],
}
FIDELITIES = {
    "l2": ("l2", None, 1.5),
    "l1": ("l1", None, 0.15),
    "huber": ("huber:delta=2", 2, 0.5),
    "ball": ("ball:radius=35", 35, 1),
    "kl": ("kl:background=2", 2, 0.03),
}
TERMS = {
    "tv": "tv:",
    "anisotropic": "tv:isotropic=false,",
    "haar": "haar:levels=2,lowpass=true,",
    "framelet": "framelet:",
    "shearlet": "shearlet:levels=1,",
    "tikhonov": "tikhonov:of=gradients,",
    "l1": "lp:p=1,",
}


@dataclass(frozen=True)
class Case:
    fidelity: str = "l2"
    boundary: str = "unknown"
    terms: tuple = ("tv",)
    kernel: str = "lopsided"
    bounded: bool = False
    masked: bool = False
    channels: int = 1

    def __str__(self):
        flags = ["bounded"] * self.bounded + ["masked"] * self.masked
        return "-".join([self.fidelity, self.boundary, *self.terms, self.kernel, *flags])

    @cached_property
    def scene(self):
        return oracles.scene_shape(SHAPE, KERNELS[self.kernel][0], self.boundary)

    @cached_property
    def blur(self):
        def blurred(x):
            each = [oracles.convolve(x, kernel, self.boundary) for kernel in KERNELS[self.kernel]]
            if len(each) == 1:
                return each[0]
            return np.block(
                [[each[0][:5, :5], each[1][:5, 5:]], [each[2][5:, :5], each[3][5:, 5:]]]
            )

        return oracles.matrix(blurred, self.scene)

    @cached_property
    def data(self):
        """NaN where it is masked."""
        rng = np.random.default_rng(0)
        truth = [oracles.blocks(self.scene, c).clip(50, 150).ravel() for c in range(self.channels)]
        data = truth @ self.blur.T + rng.normal(0, 2.5, (self.channels, len(self.blur)))
        return np.where(rng.random(len(self.blur)) < 0.2 * self.masked, np.nan, data)

    def weight(self, term):
        return FIDELITIES[self.fidelity][2] / (20 if term == "tikhonov" else 1)

    def settings(self):
        positive = "0," if self.fidelity == "kl" else "none"
        return {
            "fidelity": FIDELITIES[self.fidelity][0],
            "regulariser": [f"{TERMS[t]}weight={self.weight(t)}" for t in self.terms] or "none",
            "boundary": self.boundary,
            "bounds": "52,148" if self.bounded else positive,
        }

    def steps(self, algorithm):
        """The problem as the product builds it, and the method's steps with default sizes."""
        plane = self.data.reshape(self.channels, *SHAPE)
        psf = Psf(np.array(KERNELS[self.kernel])[:, None], rows=2)
        preset = choose(
            load_preset(None, {**self.settings(), "algorithm": algorithm}),
            sample_of(Source(plane, "SYX"), [()], psf.size),
            psf,
        )
        problem = build_problem(plane.astype(preset.precision), psf, preset)
        return problem, iterate(problem, tune(problem, preset.algorithm)[0])

    def penalty(self, term, x):
        if term in ("tv", "anisotropic"):
            return oracles.total_variation(x, self.scene, self.boundary, term == "tv")
        if term == "tikhonov":
            return (
                cp.sum_squares(x @ np.vstack(oracles.differences(self.scene, self.boundary)).T) / 2
            )
        if term == "l1":
            return cp.sum(cp.abs(x))
        # The frames have tests of their own against their definitions.
        frame = {
            "haar": frames.Haar(self.scene, 2),
            "framelet": frames.Framelet(self.scene, 1, self.boundary == "periodic"),
            "shearlet": frames.Shearlets(self.scene, 1),
        }[term]

        def details(image):
            coefficients = frame.apply(image[None])
            coefficients[frame.lowpass] *= term == "haar"
            return coefficients

        return cp.sum(cp.abs(x @ oracles.matrix(details, self.scene).T))


@cache
def optimum(case, ridge=0.0):
    """The least cost, and a function that gives any scene's cost and relative violation."""
    x, seen = cp.Variable((case.channels, case.blur.shape[1])), ~np.isnan(case.data[0])
    level = FIDELITIES[case.fidelity][1]
    cost, ball = oracles.misfit(case.fidelity, x @ case.blur[seen].T, case.data[:, seen], level)
    cost += sum(case.weight(term) * case.penalty(term, x) for term in case.terms)
    cost += ridge / 2 * cp.sum_squares(x)
    bounds = [x >= 52, x <= 148] if case.bounded else [x >= 0] * (case.fidelity == "kl")
    best = oracles.minimum(cost, ball + bounds)

    def judge(scene):
        x.value = scene.reshape(x.shape).astype(float)
        return cost.value, max((c.violation() / level for c in ball), default=0)

    return best, judge


def steps_to_optimum(case, algorithm, limit, ridge=0.0):
    """How many steps bring the cost within 1e-4 of the optimum, or None."""
    best, judge = optimum(case, ridge)
    problem, steps = case.steps(algorithm)
    check = 20
    for count, step in zip(range(1, limit + 1), steps, strict=False):
        if count >= check or algorithm == "wiener":
            cost, violation = judge(problem.project(step.x))
            if abs(cost - best) <= 1e-4 * abs(best) and violation <= 1e-4:
                return count
            check *= 1.3
    return None
