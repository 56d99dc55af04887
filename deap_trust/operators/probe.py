"""Anchor probing; algorithm 4."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from deap_trust.arrays import Floats, row_chunks
from deap_trust.operators.mutation import choose_elite, repair_toward
from deap_trust.parameters import Parameters
from deap_trust.quiet import saturating
from deap_trust.solutions import stack

if TYPE_CHECKING:
    from deap_trust.engine.run import Run
    from deap_trust.strategy import Strategy


def varAnchorProbe(individuals: Sequence[Any], *, strategy: "Strategy") -> list[Any]:
    """New, unevaluated individuals for the parts of the front that `individuals` miss; algorithm 4.

    In your own loop, with a structure to learn, the list also holds the learner's proposals. Evaluate
    them as they are before the next call, which reads their fitness.
    """
    return strategy._guest.probe(individuals)


def probe_count(size: int, trust: float, nondominated_share: float, progress: float, p: Parameters) -> int:
    """How many probes a generation gets."""
    if progress < p.probe_start or not p.use_probing:
        return 0
    intensity = (
        p.probe_base + p.probe_distrust * (1 - trust) + p.probe_dominated * (1 - nondominated_share)
    )  # 38
    return math.ceil(round(size * min(intensity, p.probe_max), 9))  # eq. 39


def expand(base: Floats, anchors: Floats, expansion: float) -> Floats:
    """Front variables moved from the elite's toward the anchors; eq. 40."""
    return (1 - expansion) * base + expansion * anchors


@saturating
def anchor_probes(run: "Run") -> Floats:
    """This generation's probes, as a matrix; eqs. 42 and 43."""
    p, layout, rng, archive = run.parameters, run.layout, run.rng, run.convergence
    count = probe_count(
        run.brood if run.portfolio else run.size,
        run.trust.value,
        float(archive.nondominated.mean()),
        run.progress,
        p,
    )
    count = math.ceil(count * run.target_trust)
    if count == 0:
        return np.empty((0, run.box.n_var))
    elite = choose_elite(run)
    X = stack(elite.rows[rng.integers(len(elite), size=count)])
    expansion = p.expansion_max - (p.expansion_max - p.expansion_min) * run.trust.value
    if len(layout.front):
        X[:, layout.front] = expand(X[:, layout.front], _anchors(run, count), expansion)
    else:  # with no front variables, a place on the front is known only by the solutions found there
        others = stack(archive.rows[rng.integers(len(archive), size=count)])
        X += expansion * rng.uniform(-1, 1, (count, 1)) * (others - X)
    run.box.clip(X)
    if layout.target is not None and p.use_repair:
        for rows in row_chunks(*X.shape):
            repair_toward(X[rows], layout.target(X[rows]), p.probe_repair)
    return run.box.clip(X)


def _anchors(run: "Run", count: int) -> Floats:
    """Values of the front variables, each the farthest from the archive of four random ones.

    A tenth of the random values lie on a bound, where fronts often end.
    """
    front, box = run.layout.front, run.box
    archive = run.convergence[run.convergence.nondominated]
    held = (archive.columns(front) - box.low[front]) / box.divisor[front]
    drawn = np.clip(run.rng.uniform(-0.055, 1.055, (count, 4, len(front))), 0, 1)
    squared = (drawn**2).sum(axis=2) + ((held**2).sum(axis=1) - 2 * drawn @ held.T).min(axis=2)
    return box.low[front] + drawn[np.arange(count), squared.argmax(axis=1)] * box.span[front]
