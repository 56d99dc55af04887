"""Anchor probing; algorithm 4."""

import math

import numpy as np

from deap_trust.arrays import Floats, row_chunks
from deap_trust.core.layout import Layout
from deap_trust.core.parameters import Parameters
from deap_trust.core.quiet import saturating
from deap_trust.core.solutions import Solutions, stack
from deap_trust.taea.mutation import repair_toward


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
def anchor_probes(
    count: int,
    archive: Solutions,
    elite: Solutions,
    layout: Layout,
    trust: float,
    p: Parameters,
    rng: np.random.Generator,
) -> Floats:
    """`count` probes, as a matrix; algorithm 4 and eqs. 42 and 43."""
    X = stack(elite.rows[rng.integers(len(elite), size=count)])
    expansion = p.expansion_max - (p.expansion_max - p.expansion_min) * trust
    if len(layout.front):
        anchors = draw_anchors(count, archive[archive.nondominated], layout, rng)
        X[:, layout.front] = expand(X[:, layout.front], anchors, expansion)
    else:  # with no front variables, a place on the front is known only by the solutions found there
        others = stack(archive.rows[rng.integers(len(archive), size=count)])
        X += expansion * rng.uniform(-1, 1, (count, 1)) * (others - X)
    layout.box.clip(X)
    if layout.target is not None and p.use_repair:
        for rows in row_chunks(*X.shape):
            repair_toward(X[rows], layout.target(X[rows]), p.probe_repair)
    return layout.box.clip(X)


def draw_anchors(count: int, archive: Solutions, layout: Layout, rng: np.random.Generator) -> Floats:
    """Values of the front variables, each the farthest from the archive of four random ones.

    A tenth of the random values lie on a bound, where fronts often end.
    """
    front, box = layout.front, layout.box
    held = (archive.columns(front) - box.low[front]) / box.divisor[front]
    drawn = np.clip(rng.uniform(-0.055, 1.055, (count, 4, len(front))), 0, 1)
    squared = (drawn**2).sum(axis=2) + ((held**2).sum(axis=1) - 2 * drawn @ held.T).min(axis=2)
    return box.low[front] + drawn[np.arange(count), squared.argmax(axis=1)] * box.span[front]
