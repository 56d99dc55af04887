import moocore
import numpy as np
import pytest

from deap_trust.baselines import Task, nsga2
from deap_trust.indicators import igd_plus
from deap_trust_problems import get_problem

pymoo_problems = pytest.importorskip("pymoo.problems")


@pytest.mark.parametrize("name", ["ZDT1", "ZDT2", "ZDT3", "ZDT4", "ZDT6"])
def test_zdt_fronts_match_pymoos(name):
    ours, theirs = get_problem(name).pareto_front(), pymoo_problems.get_problem(name.lower()).pareto_front()
    assert igd_plus(ours, theirs) < 1e-4 and igd_plus(theirs, ours) < 0.005


@pytest.mark.parametrize("number", range(1, 8))
def test_dtlz_fronts_are_what_the_pareto_set_gives(number):
    problem = get_problem(f"DTLZ{number}", 3, 12)
    X = np.full((4000, 12), 0.5 if number < 6 else 0.0)
    X[:, :2] = np.random.default_rng(0).random((4000, 2)) ** (0.01 if number == 4 else 1)
    F, front = moocore.filter_dominated(problem.evaluate(X)), problem.pareto_front()
    assert igd_plus(F, front[::10]) < 0.02 and igd_plus(front, F[::10]) < 0.01


@pytest.mark.parametrize("number", range(2, 8))
def test_wfg_fronts_are_what_the_pareto_set_gives(number):
    problem = get_problem(f"WFG{number}", 2, 24)
    shares = np.full((3000, 24), 0.35)
    shares[:, :4] = np.linspace(0, 1, 3000)[:, np.newaxis]
    if number == 6:  # its position grows with the differences between the position variables
        shares[:, :2] = 0
    F, front = moocore.filter_dominated(problem.evaluate(shares * problem.up)), problem.pareto_front()
    assert igd_plus(F, front[::10]) < 0.03 and igd_plus(front, F[::5]) < 0.002


def test_a_disguised_problem_keeps_its_constraints():
    problem = get_problem("disguised-MW1")
    X = np.random.default_rng(0).random((5, problem.n_var))
    F, G = pymoo_problems.get_problem("mw1").evaluate(problem.reveal(X))
    assert np.array_equal(problem.outcome(X).objectives, F) and np.array_equal(problem.constraints(X), G)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["MW2", "MW3", "C2-DTLZ2", "C3-DTLZ4", "DAS-CMOP1"])
def test_a_search_comes_near_the_constrained_fronts_and_does_not_pass_them(name):
    task = Task(get_problem(name), max_evals=10_000)
    nsga2(task)
    front = task.problem.pareto_front()
    assert len(task.F) and igd_plus(front, task.F) < 0.002
    assert igd_plus(task.F, front) < 0.8


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("ZDT1", 3), "has 2 objectives"),
        (("DTLZ5", 4), "not known beyond 3"),
        (("WFG4-k40", 3, 30), "position"),
    ],
)
def test_sizes_without_a_known_front_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        get_problem(*arguments)
