"""Between the user's DEAP individuals and arrays."""

import array
from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from deap_trust.api.constraints import rows_of
from deap_trust.arrays import Floats
from deap_trust.core.bounds import Box
from deap_trust.core.constraints import Kind
from deap_trust.core.limits import check_objectives
from deap_trust.core.solutions import Details, Solutions
from deap_trust.evaluation.individuals import Prototype, attributes_of, copies_of, marks_of
from deap_trust.evaluation.outcome import read_constraints


@dataclass
class IndividualType:
    """What makes individuals, the sign that turns each objective into one to minimise, and their box."""

    prototype: Prototype
    signs: Floats
    box: Box

    @classmethod
    def of(cls, individual: Any, box: Box, clone: Callable[[Any], Any] = deepcopy) -> "IndividualType":
        """The type of `individual`, whose attributes are the defaults of those that it makes."""
        signs = checked_signs(individual, box)
        return cls(Prototype(individual, box, clone), signs, box)

    def unevaluated(self, X: Any, attributes: Iterable[dict[str, Any] | None]) -> list[Any]:
        """New individuals at points in search units, with their own copies of `attributes`."""
        pairs = zip(X, attributes, strict=False)
        return [self.prototype(self.box.to_user(x), copies_of(own)) for x, own in pairs]

    def evaluated(self, solutions: Solutions, on_loan: bool = False) -> list[Any]:
        """New individuals with valid fitnesses, their attributes, `violation` and, if there is any, `info`.

        Those `on_loan` to an operator also carry what `solutions_of` needs to take them back whole.
        """
        individuals = self.unevaluated(solutions.rows, [each.attributes for each in solutions.details])
        values, violations = (solutions.F * self.signs).tolist(), solutions.total_violation.tolist()
        for i, (individual, details) in enumerate(zip(individuals, solutions.details, strict=True)):
            individual.fitness.values = tuple(values[i])
            individual.violation = violations[i]
            if hasattr(individual.fitness, "constraint_violation"):
                individual.fitness.constraint_violation = [violations[i] > 0]
            if details.info is not None:
                individual.info = details.info
            if on_loan:
                individual.standing = Standing(
                    violations[i], solutions.violation[i], solutions.constraints[i], details
                )
        return individuals


class Standing(NamedTuple):
    """How a solution stands with the constraints, and its details; see `Solutions`."""

    total_violation: float
    violation: float
    constraints: Floats
    details: Details


def length_of(individual: Any, what: str = "an individual") -> int:
    """The number of variables of a flat individual."""
    if not hasattr(individual, "__len__"):
        raise ValueError(f"{what}: expected variables, got {individual!r}")
    first = next(iter(individual), 0.0)
    if isinstance(first, list | tuple | array.array) or np.ndim(first):
        raise ValueError(
            f"{what} has more than one dimension, but must be flat: keep its numbers in one row, "
            "and reshape that inside your function"
        )
    return len(individual)


def checked_signs(individual: Any, box: Box) -> Floats:
    """The signs of an individual that must be able to hold the box's points."""
    if isinstance(individual, array.array) and individual.typecode not in "fd":
        if not box.integer.all():
            raise TypeError(
                f"variables must be real: use typecode 'd', not {individual.typecode!r}, "
                "or declare integrality=True"
            )
        held = np.iinfo(individual.typecode)
        if box.given_low.min() < held.min or box.given_up.max() > held.max:
            raise TypeError(f"typecode {individual.typecode!r} cannot hold every integer within the bounds")
    signs = signs_of(individual)
    check_objectives(len(signs))
    return signs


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
    """The individuals' objectives, all to be minimised; NaN where DEAP has marked a violation instead."""
    signs = signs_of(individuals[0])
    for i, individual in enumerate(individuals):
        if not is_evaluated(individual):
            raise ValueError(f"individual {i} has no valid fitness: evaluate it first")
    unknown = [np.nan] * len(signs)
    return np.array([each.fitness.values or unknown for each in individuals], dtype=float) * signs


def is_evaluated(individual: Any) -> bool:
    """Whether it has objectives, or a `ConstrainedFitness` that is marked as violating."""
    return bool(individual.fitness.valid or marks_of(individual.fitness) > 0)


def violations_of(individuals: Sequence[Any]) -> Floats:
    """The individuals' `violation` attributes or, where those are 0 or missing, their fitnesses' marks."""
    given = [getattr(each, "violation", 0.0) or marks_of(each.fitness) for each in individuals]
    violation = np.array(given, dtype=float)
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
        if not hasattr(individual, "__len__") or length_of(individual, f"{what} {i}") != n_var:
            found = f"{len(individual)} variables" if hasattr(individual, "__len__") else repr(individual)
            raise ValueError(f"{what} {i}: expected {n_var} variables, got {found}")
        try:
            X[i] = individual
        except (TypeError, ValueError) as error:
            raise ValueError(f"{what} {i}: every variable must be a real number ({error})") from None
    return X


def points_of(individuals: Sequence[Any], box: Box, what: str) -> Floats:
    """The individuals' variables in search units. They must lie within the bounds."""
    X = genes_of(individuals, box.n_var, what)
    box.check_inside(X, what)
    return box.from_user(X)


def solutions_of(individuals: Sequence[Any], box: Box) -> Solutions:
    """Individuals that `IndividualType.evaluated` made, as arrays again."""
    standings = []
    for individual, total in zip(individuals, violations_of(individuals), strict=True):
        standing = getattr(individual, "standing", None)
        if not isinstance(standing, Standing) or standing.total_violation != total:
            standing = Standing(
                total, total, np.empty(0), Details(attributes=attributes_of(individual), given=True)
            )
        standings.append(standing)
    totals, violations, constraints, details = zip(*standings, strict=True)
    rows = [box.from_user(np.array(each, dtype=float)) for each in individuals]
    table = rows_of([row[None] for row in constraints], np.nan)
    solutions = Solutions.of(rows, objectives_of(individuals), np.array(violations), table, np.array(totals))
    solutions.details[:] = details
    return solutions
