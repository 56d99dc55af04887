"""Between the user's DEAP individuals and arrays."""

import array
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.limits import check_objectives
from deap_trust.core.solutions import Solutions
from deap_trust.evaluation.individuals import make_individual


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

    def evaluated(self, solutions: Solutions) -> list[Any]:
        """New individuals with valid fitnesses and a `violation` attribute."""
        individuals = self.unevaluated(solutions.rows)
        values = (solutions.F * self.signs).tolist()
        for individual, row, violation in zip(individuals, values, solutions.violation.tolist(), strict=True):
            individual.fitness.values = tuple(row)
            individual.violation = violation
        return individuals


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


def objectives_of(individuals: Sequence[Any]) -> tuple[Floats, Floats]:
    """The individuals' objectives, all to be minimised, and their constraint violations."""
    signs = signs_of(individuals[0])
    for i, individual in enumerate(individuals):
        if not individual.fitness.valid:
            raise ValueError(f"individual {i} has no valid fitness: evaluate it first")
    F = np.array([individual.fitness.values for individual in individuals], dtype=float) * signs
    violation = np.array([getattr(individual, "violation", 0.0) for individual in individuals], dtype=float)
    return F, np.where(np.isnan(violation), np.inf, violation)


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
    """Evaluated individuals as arrays."""
    return Solutions.of([np.array(each, dtype=float) for each in individuals], *objectives_of(individuals))


def set_genes(individual: Any, row: Floats) -> None:
    """Overwrite an individual's variables in place."""
    if isinstance(individual, array.array):
        individual[:] = array.array(individual.typecode, row.tolist())
    else:
        individual[:] = row if isinstance(individual, np.ndarray) else row.tolist()
