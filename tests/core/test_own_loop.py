"""Our operators in loops that are not ours."""

import array
import random

import numpy as np
import pytest
from core_samples import MODES, bowl, evaluated, gap, population_of, toolbox_for, values_of
from deap import algorithms, tools

from deap_trust import eaTrustTAEA, selConvergence, selPreference

pytestmark = pytest.mark.filterwarnings("error")
modes = pytest.mark.parametrize("mode", MODES)


def guest_toolbox(mode, n_var=8, **options):
    toolbox = toolbox_for(bowl, mode, n_var, seed=1, pop_size=12, **options)
    toolbox.register("mate", tools.cxSimulatedBinaryBounded, eta=20, low=0, up=1)
    toolbox.register("polynomial", tools.mutPolynomialBounded, eta=20, low=0, up=1, indpb=1 / n_var)
    return toolbox


def nsga2(toolbox, ours, n_var=8, budget=240, **kind):
    """NSGA-II, with those of our operators that are named in `ours`."""
    random.seed(1)
    population, spent = tools.selNSGA2(evaluated(population_of(12, n_var, **kind)), 12), 12
    while spent < budget:
        offspring = [toolbox.clone(each) for each in tools.selTournamentDCD(population, 12)]
        for one, other in zip(offspring[::2], offspring[1::2], strict=True):
            toolbox.mate(one, other)
        for child in offspring:
            (toolbox.mutate if "mutate" in ours else toolbox.polynomial)(child)
        if "probe" in ours:
            offspring += toolbox.probe(population)
        offspring = evaluated(offspring[: budget - spent])
        spent += len(offspring)
        population = tools.selNSGA2(population + offspring, 12)
        if "stabilize" in ours:
            population = tools.selNSGA2(toolbox.stabilize(population, 12), 12)
    return population


@pytest.mark.parametrize(
    ("mode", "ours"),
    [
        ("declared", "mutate"),
        ("declared", "probe"),
        ("learned", "probe"),
        ("learned", "mutate probe stabilize"),
    ],
)
@pytest.mark.slow
def test_they_help_nsga2_at_equal_evaluations(mode, ours):
    stock, helped = (
        gap(values_of(nsga2(guest_toolbox(mode, 60, max_evals=1500), names, 60, 1500)))
        for names in ("", ours)
    )
    assert helped < stock / 4


@modes
@pytest.mark.parametrize("container", [list, array.array, np.ndarray])
@pytest.mark.slow
def test_all_together_on_every_container(mode, container):
    population = nsga2(guest_toolbox(mode, max_evals=240), "mutate probe stabilize", container=container)
    assert all(isinstance(each, container) and each.fitness.values == bowl(each) for each in population)
    assert np.min(population) >= 0 and np.max(population) <= 1
    assert gap(values_of(population)) < gap([bowl(x) for x in population_of()]) / 2


@modes
@pytest.mark.parametrize("selection", ["select", "stabilize", "diversify", "nsga2"])
@pytest.mark.slow
def test_in_mu_plus_lambda(mode, selection):
    random.seed(1)
    toolbox = guest_toolbox(mode, ngen=20)
    toolbox.register("select", getattr(toolbox, selection, tools.selNSGA2))
    population, _ = algorithms.eaMuPlusLambda(population_of(), toolbox, 12, 12, 0.3, 0.7, 20, verbose=False)
    assert len(population) == 12 and all(each.fitness.values == bowl(each) for each in population)
    assert gap(values_of(population)) < gap([bowl(x) for x in population_of()]) / 2


@modes
@pytest.mark.slow
def test_our_loop_and_the_users_leave_nothing_to_each_other(mode):
    def ours(toolbox):
        return eaTrustTAEA(population_of(), toolbox, max_evals=200)[0]

    def theirs(toolbox):
        return nsga2(toolbox, "mutate probe stabilize")

    used = guest_toolbox(mode, ngen=20)
    assert ours(used) == ours(used)
    assert theirs(used) == theirs(guest_toolbox(mode, ngen=20))
    assert ours(used) == ours(guest_toolbox(mode, ngen=20))


def test_a_rollback_returns_the_users_individuals():
    toolbox = guest_toolbox("declared", ngen=2)
    good = evaluated([type(each)([each[0]] + [0.3] * 7) for each in population_of()])
    assert toolbox.stabilize(good, 12) == good
    kept = toolbox.stabilize(evaluated(population_of()), 12)
    assert kept == good and values_of(kept).tolist() == values_of(good).tolist()


@pytest.mark.parametrize("select", [selConvergence, selPreference])
def test_selections_need_no_strategy_and_put_failures_and_violations_last(select):
    population = evaluated(population_of())
    population[0].fitness.values = (np.nan, -1.0)
    population[1].fitness.values, population[1].violation = (-1.0, -1.0), 0.5
    assert sorted(select(population, 10)) == sorted(population[2:])
    assert sorted(select(population, 11)) == sorted(population[1:])
    assert len(select(population, 50)) == 12 and select(population, 0) == select([], 3) == []


def test_edges_of_use(tmp_path):
    toolbox = guest_toolbox("learned")
    assert toolbox.select(evaluated(population_of()), 0) == toolbox.probe([]) == []
    with pytest.raises(ValueError, match="evaluate it first"):
        toolbox.probe(population_of())
    with pytest.raises(ValueError, match="8 variables, got 5"):
        toolbox.mutate(population_of(n_var=5)[0])
    with pytest.raises(RuntimeError, match="your own loop"):
        toolbox.strategy.save(tmp_path / "state")


def test_a_mutation_between_ask_and_tell():
    toolbox = toolbox_for(low=[0] * 8, seed=1)
    toolbox.strategy.ask()
    assert toolbox.mutate(population_of()[0])[0] != population_of()[0]
