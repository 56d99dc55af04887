"""Nothing that the user's function said is lost: info, history and the attributes of individuals."""

import threading
from copy import deepcopy

import numpy as np
import pandas
import pytest
from core_samples import ENTRIES, Counted, bowl, gap, population_of, solve, toolbox_for, values_of
from deap import base, creator, tools
from numpy.testing import assert_array_equal

from deap_trust import Outcome, Strategy, eaTrustTAEA, minimize, selConvergence

pytestmark = pytest.mark.filterwarnings("error")
entries = pytest.mark.parametrize("entry", ENTRIES)


def talkative(x):
    info = {"third": x[2], "mesh": "=fine", "shape": np.full(70, x[1])}
    return Outcome(bowl(x), [x[1] - 0.5], info=info)


def stop_at(evaluations):
    return lambda strategy: strategy.nevals >= evaluations


@entries
def test_info_and_history_follow_every_evaluation_across_a_resume(entry, tmp_path):
    function, options = (
        Counted(talkative),
        {"history": True, "max_evals": 120, "state_file": tmp_path / "run"},
    )
    solve(entry, function, callback=stop_at(60), **options)
    result = solve(entry, function, check_state=False, **options)
    history, X = result.history, np.array(function.points)
    assert list(history) == [*(f"x{j}" for j in range(1, 9)), "f1", "f2", "violation", "generation", "info"]
    assert_array_equal(history.iloc[:, :11], [[*x, *bowl(x), max(x[1] - 0.5, 0)] for x in X])
    assert np.bincount(history["generation"]).tolist() == result.logbook.select("nevals")
    for infos, points in ((history["info"], X), (result.info, result.X)):
        found = [(info["third"], info["mesh"], info["shape"][-1]) for info in infos]
        assert found == [(x[2], "=fine", x[1]) for x in points]


def test_a_history_function_gets_the_same_rows_and_none_are_kept():
    frames = []
    assert solve("minimize", history=frames.append).history is None
    pandas.testing.assert_frame_equal(pandas.concat(frames), solve("minimize", history=True).history)


def test_a_history_function_can_see_a_batch_under_way(monkeypatch):
    def history(frame):
        whole.append(frame)

    monkeypatch.setattr("deap_trust.api.loop.LEAST_PAUSE", 0)
    whole, early = [], []
    history.meanwhile = early.append
    solve(
        "minimize", lambda x: Outcome(bowl(x), [x[1] - 0.5], info={"a": x[0]}), history=history, max_evals=24
    )
    assert [len(frame) for frame in early[:13]] == [*range(1, 13), 1]
    pandas.testing.assert_frame_equal(early[-1], whole[-1])


def test_each_try_has_a_row():
    function = Counted(lambda x: 1 / 0 if len(function.points) in (1, 2, 30) else bowl(x))
    result = solve("minimize", function, on_error="retry", history=True, max_evals=60)
    assert len(result.history) == result.nevals == len(function.points)
    assert result.history["f1"].isna().sum() == 3 and result.failed == 0


def test_the_history_is_in_the_users_signs():
    toolbox = toolbox_for(lambda x: (-bowl(x)[0], bowl(x)[1]), history=True)
    eaTrustTAEA(population_of(weights=(1.0, -1.0)), toolbox, max_evals=50, seed=1)
    assert_array_equal(toolbox.strategy.history["f1"], -toolbox.strategy.history["x1"])


def test_a_large_history_is_announced_before_the_run():
    with pytest.raises(RuntimeWarning, match="2.0 GB"):
        minimize(pytest.fail, 0, 1, n_var=5000, history=True)


def test_ask_and_tell_keep_info_and_take_predictions():
    strategy = Strategy(0, 1, n_var=8, pop_size=12, max_evals=60, seed=1, history=True)
    while not strategy.done:
        X = strategy.ask()
        strategy.tell([[bowl(x)] for x in X], info={"third": X[:, 2]})
    result = strategy.result()
    assert [info["third"] for info in result.info] == result.X[:, 2].tolist() and len(result.history) == 60


def test_what_evaluate_sets_comes_back_across_a_resume(tmp_path):
    def evaluate(individual):
        assert not hasattr(individual, "mass")
        individual.mass = sum(individual)
        return Outcome(bowl(individual), info={"third": individual[2]})

    for budget in (100, 130):
        population, hall = population_of(), tools.ParetoFront()
        eaTrustTAEA(
            population, toolbox_for(evaluate), None, budget, halloffame=hall, state_file=tmp_path / "run"
        )
    assert all(each.mass == sum(each) and each.info == {"third": each[2]} for each in [*population, *hall])


@pytest.mark.parametrize("mode", ["learned", "none"])
@pytest.mark.slow
def test_step_sizes_evolve_with_their_individuals(mode, tmp_path):
    def run(**options):
        population, toolbox = population_of(), toolbox_for(lambda each: each.strategy and bowl(each), mode)
        for individual in population:
            individual.strategy = [0.1] * 8
        toolbox.register("mutate", tools.mutESLogNormal, c=1.0, indpb=0.5)
        toolbox.register("repair", lambda each: each.strategy and each)
        eaTrustTAEA(population, toolbox, max_evals=400, seed=1, **options)
        return population, [each.strategy for each in population]

    run(state_file=tmp_path / "run", callback=stop_at(200))
    population, steps = run(state_file=tmp_path / "run")
    assert (population, steps) == run() and gap(values_of(population)) < 0.15
    assert len(set(map(id, steps))) == len(steps) and (mode == "learned" or np.ptp(steps) > 0.1)


def test_an_attribute_that_cannot_be_copied_or_saved_costs_no_run(tmp_path):
    def evaluate(individual):
        individual.lock = threading.Lock()
        return bowl(individual)

    population = population_of()
    population[0].lock = threading.Lock()
    with pytest.warns(RuntimeWarning, match="'lock' is left out of the state file"):
        eaTrustTAEA(population, toolbox_for(evaluate), max_evals=50, state_file=tmp_path / "run")
    assert not any(each.lock.locked() for each in population)


@pytest.fixture
def marked():
    """Individuals with DEAP's ConstrainedFitness."""
    creator.create("MarkedFitness", base.ConstrainedFitness, weights=(-1.0, -1.0))
    creator.create("Marked", list, fitness=creator.MarkedFitness)
    yield [creator.Marked(each) for each in population_of()]
    del creator.MarkedFitness, creator.Marked


@pytest.mark.parametrize("with_values", [True, False])
def test_a_constrained_fitness_is_honoured(marked, with_values):
    def evaluate(individual):
        individual.fitness.constraint_violation = [individual[0] > 0.5]
        return bowl(individual) if with_values or individual[0] <= 0.5 else None

    shown = deepcopy(marked)
    for individual in shown:
        if values := evaluate(individual):
            individual.fitness.values = values
    assert max(each[0] for each in selConvergence(shown, 3)) <= 0.5
    eaTrustTAEA(marked, toolbox_for(evaluate), max_evals=300, seed=1)
    assert 0.4 < max(each[0] for each in marked) <= 0.5
    assert all(each.violation == 0 and each.fitness.constraint_violation == [False] for each in marked)


def test_matrices_are_told_to_be_flat():
    cls = type(population_of(container=np.ndarray)[0])
    toolbox = toolbox_for(low=[0] * 12)
    with pytest.raises(ValueError, match="must be flat"):
        eaTrustTAEA([cls(np.zeros((3, 4)))], toolbox, ngen=1)
    with pytest.raises(ValueError, match="must be flat"):
        toolbox.mutate(cls(np.zeros((3, 4))))
    with pytest.raises(ValueError, match="must be flat"):
        minimize(bowl, 0, 1, x0=np.zeros((2, 3, 4)))
