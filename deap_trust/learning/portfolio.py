"""Sharing a generation out among the ways of making offspring, by what each has gained lately."""

from dataclasses import dataclass, field
from enum import IntEnum

import numpy as np

from deap_trust.arrays import Floats, Indices, Mask
from deap_trust.core.container import Record
from deap_trust.core.objective_space import Frame, directions, tchebycheff
from deap_trust.core.solutions import Solutions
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


_PLAIN = [Source.GROUPED, Source.GENETIC, Source.LINE, Source.SEGMENTS]
_MEMORY = 0.88
_FLOOR = 0.04
_NEAR = 0.02  # a proposal this close to the archive's front, in its own units, counts for the model


@dataclass
class Portfolio:
    """Fading sums of each source's gains and evaluations, and how the model's proposals have held up."""

    gains: Floats = field(default_factory=lambda: np.zeros(len(Source)))
    counts: Floats = field(default_factory=lambda: np.zeros(len(Source)))
    model_trust: float = 0.5

    def to_record(self) -> Record:
        """Each source's sums, under its name."""
        sums = {each.name.lower(): [self.gains[each], self.counts[each]] for each in Source}
        return {"sums": sums, "model_trust": self.model_trust}

    @classmethod
    def from_record(cls, record: Record) -> "Portfolio":
        """A source that the record lacks starts from nothing."""
        gains, counts = np.array([record["sums"].get(each.name.lower(), (0.0, 0.0)) for each in Source]).T
        return cls(gains.copy(), counts.copy(), record["model_trust"])

    @property
    def plain_rate(self) -> float:
        """The gain per evaluation of the sources that use nothing learned."""
        return float(self.gains[_PLAIN].sum() / np.maximum(self.counts[_PLAIN].sum(), 1))

    def share_out(self, view: View, total: int) -> dict[Source, int]:
        """How many of `total` offspring each source makes. Each keeps a small share, so it can come back."""
        sources = list(_PLAIN)
        if view.layout.target is not None:
            sources.append(Source.MODEL)
        if len(view.layout.front):
            sources.append(Source.SLIDE)
        rates = self.gains[sources] / np.maximum(self.counts[sources], 1) + 1e-300
        shares = _FLOOR + (1 - _FLOOR * len(sources)) * rates / rates.sum()
        marks = (np.arange(total) + view.rng.random()) / total
        counts = np.bincount(np.searchsorted(np.cumsum(shares)[:-1], marks), minlength=len(sources))
        return {source: int(count) for source, count in zip(sources, counts, strict=True) if count}

    def reward(self, view: View, offspring: Solutions, sources: Indices) -> Mask:
        """Credit each source with how far it moved the front. Returns the points that led somewhere."""
        front = view.archive[view.archive.nondominated]
        level = front.violation[0]
        usable = offspring.finite & (offspring.violation <= level)
        frame = Frame.around(front.F if len(front) > front.F.shape[1] + 2 else view.archive.F)
        held, Z = frame(front.F), frame(np.where(usable[:, None], offspring.F, np.inf))
        rays = directions(Z.shape[1], min(max(view.size, 20), 120))
        before = tchebycheff(held[:, None], rays).min(axis=0)
        gain = np.clip((before - tchebycheff(Z[:, None], rays)) / (np.abs(before) + 0.2), 0, 1)
        if level > 0:
            relief = 1 - np.minimum(offspring.violation / min(level, 1e300), 1)
            gain = 0.01 * gain + np.where(usable, relief, 0)[:, None]
        self.gains *= _MEMORY
        self.counts = _MEMORY * self.counts + np.bincount(sources, minlength=len(Source))
        for source in np.unique(sources):
            self.gains[source] += gain[sources == source].max(axis=0).mean()
        proposed = Z[sources == Source.MODEL]
        if len(proposed):
            beaten = (held + _NEAR < proposed[:, None]).all(axis=2).any(axis=1)
            self.model_trust += min(0.02 * len(proposed), 0.3) * float(1 - beaten.mean() - self.model_trust)
        leaders = np.zeros(len(offspring), dtype=bool)
        leaders[gain.argmax(axis=0)[gain.max(axis=0) > 0]] = True
        return leaders
