"""The searches of one run, with their allocator, and the structure that they have learned."""

from collections.abc import Callable, Collection
from copy import deepcopy
from dataclasses import dataclass, field, replace
from typing import TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from deap_trust.arrays import Floats, Indices
from deap_trust.core.bounds import Box
from deap_trust.core.container import Record
from deap_trust.core.fields import from_fields, to_fields
from deap_trust.core.layout import Layout
from deap_trust.core.solutions import Solutions
from deap_trust.core.structure import Structure
from deap_trust.learning.allocator import Allocator
from deap_trust.learning.anchors.anchor import learned_layout
from deap_trust.learning.anchors.search import Anchors
from deap_trust.learning.findings import Surveyed
from deap_trust.learning.gain import Gains
from deap_trust.learning.learned import LearnedStructure
from deap_trust.learning.search import Feedback, Search
from deap_trust.learning.searches import SEARCHES
from deap_trust.learning.survey import Survey
from deap_trust.learning.variation import Model
from deap_trust.learning.view import View

S = TypeVar("S", bound=Search)


@dataclass
class Learner:
    """Every search keeps its state here, by name, also while it is switched off."""

    searches: dict[str, Search] = field(default_factory=lambda: {kind.name: kind() for kind in SEARCHES})
    allocator: Allocator = field(default_factory=Allocator)

    def chosen(self, names: Collection[str] | None, learning: bool) -> list[Search]:
        """The searches with these names, or all; without `learning`, only those that learn nothing."""
        named = (each for name, each in self.searches.items() if names is None or name in names)
        return [each for each in named if learning or not each.learns]

    def observe(
        self,
        view_now: Callable[[], View],
        points: Solutions,
        sources: NDArray[np.str_],
        labels: Indices,
        gains: Gains,
        jacobians: dict[int, Floats],
    ) -> None:
        """Tell every search a batch's results, and book what its own points gained."""
        view, nobody = view_now(), np.empty(0, dtype=np.intp)
        rows = {name: np.flatnonzero(sources == name) for name in set(sources.tolist())}
        for name, search in self.searches.items():
            own = rows.get(name, nobody)
            ended = search.observe(view, Feedback(points, own, labels[own], gains, jacobians))
            if len(own):
                self.allocator.book(view, name, len(own), gains.of(own), ended)
                if view.findings is None and self.surveyed is not None:
                    view = view_now()

    @property
    def surveyed(self) -> Surveyed | None:
        return self._the(Survey).outcome

    @property
    def model_trust(self) -> float:
        return self._the(Model).trust

    @property
    def revision(self) -> int:
        """Changes whenever `layout` would give something new."""
        anchors = self._the(Anchors)
        return anchors.revision + (anchors.schedule is not None)

    def layout(self, box: Box, declared: Structure) -> Layout | None:
        """The declared structure, with what it leaves open filled in. None until the survey is done."""
        schedule = self._the(Anchors).schedule
        return learned_layout(schedule.anchors, schedule.findings, box, declared) if schedule else None

    def structure(self, box: Box, trust: float) -> LearnedStructure | None:
        """A copy of what has been learned, or None if nothing has."""
        schedule = self._the(Anchors).schedule
        return LearnedStructure(box, deepcopy(schedule), trust) if schedule else None

    @classmethod
    def from_structure(cls, structure: LearnedStructure, box: Box) -> "Learner":
        """A learner that skips the survey and checks the anchors again, as the problem may have changed."""
        schedule, old = deepcopy(structure.schedule), structure.box
        freed = np.setdiff1d(box.free, old.free)
        if len(freed):
            raise ValueError(f"variable {freed[0]} was fixed when the structure was learned, and now is not")

        def moved(u: Floats) -> Floats:
            return box.shares(old.low + u * old.span)

        found = schedule.findings
        schedule.findings = replace(found, origin=moved(found.origin), hint=moved(found.hint))
        schedule.reopen([moved(anchor.u) for anchor in schedule.anchors])
        learner = cls()
        learner.searches[Survey.name] = Survey(outcome=Surveyed(schedule.findings, None))
        learner.searches[Anchors.name] = Anchors(schedule=schedule)
        return learner

    @classmethod
    def from_record(cls, record: Record) -> "Learner":
        """The inverse of `to_record`. A search that the record lacks starts afresh."""
        searches = {kind.name: from_fields(kind, record["searches"].get(kind.name, {})) for kind in SEARCHES}
        return cls(searches, from_fields(Allocator, record["allocator"]))

    def to_record(self) -> Record:
        """Everything that a resumed run needs in order to go on as this one would."""
        return cast(Record, to_fields(self))

    def _the(self, kind: type[S]) -> S:
        return cast(S, self.searches[kind.name])
