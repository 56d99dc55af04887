"""The options of a run, and copies of a run."""

import copy
import inspect
import pickle
from dataclasses import fields

import numpy as np
import pytest
from core_samples import ENTRIES, assert_same, bowl, evaluated, population_of, solve, toolbox_for
from scipy.optimize import LinearConstraint

from deap_trust import Strategy, eaTrustTAEA, minimize
from deap_trust.engine.options import Options

pytestmark = pytest.mark.filterwarnings("error")
copies = pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda each: pickle.loads(pickle.dumps(each))])


def test_every_option_is_an_argument_of_both_entries():
    names = {each.name for each in fields(Options) if not each.name.startswith("has_")}
    assert all(names <= set(inspect.signature(entry).parameters) for entry in (minimize, Strategy))


@pytest.mark.parametrize("entry", ENTRIES)
def test_only_the_named_searches_run_and_their_account_adds_up(entry):
    result = solve(entry, searches=["genetic", "mutation"], max_evals=100)
    assert set(result.searches.index) == {"start", "genetic", "mutation"}
    assert result.searches["evaluations"].sum() == 100 and result.searches["gain"].sum() == pytest.approx(1)


def test_a_resume_takes_its_options_from_the_new_call(tmp_path):
    first = solve("minimize", searches="genetic", max_evals=50, state_file=tmp_path / "run")
    second = solve("minimize", searches="mutation", max_evals=80, state_file=tmp_path / "run")
    assert second.searches["evaluations"].to_dict() == {**first.searches["evaluations"], "mutation": 30}


@pytest.mark.parametrize("searches", [["spq"], [], 3])
def test_unknown_searches_are_refused_with_the_list(searches):
    with pytest.raises(ValueError, match="the searches are survey, "):
        Strategy(0, 1, searches=searches)


def limit(x):
    return x[1] - 0.25


@copies
def test_a_strategy_that_is_copied_at_every_step_goes_on_alike(duplicate):
    def run(step):
        constraints = [limit, LinearConstraint([0, 0, 1, 1], 0.5, 0.5)]
        strategy = Strategy(0, 1, n_var=4, pop_size=10, max_evals=130, seed=1, constraints=constraints)
        while not strategy.done:
            X = strategy.ask()
            strategy = step(strategy)
            strategy.tell([bowl(x) for x in X])
            strategy = step(strategy)
        return strategy.result()

    assert_same(run(duplicate), run(lambda strategy: strategy))


@copies
def test_a_toolbox_that_is_copied_with_its_population_goes_on_alike(duplicate):
    def run(step):
        toolbox, population = toolbox_for(seed=1, max_evals=400), evaluated(population_of())
        for _ in range(4):
            offspring = toolbox.probe(population) + [toolbox.mutate(toolbox.clone(population[0]))[0]]
            toolbox, population, offspring = step((toolbox, population, offspring))
            population = toolbox.select(population + evaluated(offspring), 12)
        return population

    assert run(duplicate) == run(lambda each: each)


@copies
def test_a_copy_made_in_a_callback_finishes_the_run(duplicate):
    toolbox, twins = toolbox_for(lambda x: bowl(x)), []
    eaTrustTAEA(
        population_of(), toolbox, None, 60, seed=1, callback=lambda each: twins.append(duplicate(each))
    )
    twin = twins[1]
    while not twin.done:
        twin.tell([bowl(x) for x in twin.ask()])
    np.testing.assert_array_equal(twin.result().F, toolbox.strategy.result().F)
