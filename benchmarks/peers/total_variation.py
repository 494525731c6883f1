"""Time to the same objective gap, for TV with each fidelity."""

from collections.abc import Iterator
from importlib import import_module
from types import ModuleType

from benchmarks.peers import race
from benchmarks.peers.scenes import KERNEL, Scene, degrade, middle, picture
from benchmarks.peers.table import duration, faster
from deblurcli import Result, restore

CONTESTS = {"l2": (1024, 1e-3, 10), "l1": (512, 1e-2, 10), "kl": (512, 1e-2, 10)}
"""The side, the relative gap, and how many times as fast we mean to be."""
LONG_RUN = {"l2": 400, "l1": 2000, "kl": 800}


def peer_for(fidelity: str) -> ModuleType:
    return import_module(f"benchmarks.peers.with_{'scico' if fidelity == 'l2' else 'pyproximal'}")


def ours(scene: Scene, iterations: int) -> Result:
    counts = scene.fidelity == "kl"
    return restore(
        scene.data,
        KERNEL,
        fidelity="kl:shift=0" if counts else scene.fidelity,
        regulariser=f"tv:weight={scene.weight}",
        boundary="periodic",
        bounds=[0, None] if counts else "none",
        tol=0,
        max_iter=iterations,
    )


def goal_of(scene: Scene, gap: float) -> race.Goal:
    optimum = scene.objective(ours(scene, LONG_RUN[scene.fidelity]).image)
    return lambda x: scene.objective(x) <= (1 + gap) * optimum


def rows(fidelity: str, quick: bool) -> Iterator[str]:
    side, gap, target = CONTESTS[fidelity]
    side = 64 if quick else side
    peer, truth = peer_for(fidelity), picture(side)
    crop = degrade(middle(truth, max(side // 4, 48)), fidelity)
    near = goal_of(crop, gap)
    settings = race.tune(lambda trial, limit: peer.count(crop, trial, near, limit), peer.GRIDS)

    scene = degrade(truth, fidelity)
    goal = goal_of(scene, gap)
    our_count = race.fewest(lambda n: goal(ours(scene, n).image))
    peer_count = peer.count(scene, settings, goal, race.LIMIT)
    our_time = race.best_time(lambda: ours(scene, our_count).solve_seconds)
    peer_time = race.best_time(lambda: peer.seconds(scene, settings, peer_count))
    tuned = ", ".join(f"{key} {value:.3g}" for key, value in settings.items())
    short = ", and short of the gap" if peer_count == race.LIMIT else ""
    yield faster(
        f"Periodic `{fidelity}`-TV, {side}², to a {gap:g} gap",
        f"{duration(our_time)}, {our_count} iterations",
        f"{peer.NAME} {duration(peer_time)}, {peer_count} iterations{short} ({tuned})",
        peer_time / our_time,
        target,
    )
