"""New individuals like one of the user's. As in DEAP, the class's constructor is never called."""

import array
from collections.abc import Callable, Mapping
from copy import deepcopy
from typing import Any

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.core.bounds import Box
from deap_trust.evaluation.results import Attributes

# Attributes that tell of one individual only: those that a run sets, and the number that `History` gives.
SET_BY_RUN = ("fitness", "violation", "standing", "pool_position")
HISTORY_INDEX = "history_index"
_CONTAINERS = (list, tuple, array.array, np.ndarray)
_HOOKS = ("__setitem__", "__deepcopy__", "__reduce__", "__reduce_ex__", "__setstate__", "__slots__")


class Prototype:
    """Makes clones of `model` with other genes, each with a fitness of its own that is not yet valid.

    Args:
        box: its integers are held as Python's ints where the container allows, so that they can serve as
            indices and counts.
        clone: copies the model. It is spared where the class adds nothing to how its container is copied.
    """

    def __init__(self, model: Any, box: Box, clone: Callable[[Any], Any] = deepcopy) -> None:
        self.cls, self.typecode = type(model), getattr(model, "typecode", None)
        self.box, self.integers = box, np.flatnonzero(box.integer).tolist()
        self.container = _plain_container(self.cls)
        if self.container is None and not hasattr(model, "__setitem__"):
            raise TypeError(f"the variables of a {self.cls.__name__} cannot be set: it needs __setitem__")
        self.model = None if self.container else clone(model)
        self.clone: Callable[[Any], Any] = deepcopy if self.container else clone
        self.attributes = Attributes(heritable_of(model) if self.container else {})
        self.fitness = deepcopy(model.fitness)
        del self.fitness.values

    def __call__(self, x: Floats, attributes: Mapping[str, Any] | None = None) -> Any:
        """An individual at `x` with these very `attributes`, and copies of the model's others."""
        individual, attributes = self._blank(x), attributes or {}
        for name, value in self.attributes.items():
            if name not in attributes:
                setattr(individual, name, copied(value))
        for name, value in attributes.items():
            setattr(individual, name, value)
        if self.container is None:  # last, since an attribute may hold the genes, or depend on them
            set_genes(individual, as_genes(x, self.integers))
        copier = getattr(self.fitness, "__deepcopy__", None)  # DEAP's, at a third of the cost when called so
        individual.fitness = deepcopy(self.fitness) if copier is None else copier({})
        return individual

    def _blank(self, x: Floats) -> Any:
        if self.container is None:
            individual = self.clone(self.model)
            getattr(individual, "__dict__", {}).pop(HISTORY_INDEX, None)
            return individual
        if self.container is np.ndarray:
            return np.array(x, dtype=np.float64).view(self.cls)
        if self.typecode == "d":
            return array.array.__new__(self.cls, "d", np.asarray(x, dtype=np.float64).tobytes())
        genes = as_genes(x, self.integers)
        if self.container is array.array:
            return array.array.__new__(self.cls, self.typecode, genes)  # type: ignore[arg-type]
        if self.container is tuple:
            return tuple.__new__(self.cls, genes)
        individual = list.__new__(self.cls)
        list.extend(individual, genes)
        return individual


def as_genes(x: Floats, integers: list[int]) -> list[Any]:
    """A point as a list, with ints at these indices."""
    genes = x.tolist()
    for index in integers:
        genes[index] = round(genes[index])
    return genes


def set_genes(individual: Any, genes: list[Any]) -> None:
    """Overwrite an individual's variables in place; one by one, if its class watches them."""
    container = _plain_container(type(individual))
    if container is None:
        for index, value in enumerate(genes):
            individual[index] = value
    else:
        individual[:] = array.array(individual.typecode, genes) if container is array.array else genes


def marks_of(fitness: Any) -> float:
    """The sum of the violations that are marked on a `ConstrainedFitness`; 0 for any other."""
    marks = getattr(fitness, "constraint_violation", None)
    return 0.0 if marks is None else float(np.sum(marks))


def attributes_of(individual: Any) -> dict[str, Any] | None:
    """What the user has set on an individual."""
    held = getattr(individual, "__dict__", {})
    return {name: value for name, value in held.items() if name not in SET_BY_RUN} or None


def heritable_of(individual: Any) -> dict[str, Any]:
    """Copies of the attributes that its offspring get."""
    return {k: copied(value) for k, value in (attributes_of(individual) or {}).items() if k != HISTORY_INDEX}


def copies_of(attributes: Mapping[str, Any] | None) -> dict[str, Any] | None:
    """Attributes that a user's function is free to change."""
    return {name: copied(value) for name, value in attributes.items()} if attributes else None


def copied(value: Any) -> Any:
    """A deep copy, or the thing itself if it has none: an open file or a lock, say."""
    try:
        return deepcopy(value)
    except TypeError:
        return value


def _plain_container(cls: type) -> type | None:
    """The container that `cls` is built on, unless the user has changed how that is copied or written to."""
    for each in cls.__mro__:
        if each in _CONTAINERS:
            return each
        members = vars(each)
        if any(name in members for name in _HOOKS) and each.__module__ != "deap.creator":
            break
    return None
