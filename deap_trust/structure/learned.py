"""What a run learned, to read, plot, save and use again."""

from copy import deepcopy
from dataclasses import dataclass, replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from deap_trust.arrays import Floats, Indices
from deap_trust.bounds import Box
from deap_trust.learning.agenda import Agenda
from deap_trust.learning.learner import SAVED_CLASSES, Learner
from deap_trust.saving import container
from deap_trust.structure.declared import Structure

if TYPE_CHECKING:
    import pandas

    from deap_trust.engine.run import Run

VERSION = 1


@dataclass(repr=False)
class LearnedStructure:
    """A run's findings and its model of the Pareto set. Give it as `structure` to start another run from it.

    `trust` is the recent share of the model's proposals that reached the front found so far.
    """

    _box: Box
    _agenda: Agenda
    trust: float

    @classmethod
    def _of(cls, run: "Run") -> "LearnedStructure | None":
        if run.learner is None or run.learner.agenda is None:
            return None
        return cls(run.box, deepcopy(run.learner.agenda), run.target_trust if run.layout.target else 0.0)

    @property
    def front(self) -> Indices:
        """The variables that move a solution along the front."""
        return self._agenda.findings.front.copy()

    @property
    def groups(self) -> list[Indices]:
        """The other variables that had an effect, grouped by how they move the objectives."""
        return [group.copy() for group in self._agenda.findings.groups]

    @property
    def sensitivity(self) -> Floats:
        """(D, M): the largest change of each objective when a variable went from mid-range to a bound."""
        return self._agenda.findings.sensitivity.copy()

    @property
    def anchors(self) -> Floats:
        """The optimised solutions that the model passes through, one a row."""
        shares = np.array([anchor.u for anchor in self._agenda.anchors]).reshape(-1, self._box.n_var)
        return self._box.clip(self._box.low + shares * self._box.span)

    def predict(self, X: ArrayLike) -> Floats:
        """For each row of the (n, D) `X`, the model's optimal point at the same place on the front."""
        points = np.array(X, dtype=float)
        if points.ndim != 2 or points.shape[1] != self._box.n_var:
            raise ValueError(f"expected points of shape (n, {self._box.n_var}), got {points.shape}")
        layout = Learner(self._agenda).layout(self._box, Structure())
        if layout is None or layout.target is None:
            raise ValueError("the run ended before it had a model of the Pareto set")
        return layout.target(points)

    def to_frame(self) -> "pandas.DataFrame":
        """A row a variable: role, group (-1 for none), effect on each objective, and the model's trust."""
        import pandas

        found = self._agenda.findings
        role, group = np.full(self._box.n_var, "fixed", dtype=object), np.full(self._box.n_var, -1)
        for k, members in enumerate(found.groups):
            role[members], group[members] = "convergence", k
        role[found.front], role[found.idle] = "front", "no effect"
        effects = {f"sensitivity_f{m + 1}": column for m, column in enumerate(found.sensitivity.T)}
        frame = pandas.DataFrame({"role": role, "group": group, **effects, "model_trust": self.trust})
        return frame.rename_axis("variable")

    def plot(self, path: str | PathLike[str] | None = None) -> Any:
        """A matplotlib figure of the sensitivities and the anchors, written to `path` if given."""
        from deap_trust.structure.picture import draw_structure

        figure = draw_structure(self.to_frame(), (self.anchors - self._box.low) / self._box.divisor)
        if path is not None:
            figure.savefig(path, dpi=120)
        return figure

    def save(self, path: str | PathLike[str]) -> None:
        """Write a versioned file, without any pickle."""
        container.write(path, "structure", VERSION, self)

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "LearnedStructure":
        """Read a file that `save` wrote."""
        return container.read(path, "structure", VERSION, (cls, Box, *SAVED_CLASSES))

    def __repr__(self) -> str:
        return (
            f"<LearnedStructure: {len(self.front)} front variables, {len(self.groups)} groups, "
            f"{len(self._agenda.anchors)} anchors, trust {self.trust:.2f}>"
        )

    def _check(self, n_var: int) -> None:
        if n_var != self._box.n_var:
            raise ValueError(f"the structure was learned on {self._box.n_var} variables, not {n_var}")

    def _learner(self, box: Box) -> Learner:
        """A learner that skips the survey and checks the anchors again, as the problem may have changed."""
        agenda, old = deepcopy(self._agenda), self._box
        freed = np.setdiff1d(box.free, old.free)
        if len(freed):
            raise ValueError(f"variable {freed[0]} was fixed when the structure was learned, and now is not")

        def moved(u: Floats) -> Floats:
            return np.clip((old.low + u * old.span - box.low) / box.divisor, 0, 1)

        found = agenda.findings
        agenda.findings = replace(found, origin=moved(found.origin), hint=moved(found.hint))
        agenda.reopen([moved(anchor.u) for anchor in agenda.anchors])
        return Learner(agenda)
