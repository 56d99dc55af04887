"""Sharing a generation out among the ways of making offspring, by what each has gained lately."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from deap_trust.arrays import Floats, Indices, Mask
from deap_trust.core.container import Record
from deap_trust.core.objective_space import Frame, directions, tchebycheff
from deap_trust.core.solutions import Solutions
from deap_trust.learning.slopes import fit_slopes
from deap_trust.learning.view import View


class Source(IntEnum):
    """Where a point came from. A state file holds the names, so the numbers may change."""

    RANDOM = 0
    LEARNER = 1
    PROBE = 2
    GROUPED = 3
    GENETIC = 4
    LINE = 5
    SEGMENTS = 6
    MODEL = 7
    SLIDE = 8
    GAUSS_NEWTON = 9
    REMEASURED = 10
    WHOLE_STEPS = 11
    SMOOTHED = 12


_PLAIN = [Source.GROUPED, Source.GENETIC, Source.LINE, Source.SEGMENTS]
_PLAIN_ROWS = np.array(_PLAIN)
_MEMORY = 0.88  # of the sums, each generation: more is steadier, and slower to drop a source that dries up
_LEAST_SHARE = 0.04  # for each source: it can then come back, at the cost of the best one's share
_LEAST_TURNS = 0.1  # the same for the learner, where it takes turns
_RAYS = (20, 120)  # N directions measure the gains, within these limits: enough to see gaps, and still cheap
_GAIN_FLOOR = 0.2  # added to a direction's value, lest a tiny step near the ideal point count as a large gain
_OBJECTIVES_BESIDE_VIOLATION = 0.01  # their weight while nothing is feasible: enough to break ties
_NEAR = 0.02  # a proposal this close to the archive's front, in its own units, counts for the model
_TRUST_STEP, _MOST_TRUST_STEP = 0.02, 0.3  # how far a proposal, and a generation's, move the model's trust


@dataclass
class Portfolio:
    """Fading sums of each source's gains and evaluations, and how the model's proposals have held up.

    Attributes:
        slopes: the linear model that guides whole steps; empty without integers.
    """

    gains: Floats = field(default_factory=lambda: np.zeros(len(Source)))
    counts: Floats = field(default_factory=lambda: np.zeros(len(Source)))
    model_trust: float = 0.5
    slopes: Floats = field(default_factory=lambda: np.empty(0))

    def to_record(self) -> Record:
        """Each source's sums, under its name."""
        sums = {each.name.lower(): [self.gains[each], self.counts[each]] for each in Source}
        return {"sums": sums, "model_trust": self.model_trust, "slopes": self.slopes}

    @classmethod
    def from_record(cls, record: Record) -> "Portfolio":
        """A source that the record lacks starts from nothing."""
        gains, counts = np.array([record["sums"].get(each.name.lower(), (0.0, 0.0)) for each in Source]).T
        return cls(gains.copy(), counts.copy(), record["model_trust"], record.get("slopes", np.empty(0)))

    @property
    def plain_rate(self) -> float:
        """The gain per evaluation of the sources that use nothing learned."""
        return float(self.gains[_PLAIN_ROWS].sum() / max(self.counts[_PLAIN_ROWS].sum(), 1))

    def share_out(self, view: View, total: int) -> dict[Source, int]:
        """How many of `total` offspring each source makes. Each keeps a small share, so it can come back."""
        sources = list(_PLAIN)
        if view.layout.target is not None:
            sources.append(Source.MODEL)
        if len(view.layout.front):
            sources.append(Source.SLIDE)
        if self.slopes.size:
            sources.append(Source.WHOLE_STEPS)
        rates = self._rates(sources)
        shares = _LEAST_SHARE + (1 - _LEAST_SHARE * len(sources)) * rates / rates.sum()
        marks = (np.arange(total) + view.rng.random()) / total
        counts = np.bincount(np.searchsorted(np.cumsum(shares)[:-1], marks), minlength=len(sources))
        return {source: int(count) for source, count in zip(sources, counts, strict=True) if count}

    def is_learners_turn(self, view: View) -> bool:
        """Always, unless all variables are binary.

        Its searches then see no curvature, and know little more than `slopes`, which cost no evaluations.
        """
        box = view.box
        if not self.slopes.size or not (box.grid == box.span)[box.free].all():
            return True
        own, rival = self._rates([Source.LEARNER, Source.WHOLE_STEPS])
        return bool(view.rng.random() < max(own / (own + rival), _LEAST_TURNS))

    def _rates(self, sources: list[Source]) -> Floats:
        return (self.gains / np.maximum(self.counts, 1) + 1e-300)[list(map(int, sources))]

    def reward(self, view: View, offspring: Solutions, sources: Indices) -> Mask:
        """Credit each source with how far it moved the front. Returns the points that led somewhere."""
        if view.box.grid[view.box.free].any():
            self.slopes = fit_slopes(self.slopes, view, offspring)
        front = view.archive[view.archive.nondominated]
        level = front.violation[0]
        usable = offspring.finite & (offspring.violation <= level)
        frame = Frame.around(front.F if len(front) > front.F.shape[1] + 2 else view.archive.F)
        held, Z = frame(front.F), frame(np.where(usable[:, None], offspring.F, np.inf))
        rays = directions(Z.shape[1], min(max(view.size, _RAYS[0]), _RAYS[1]))
        before = tchebycheff(held[:, None], rays).min(axis=0)
        lead = before - tchebycheff(Z[:, None], rays)
        rows = (usable if level > 0 else lead.max(axis=1) > 0).nonzero()[0]  # the others gain nothing
        gain = np.clip(lead[rows] / (np.abs(before) + _GAIN_FLOOR), 0, 1)
        if level > 0:
            relief = 1 - np.minimum(offspring.violation[rows] / min(level, 1e300), 1)
            gain = _OBJECTIVES_BESIDE_VIOLATION * gain + relief[:, None]
        self.gains *= _MEMORY
        self.counts = _MEMORY * self.counts + np.bincount(sources, minlength=len(Source))
        for source in set((gainers := sources[rows]).tolist()):
            self.gains[source] += gain[gainers == source].max(axis=0).mean()
        proposed = Z[sources == Source.MODEL.value]
        if len(proposed):
            beaten = (held + _NEAR < proposed[:, None]).all(axis=2).any(axis=1)
            step = min(_TRUST_STEP * len(proposed), _MOST_TRUST_STEP)
            self.model_trust += step * float(1 - beaten.mean() - self.model_trust)
        leaders = np.zeros(len(offspring), dtype=bool)
        if len(rows):
            leaders[rows[gain.argmax(axis=0)[gain.max(axis=0) > 0]]] = True
        return leaders
