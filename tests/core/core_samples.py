"""A small problem with a known front, and one way to run it through either entry point."""

import array

import numpy as np
from deap import base, creator

import deap_trust

MODES = ("learned", "none", "declared")
ENTRIES = ("minimize", "toolbox")


def bowl(x):
    """The front is f2 = 1 - f1, reached where every variable after the first is 0.3."""
    x = np.asarray(x)
    return float(x[0]), float(1 - x[0] + ((x[1:] - 0.3) ** 2).sum())


def gap(F):
    """The mean height of points above `bowl`'s front."""
    return float(np.mean(np.sum(F, axis=1)) - 1)


def structure_for(mode, n_var):
    """The declared target is a little off, so that the search still has work to do."""
    if mode != "declared":
        return mode
    return deap_trust.Structure([0], np.array_split(np.arange(1, n_var), 3), np.full(n_var, 0.32))


class Counted:
    """A function that keeps the points it is called with."""

    def __init__(self, function=bowl):
        self.function, self.points = function, []

    def __call__(self, x):
        self.points.append(np.array(x))
        return self.function(x)


def individual_class(container=list, weights=(-1.0, -1.0), typecode="d"):
    name = f"Core_{container.__name__}_{typecode}_{abs(hash(tuple(map(repr, weights))))}"
    if not hasattr(creator, name):
        creator.create(f"{name}_fitness", base.Fitness, weights=weights)
        extra = {"typecode": typecode} if container is array.array else {}
        creator.create(name, container, fitness=getattr(creator, f"{name}_fitness"), **extra)
    return getattr(creator, name)


def population_of(size=12, n_var=8, low=0, up=1, **kind):
    cls = individual_class(**kind)
    return [cls(row) for row in np.random.default_rng(0).uniform(low, up, (size, n_var)).tolist()]


def toolbox_for(function=bowl, mode="learned", n_var=8, low=0, up=1, **options):
    toolbox = base.Toolbox()
    toolbox.register("evaluate", function)
    deap_trust.register(toolbox, low, up, structure_for(mode, n_var), **options)
    return toolbox


def evaluated(individuals, function=bowl):
    for individual in individuals:
        individual.fitness.values = function(individual)
    return individuals


def values_of(individuals):
    return np.array([individual.fitness.values for individual in individuals])


def solve(entry, function=bowl, mode="learned", n_var=8, size=12, low=0, up=1, n_obj=2, **options):
    """The result of a short run through `minimize` or `eaTrustTAEA`."""
    options = {"max_evals": 240, "seed": 1, **options}
    if entry == "minimize":
        structure = structure_for(mode, n_var)
        return deap_trust.minimize(
            function, low, up, n_var=n_var, pop_size=size, structure=structure, **options
        )
    registered = ("integrality", "log_scale", "noisy", "searches")
    kinds = {name: options.pop(name) for name in registered if name in options}
    toolbox = toolbox_for(function, mode, n_var, low, up, **kinds)
    for alias in {"constraints", "jac", "repair"} & set(options):
        if callable(options[alias]):
            toolbox.register(alias, options.pop(alias))
        else:
            setattr(toolbox, alias, options.pop(alias))
    population = population_of(size, n_var, low, up, weights=(-1.0,) * n_obj)
    deap_trust.eaTrustTAEA(population, toolbox, **options)
    return toolbox.strategy.result()


def assert_same(one, other):
    np.testing.assert_array_equal(one.X, other.X)
    np.testing.assert_array_equal(one.F, other.F)
    assert list(one.logbook) == list(other.logbook)
