"""What a run learned, to read, plot, save and use again."""

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from deap_trust.arrays import Floats, Indices
from deap_trust.core.bounds import Box
from deap_trust.core.container import Format, Record
from deap_trust.core.fields import from_fields, to_fields
from deap_trust.core.structure import Structure
from deap_trust.core.variables import objective_names
from deap_trust.learning import migrations
from deap_trust.learning.anchors.anchor import learned_layout
from deap_trust.learning.anchors.schedule import AnchorSchedule

if TYPE_CHECKING:
    import pandas

FORMAT = Format("structure", [migrations.structure_from_version_1, migrations.structure_from_version_2])


class LearnedStructure:
    """A run's findings and its model of the Pareto set. Give it as `structure` to start another run from it.

    Attributes:
        trust: the recent share of the model's proposals that reached the front found so far.

    >>> import deap_trust
    >>> def objectives(x):
    ...     return x[3], 1 - x[3] + ((x[4:] - 0.3) ** 2).sum()
    >>> learned = deap_trust.minimize(objectives, 0, 1, n_var=10, max_evals=1000, seed=1).structure
    >>> learned.front.tolist(), learned.to_frame()["role"][0]
    ([3], 'no effect')
    """

    def __init__(self, box: Box, schedule: AnchorSchedule, trust: float) -> None:
        self.box, self.schedule, self.trust = box, schedule, trust

    @property
    def front(self) -> Indices:
        """The variables that move a solution along the front."""
        return self.schedule.findings.front.copy()

    @property
    def groups(self) -> list[Indices]:
        """The other variables that had an effect, grouped by how they move the objectives."""
        return [group.copy() for group in self.schedule.findings.groups]

    @property
    def sensitivity(self) -> Floats:
        """(D, M): the largest change of each objective when a variable went from mid-range to a bound."""
        return self.schedule.findings.sensitivity.copy()

    @property
    def anchors(self) -> Floats:
        """The optimised solutions that the model passes through, one a row."""
        return self._for_user(self._anchor_points)

    def predict(self, X: ArrayLike) -> Floats:
        """The model's optimal points at given places on the front.

        Args:
            X: (n, D) points.

        Returns:
            (n, D) points, each at the same place on the front as its row of `X`.
        """
        points = np.array(X, dtype=float)
        if points.ndim != 2 or points.shape[1] != self.box.n_var:
            raise ValueError(f"expected points of shape (n, {self.box.n_var}), got {points.shape}")
        layout = learned_layout(self.schedule.anchors, self.schedule.findings, self.box, Structure())
        if layout.target is None:
            raise ValueError("the run ended before it had a model of the Pareto set")
        return self._for_user(layout.target(self.box.from_user(points)))

    def to_frame(self, labels: Sequence[str] | None = None) -> "pandas.DataFrame":
        """The findings as a table.

        Args:
            labels: a name for each objective.

        Returns:
            A DataFrame with a row a variable, by its name or else its index: role, group (-1 for none),
            effect on each objective, and the model's trust.
        """
        import pandas

        found = self.schedule.findings
        role, group = np.full(self.box.n_var, "fixed", dtype=object), np.full(self.box.n_var, -1)
        for k, members in enumerate(found.groups):
            role[members], group[members] = "convergence", k
        role[found.front], role[found.idle] = "front", "no effect"
        names = objective_names(labels, found.sensitivity.shape[1])
        effects = {f"sensitivity_{name}": each for name, each in zip(names, found.sensitivity.T, strict=True)}
        columns = {"role": role, "group": group, **effects, "model_trust": self.trust}
        variables = self.box.variables
        return pandas.DataFrame(columns, variables and variables.labels).rename_axis("variable")

    def plot(
        self,
        path: str | PathLike[str] | None = None,
        *,
        labels: Sequence[str] | None = None,
        names: Sequence[str] | None = None,
    ) -> Any:
        """Draw the sensitivities and the anchors.

        Args:
            path: a file to write the figure to.
            labels: a name for each objective.
            names: one for each of the D variables, if the run had no `variables`.

        Returns:
            A matplotlib figure.
        """
        from deap_trust.learning.picture import draw_structure

        if names is not None and len(names) != self.box.n_var:
            raise ValueError(f"got {len(names)} names for {self.box.n_var} variables")
        blocks = self.box.variables.blocks.values() if self.box.variables else ()
        spans = [(each.name, each.size) for each in blocks] if names is None else [(str(n), 1) for n in names]
        shares = (self.box.round(self._anchor_points) - self.box.low) / self.box.divisor
        figure = draw_structure(
            self.to_frame(), shares, objective_names(labels, self.sensitivity.shape[1]), spans
        )
        if path is not None:
            figure.savefig(path, dpi=120)
        return figure

    def save(self, path: str | PathLike[str]) -> None:
        """Write a versioned file, without any pickle.

        Args:
            path: the file, which is replaced in one step.
        """
        model = to_fields(self.schedule)
        FORMAT.write(path, {**self.box.to_record(), "trust": self.trust, "model": model})

    @classmethod
    def load(cls, path: str | PathLike[str]) -> "LearnedStructure":
        """Read a file that `save` wrote.

        Args:
            path: the file.

        Returns:
            A `LearnedStructure`.

        Raises:
            StateFileError: the file is damaged, too large or too new.
        """

        def build(record: Record) -> "LearnedStructure":
            return cls(Box.from_record(record), from_fields(AnchorSchedule, record["model"]), record["trust"])

        return FORMAT.read(path, build)

    @property
    def _anchor_points(self) -> Floats:
        shares = np.array([anchor.u for anchor in self.schedule.anchors]).reshape(-1, self.box.n_var)
        return self.box.clip(self.box.low + shares * self.box.span)

    def _for_user(self, X: Floats) -> Floats:
        return self.box.to_user(self.box.round(X))

    def __repr__(self) -> str:
        return (
            f"<LearnedStructure: {len(self.front)} front variables, {len(self.groups)} groups, "
            f"{len(self.schedule.anchors)} anchors, trust {self.trust:.2f}>"
        )
