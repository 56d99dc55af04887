"""Between the user's DEAP individuals and arrays."""

import array
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from deap_trust.api.constraints import rows_of
from deap_trust.arrays import Floats
from deap_trust.core.constraints import Kind
from deap_trust.core.limits import check_objectives
from deap_trust.core.solutions import Solutions
from deap_trust.evaluation.individuals import make_individual
from deap_trust.evaluation.outcome import read_constraints


@dataclass
class IndividualType:
    """An Individual class, and the sign that turns each of its objectives into one to minimise."""

    cls: type
    signs: Floats

    @classmethod
    def of(cls, individual: Any) -> "IndividualType":
        """The type of `individual`, which must hold real numbers and have a fitness."""
        if isinstance(individual, array.array) and individual.typecode not in "fd":
            raise TypeError(f"variables must be real: use typecode 'd', not {individual.typecode!r}")
        signs = signs_of(individual)
        check_objectives(len(signs))
        return cls(type(individual), signs)

    def unevaluated(self, X: Any) -> list[Any]:
        return [make_individual(self.cls, row) for row in X]

    def evaluated(self, solutions: Solutions, on_loan: bool = False) -> list[Any]:
        """New individuals with valid fitnesses and a `violation` attribute.

        Those `on_loan` to an operator also carry what `solutions_of` needs to take them back whole.
        """
        individuals = self.unevaluated(solutions.rows)
        values, violations = (solutions.F * self.signs).tolist(), solutions.total_violation.tolist()
        for i, individual in enumerate(individuals):
            individual.fitness.values = tuple(values[i])
            individual.violation = violations[i]
            if on_loan:
                individual.standing = Standing(
                    violations[i], solutions.violation[i], solutions.constraints[i]
                )
        return individuals


class Standing(NamedTuple):
    """How a solution stands with the constraints; see `Solutions`."""

    total_violation: float
    violation: float
    constraints: Floats


def signs_of(individual: Any) -> Floats:
    """1 for each objective that the individual's fitness minimises, -1 for each that it maximises."""
    weights = getattr(getattr(individual, "fitness", None), "weights", None)
    if weights is None:
        raise TypeError(
            f"expected DEAP individuals, but a {type(individual).__name__} has no fitness.weights"
        )
    for m, weight in enumerate(weights):
        if weight == 0 or not np.isfinite(weight):
            raise ValueError(f"the weight of objective {m} is {weight}: it must be positive or negative")
    return -np.sign(np.array(weights, dtype=float))


def objectives_of(individuals: Sequence[Any]) -> Floats:
    """The individuals' objectives, all to be minimised."""
    signs = signs_of(individuals[0])
    for i, individual in enumerate(individuals):
        if not individual.fitness.valid:
            raise ValueError(f"individual {i} has no valid fitness: evaluate it first")
    return np.array([individual.fitness.values for individual in individuals], dtype=float) * signs


def violations_of(individuals: Sequence[Any]) -> Floats:
    """The individuals' `violation` attributes; 0 where there is none."""
    violation = np.array([getattr(individual, "violation", 0.0) for individual in individuals], dtype=float)
    return np.where(np.isnan(violation), np.inf, np.maximum(violation, 0))


def constraints_of(individuals: Sequence[Any]) -> dict[Kind, Floats]:
    """The individuals' `constraint_values` and `equality_values` or, without those, their violations."""
    values = {}
    for kind, name, met in (
        (Kind.INEQUALITY, "constraint_values", -np.inf),
        (Kind.EQUALITY, "equality_values", 0.0),
    ):
        if any(hasattr(each, name) for each in individuals):
            rows = [
                read_constraints(getattr(each, name, ()), None, kind == Kind.EQUALITY) for each in individuals
            ]
            values[kind] = rows_of(rows, met)
    violation = violations_of(individuals)
    return values if values or not violation.any() else {Kind.SUMMED: violation[:, None]}


def genes_of(individuals: Sequence[Any], n_var: int, what: str) -> Floats:
    """The individuals' variables, copied into an (n, `n_var`) matrix."""
    X = np.empty((len(individuals), n_var))
    for i, individual in enumerate(individuals):
        if not hasattr(individual, "__len__") or len(individual) != n_var:
            found = f"{len(individual)} variables" if hasattr(individual, "__len__") else repr(individual)
            raise ValueError(f"{what} {i}: expected {n_var} variables, got {found}")
        try:
            X[i] = individual
        except (TypeError, ValueError) as error:
            raise ValueError(f"{what} {i}: every variable must be a real number ({error})") from None
    return X


def solutions_of(individuals: Sequence[Any]) -> Solutions:
    """Individuals that `IndividualType.evaluated` made, as arrays again."""
    standings = []
    for individual, total in zip(individuals, violations_of(individuals), strict=True):
        standing = getattr(individual, "standing", None)
        intact = isinstance(standing, Standing) and standing.total_violation == total
        standings.append(standing if intact else Standing(total, total, np.empty(0)))
    totals, violations, constraints = zip(*standings, strict=True)
    rows, table = (
        [np.array(each, dtype=float) for each in individuals],
        rows_of([row[None] for row in constraints], np.nan),
    )
    return Solutions.of(rows, objectives_of(individuals), np.array(violations), table, np.array(totals))


def set_genes(individual: Any, row: Floats) -> None:
    """Overwrite an individual's variables in place."""
    if isinstance(individual, array.array):
        individual[:] = array.array(individual.typecode, row.tolist())
    else:
        individual[:] = row if isinstance(individual, np.ndarray) else row.tolist()
