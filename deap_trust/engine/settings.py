"""What the user chose, checked, and the run that it starts."""

import random
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from functools import partial
from typing import Any

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.bounds import Box, bounds_length, box_of, make_box
from deap_trust.core.constraints import EQUALITY_TOL, Constraints, Values
from deap_trust.core.limits import MIN_POPULATION, check_batch, check_population, check_variables
from deap_trust.core.linear import LinearConstraints, LinearRows
from deap_trust.core.parameters import Parameters, checked_number
from deap_trust.core.structure import Structure, check_structure
from deap_trust.core.variables import Variables
from deap_trust.engine.clock import Clock
from deap_trust.engine.history import Log, warn_if_large
from deap_trust.engine.memory import Memory
from deap_trust.engine.options import Options
from deap_trust.engine.run import Run
from deap_trust.learning.learned import LearnedStructure
from deap_trust.learning.learner import Learner

DEFAULT_SIZE = 100


@dataclass(kw_only=True)
class Settings(Options):
    """The arguments of `Strategy`: the options, and those that define the problem."""

    low: Any
    up: Any
    structure: str | Structure | LearnedStructure
    n_var: int | None
    pop_size: int | None
    parameters: Parameters
    equality_tol: float = EQUALITY_TOL
    integrality: Any = None
    log_scale: Any = None
    linear: LinearRows | None = None
    screen: Callable[[Floats], Values] | None = None
    has_repair: bool = False
    variables: Variables | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_counts(n_var=1, pop_size=0)
        self.equality_tol = checked_number("equality_tol", self.equality_tol, 0, np.inf, strict=True)
        known = isinstance(self.structure, Structure | LearnedStructure)
        if not known and not (isinstance(self.structure, str) and self.structure in ("learned", "none")):
            raise ValueError(f"structure must be 'learned', 'none' or a Structure, not {self.structure!r}")
        self._check_variables()
        if self.n_var is None:
            self.n_var = bounds_length(self.low, self.up)
        for kinds in (self.integrality, self.log_scale):
            self.n_var = self.n_var or bounds_length(kinds, None)
        if self.n_var is None and self.linear is not None:
            self.n_var = self.linear.A.shape[1]
        if self.n_var is not None:
            check_variables(self.n_var)
        if self.pop_size is not None:
            check_population(self.pop_size, self.n_var or 1)
        box = self.box(self.n_var or 1)
        if self.n_var is not None:
            self._check_structure(self.n_var)
            self._linear_within(box)

    def box(self, n_var: int) -> Box:
        if (named := self.variables) is None:
            return make_box(self.low, self.up, n_var, self.integrality, self.log_scale)
        if n_var != named.n_var:
            raise ValueError(f"a flat point of these variables has {named.n_var} values, not {n_var}")
        return box_of(named)

    def start(self, n_var: int | None = None, n_individuals: int | None = None) -> Run:
        """A new run. Without a `pop_size`, it has the size of the population that the user brought."""
        n_var = n_var or self.n_var
        if n_var is None:
            raise ValueError("low and up are both scalars, so give the number of variables as n_var")
        size = self.pop_size or DEFAULT_SIZE
        if self.pop_size is None and n_individuals is not None and n_individuals >= MIN_POPULATION:
            size = n_individuals
        check_variables(n_var)
        check_population(size, n_var)
        check_batch(self.batch_size or 1, n_var)
        box = self.box(n_var)
        self._check_structure(n_var)
        rng = np.random.default_rng(random.getrandbits(64) if self.seed is None else self.seed)
        declared = self.structure if isinstance(self.structure, Structure) else Structure()
        run = Run(box, self.parameters, size, rng, declared, self)
        screen = self.screen and partial(_in_user_units, self.screen, box)
        run.constraints = Constraints(self._linear_within(box), screen, self.equality_tol)
        run.clock = Clock(max_time=self.max_time)
        if self.has_repair or box.integer.any():
            run.memory = Memory()
        if self.history and not callable(self.history):
            run.history = [Log.empty(0, n_var)]
            warn_if_large(run.budget, n_var)
        if self.structure != "none" and not declared.complete:
            reused = self.structure if isinstance(self.structure, LearnedStructure) else None
            learning = self.parameters.use_learning and len(box.free)
            run.learner = Learner.from_structure(reused, box) if reused and learning else Learner()
        return run

    def _check_variables(self) -> None:
        if self.variables is None:
            if isinstance(self.low, Mapping):
                raise TypeError("low is a dict; pass named variables as variables=")
            if self.low is None and self.up is None:
                raise TypeError("give the bounds low and up, or named variables")
            return
        for name in ("low", "up", "integrality", "log_scale"):
            if getattr(self, name) is not None:
                raise ValueError(f"give variables or {name}, not both")
        self.n_var = self.n_var or self.variables.n_var

    def _linear_within(self, box: Box) -> LinearConstraints | None:
        return None if self.linear is None else LinearConstraints.within(box, self.linear, self.equality_tol)

    def _check_structure(self, n_var: int) -> None:
        if isinstance(self.structure, Structure):
            check_structure(self.structure, n_var)
        if not isinstance(self.structure, LearnedStructure):
            return
        if (box := self.structure.box).n_var != n_var:
            raise ValueError(f"the structure was learned on {box.n_var} variables, not {n_var}")
        if box.variables and self.variables:
            for then, now in zip(box.variables.labels, self.variables.labels, strict=True):
                if then != now:
                    raise ValueError(f"the structure was learned with {then!r} in the place of {now!r}")


def options_in(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a function's arguments that are settings of a run."""
    names = {item.name for item in fields(Settings)} - {"parameters"}
    return {name: value for name, value in arguments.items() if name in names}


def _in_user_units(function: Callable[[Floats], Values], box: Box, X: Floats) -> Values:
    return function(box.to_user(X))
