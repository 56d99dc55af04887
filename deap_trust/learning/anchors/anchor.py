"""Anchors: the few solutions that the learner optimises, and that its model passes through."""

from dataclasses import dataclass

import numpy as np

from deap_trust.arrays import Floats, Indices
from deap_trust.core.bounds import Box
from deap_trust.core.layout import Layout, make_layout
from deap_trust.core.structure import Structure
from deap_trust.learning.anchors.model import ParetoModel
from deap_trust.learning.findings import Findings

CANDIDATES = 200  # random places, of which the farthest from the anchors is taken
# The first anchors keep well clear of the bounds, where an objective often vanishes and hides its variables.
FIRST_MARGIN, MARGIN = 0.15, 0.025
RAY_CONCENTRATION = 0.5  # under 1, so that rays near the front's edges are drawn too


@dataclass
class Anchor:
    """A solution under improvement, in shares of each range, with its account by group and search.

    `forecast` is the gain expected per evaluation. `ray` is its place on a front without front variables.
    `y` is NaN until it has been evaluated. `spent` counts the evaluations of the steps that paid.
    """

    u: Floats
    y: Floats
    ray: Floats | None
    steps: Floats
    momentum: Floats
    reach: float
    forecast: Floats
    attempts: Indices
    gained: float = 0.0
    spent: int = 0


def fit_model(anchors: list[Anchor], findings: Findings, box: Box) -> ParetoModel:
    """The model of the Pareto set through these anchors."""
    X = box.clip(box.low + np.array([anchor.u for anchor in anchors]) * box.span)
    if len(findings.front):
        return ParetoModel.over_variables(X, findings.front, findings.linked, box)
    return ParetoModel.over_components(X, len(findings.noise) - 1, box)


def learned_layout(anchors: list[Anchor], findings: Findings, box: Box, declared: Structure) -> Layout:
    """The declared structure, with what it leaves open filled in."""
    unsurveyed = np.setdiff1d(box.free, np.r_[box.ordered, findings.front])
    groups = findings.groups + [each for each in (findings.idle, unsurveyed) if len(each)]
    layout = make_layout(box, declared, findings.front, groups if declared.groups else box.by_name(groups))
    if layout.target is None and len(anchors) > (not len(findings.front)):
        model = fit_model(anchors, findings, box)
        layout.target = lambda X: box.clip(model(X))
    return layout


def predict(anchors: list[Anchor], findings: Findings, box: Box, u: Floats) -> Floats:
    """The model's point at the front variables of `u`, in shares."""
    x = fit_model(anchors, findings, box)((box.low + u * box.span)[None])[0]
    return box.shares(x)


def next_position(anchors: list[Anchor], linked: Indices, rng: np.random.Generator) -> Floats:
    """Values of the linked front variables in the largest gap between the anchors."""
    margin = FIRST_MARGIN if len(anchors) <= 2 * len(linked) else MARGIN
    candidates = np.clip(rng.uniform(0, 1, (CANDIDATES, len(linked))), margin, 1 - margin)
    return _farthest(candidates, np.array([anchor.u[linked] for anchor in anchors]))


def next_ray(anchors: list[Anchor], n_obj: int, rng: np.random.Generator) -> Floats:
    """The point of the unit simplex that is farthest from the anchors' rays."""
    if not anchors:
        return np.full(n_obj, 1 / n_obj)
    rays = rng.dirichlet(np.full(n_obj, RAY_CONCENTRATION), CANDIDATES)
    return _farthest(rays, np.array([anchor.ray for anchor in anchors]))


def _farthest(candidates: Floats, held: Floats) -> Floats:
    return candidates[np.linalg.norm(candidates[:, None] - held, axis=2).min(axis=1).argmax()].copy()
