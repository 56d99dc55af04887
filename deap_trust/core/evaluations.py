"""What evaluating a batch has found."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from deap_trust.arrays import Floats, Indices, Mask
from deap_trust.core.constraints import Kind


@dataclass
class Evaluations:
    """The results of a batch of n points, row for row.

    The objectives and derivatives are in the user's signs and units until they are handed to the engine.

    Attributes:
        objectives: (n, M), NaN where the evaluation raised. M is 0 until it is known.
        values: by kind, the constraints' values: those of each constraints function in turn, and then those
            of the `Outcome`. NaN is a value that is unknown. Where a function gave fewer values than at
            other points, -inf fills a row of inequalities, and 0 one of equalities.
        info: each `Outcome`'s info, or None.
        attributes: those of each individual after its evaluation, apart from its fitness, or None.
        jacobians: by row, the finite derivatives: a row for each objective and then, if they have a `jac`,
            for each declared constraint.
        calls: how many times each row was evaluated; None is once each.
        njev: calls of `jac`.
        moved: by row, the point that the results belong to, where that is not the one that was sent.
        shunned: (2, D): the lower and upper bounds on which the function raised, though it works just inside.
        workers: how many points were evaluated at once.
    """

    objectives: Floats
    values: dict[Kind, Floats] = field(default_factory=dict)
    info: Sequence[dict[str, Any] | None] = ()
    attributes: Sequence[dict[str, Any] | None] = ()
    jacobians: dict[int, Floats] = field(default_factory=dict)
    calls: Indices | None = None
    njev: int = 0
    moved: dict[int, Floats] = field(default_factory=dict)
    shunned: Mask | None = None
    workers: int = 1

    @property
    def extra_calls(self) -> int:
        """The evaluations beyond one for each row."""
        return 0 if self.calls is None else int(self.calls.sum()) - len(self.calls)
