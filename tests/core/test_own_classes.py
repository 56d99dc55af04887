"""Individuals of the user's own classes, which DEAP only ever clones."""

import array
import random
from collections import UserList

import numpy as np
import pytest
from core_samples import bowl, evaluated, population_of, toolbox_for
from deap import base, tools
from numpy.testing import assert_array_equal

from deap_trust import eaTrustTAEA, minimize

pytestmark = pytest.mark.filterwarnings("error")


class Costs(base.Fitness):
    weights = (-1.0, -1.0)


def genes():
    return [random.random() for _ in range(8)]


class Labelled(list):
    def __init__(self, label="design"):
        super().__init__(genes())
        self.label, self.fitness = label, Costs()


class Bare(list):
    pass


class Slotted(list):
    __slots__ = ("fitness", "violation")


class Vector(np.ndarray):
    def __new__(cls, size):
        return np.array(genes()[:size]).view(cls)


class Packed(array.array):
    def __new__(cls):
        return super().__new__(cls, "d", genes())


class Wrapped(UserList):
    def __init__(self):
        super().__init__(genes())


class Cached(list):
    """Keeps its objectives until a gene is set."""

    def __init__(self):
        super().__init__(genes())
        self.kept = None

    def __setitem__(self, index, value):
        super().__setitem__(index, value)
        self.kept = None


def with_fitness(individual):
    individual.fitness = Costs()
    return individual


def evaluate(individual):
    if isinstance(individual, Cached):
        individual.kept = individual.kept or bowl(individual)
        return individual.kept
    return bowl(individual)


MAKERS = [
    Labelled,
    lambda: Bare(genes()),
    lambda: Slotted(genes()),
    lambda: Vector(8),
    Packed,
    Wrapped,
    Cached,
]


@pytest.mark.parametrize("make", MAKERS)
def test_a_class_is_cloned_and_never_constructed(make):
    random.seed(1)
    population, toolbox = [with_fitness(make()) for _ in range(8)], toolbox_for(evaluate, "none")
    cls, first = type(population[0]), [list(each) for each in population]
    originals = list(population)
    eaTrustTAEA(population, toolbox, max_evals=40, seed=1, history=True)
    assert [list(each) for each in originals] == first
    history = toolbox.strategy.history
    assert_array_equal(history[["f1", "f2"]], [bowl(x) for x in history.iloc[:, :8].to_numpy()])
    probes = toolbox_for(bowl, "learned").probe(population)
    assert probes and not any(each.fitness.valid for each in probes)
    assert {type(each) for each in population + probes} == {cls}
    assert all(each.fitness.values == bowl(each) for each in population)


def polish(individual):
    individual[1:] = [(value + 0.3) / 2 for value in individual[1:]]
    return bowl(individual)


def test_genes_that_evaluate_edits_are_kept_across_a_resume(tmp_path):
    def run(**options):
        toolbox = toolbox_for(polish)
        toolbox.register("constraints", lambda each: each[1] - 0.6)
        population = eaTrustTAEA(population_of(), toolbox, max_evals=72, seed=1, history=True, **options)[0]
        return population, toolbox.strategy.history

    run(state_file=tmp_path / "run", callback=lambda strategy: strategy.nevals > 30)
    population, history = run(state_file=tmp_path / "run")
    assert population == run()[0] and all(each.fitness.values == bowl(each) for each in population)
    assert_array_equal(history["violation"], np.maximum(history["x2"] - 0.6, 0))


@pytest.mark.parametrize("edit", [lambda each: each.append(0), lambda each: each.__setitem__(0, 7)])
def test_an_edit_that_leaves_no_valid_point_is_undone(edit):
    toolbox = toolbox_for(lambda each: (bowl(each), edit(each))[0])
    with pytest.warns(RuntimeWarning, match="evaluate changed"):
        population, _ = eaTrustTAEA(population_of(), toolbox, max_evals=24, seed=1)
    assert all(each.fitness.values == bowl(each) for each in population)


@pytest.mark.parametrize("mode", ["learned", "none"])
def test_every_individual_has_its_own_entry_in_a_genealogy(mode):
    history, toolbox, population = tools.History(), toolbox_for(mode=mode), population_of()
    toolbox.decorate("mutate", history.decorator)
    history.update(population)
    eaTrustTAEA(population, toolbox, max_evals=400, seed=1)  # enough for `mutate` to get a turn
    assert [history.genealogy_history[each.history_index] for each in population] == population
    assert any(history.genealogy_tree.values())


def test_a_probe_does_not_take_another_individuals_place_in_a_genealogy():
    population = evaluated(population_of())
    tools.History().update(population)
    probes = toolbox_for().probe(population)
    assert probes and not any(hasattr(each, "history_index") for each in probes)


@pytest.mark.parametrize("budget", [{"max_evals": 10}, {"ngen": 1, "batch_size": 5}])
def test_starts_beyond_the_budget_are_announced(budget):
    with pytest.warns(RuntimeWarning, match="first 10 of the 12 rows of x0"):
        minimize(bowl, 0, 1, x0=population_of(), **budget)
    with pytest.warns(RuntimeWarning, match="first 10 of the 12 unevaluated"):
        eaTrustTAEA(population_of(), toolbox_for(pop_size=4), **budget)
