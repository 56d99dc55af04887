"""The scipy baseline, and what algorithms get of a problem's constraints and declarations."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from study_samples import Line

from deap_trust import Outcome
from deap_trust.baselines import Task, pymoo_nsga2, scipy_weighted_sums
from deap_trust.study import Case
from deap_trust.study.algorithms import named_algorithm
from deap_trust_problems import Printed, get_problem


class Wells:
    """Squared distances from the first `n_obj` unit vectors. The Pareto set is the simplex between them."""

    name, n_var, low, up = "wells", 6, -2.0, 3.0
    rows = 0

    def __init__(self, n_obj=2):
        self.n_obj = n_obj

    def evaluate(self, X):
        self.rows += len(X)
        return np.square(X[:, np.newaxis] - np.eye(self.n_obj, 6)).sum(axis=2) + 1

    def pareto_front(self):
        shares = np.random.default_rng(0).dirichlet(np.ones(self.n_obj), 500)
        return self.evaluate(shares @ np.eye(self.n_obj, 6) + self.offset)

    offset = 0.0


class Fenced(Wells):
    offset = 0.5 * np.eye(6)[5]

    def constraints(self, X):
        return np.c_[1e6 * (0.5 - X[:, 5]), X[:, 4] - 1]


class Pinned(Wells):
    offset = Fenced.offset

    def outcome(self, X):
        return Outcome(self.evaluate(X), equalities=X[:, 5] ** 3 - 0.125)


class Declared(Wells):
    offset = Fenced.offset
    linear = LinearConstraint(np.eye(6)[4:], [-np.inf, 0.5], [1, 0.5])


class Derived(Wells):
    def jac(self, x):
        return 2 * (x - np.eye(2, 6))


def solve(problem, max_evals, algorithm=scipy_weighted_sums, pop_size=30):
    task = Task(problem, max_evals, pop_size)
    algorithm(task)
    return task


def score(task):
    return Case(task.problem, scaled=True).score(task.F)["igd_plus"]


@pytest.mark.parametrize("problem", [Wells(), Fenced(), Pinned(), Declared(), Printed(Wells(), 5)], ids=type)
def test_weighted_sums_reach_the_front(problem):
    task = solve(problem, 800)
    assert len(task.F) == 30 and score(task) < 0.008


def test_weighted_sums_cover_a_front_of_three_objectives():
    assert score(solve(Wells(3), 1500, pop_size=60)) < 0.05


@pytest.mark.slow
def test_given_derivatives_replace_the_differences():
    fewer_than_its_variables = 600
    assert score(solve(get_problem("jac-classifier"), fewer_than_its_variables)) < 0.02


@pytest.mark.parametrize("max_evals", [1, 5, 12, 20, 45, 200])
@pytest.mark.parametrize("kind", [Wells, Fenced])
def test_weighted_sums_count_every_call_and_report_what_was_evaluated(kind, max_evals):
    problem = kind()
    task = solve(problem, max_evals)
    assert problem.rows == task.nevals <= max_evals and task.trace
    assert np.array_equal(task.F, problem.evaluate(task.X))


def test_weighted_sums_survive_a_region_without_values():
    class Holed(Wells):
        def evaluate(self, X):
            return np.where(X[:, [0]] > 0.7, np.nan, super().evaluate(X))

    task = solve(Holed(), 400)
    assert len(task.F) and np.isfinite(task.F).all()


def test_weighted_sums_refuse_integers():
    with pytest.raises(ValueError, match="knapsack has integers"):
        solve(get_problem("knapsack"), 100)


def test_a_task_gives_constraints_one_by_one_or_summed():
    class Everything(Declared):
        def outcome(self, X):
            return Outcome(self.evaluate(X), X[:, :2], X[:, 2])

    task, X = Task(Everything()), np.array([[-1, 2, -0.25, 0, 3, 0.5]])
    outcome = task.outcome(X)
    assert outcome.constraints.tolist() == [[-1, 2]] and outcome.equalities.tolist() == [[-0.25]]
    np.testing.assert_allclose(task.inequalities(X, outcome), [[-1, 2, 0.25 - 1e-6, 2, -1e-6, -1e-6]])
    assert task.evaluate(X)[1] == pytest.approx(4.25 - 1e-6) and task.nevals == 2


def test_a_task_names_a_result_of_the_wrong_shape():
    class Turned(Wells):
        def constraints(self, X):
            return X.T

    with pytest.raises(ValueError, match=r"constraints .* shape \(6, 3\).* each of 3 points"):
        Task(Turned()).evaluate(np.zeros((3, 6)))


def test_pymoo_searches_integers_and_log_scales_as_declared():
    pytest.importorskip("pymoo")
    seen = []

    class Mixed(Line):
        low, up = [0, 0.5, 1e-8, 0, 0], [1, 4.5, 1, 1, 1]
        integrality, log_scale = np.arange(5) == 1, np.arange(5) == 2

        def evaluate(self, X):
            seen.append(X)
            return super().evaluate(X)

    solve(Mixed(), 90, pymoo_nsga2)
    assert set(np.vstack(seen)[:, 1]) == {1, 2, 3, 4} and 1e-6 < np.median(seen[0][:, 2]) < 1e-2


def test_pymoo_fills_a_knapsack_with_bits():
    pytest.importorskip("pymoo")
    task = solve(get_problem("knapsack"), 600, pymoo_nsga2)
    assert set(task.X.ravel()) == {0, 1} and task.problem.constraints(task.X).max() <= 0
    assert (task.F.min(axis=0) < task.trace[0][1].min(axis=0)).all()


@pytest.mark.parametrize("kind", [Fenced, Declared, Derived])
@pytest.mark.slow
def test_our_search_takes_what_the_problem_declares(kind):
    problem = kind()
    task = solve(problem, 900, named_algorithm("trust-learned"))
    assert problem.rows == task.nevals == 900 and len(task.F)
    assert kind is Derived or (task.X[:, 5] > 0.5 - 2e-6).all()


@pytest.mark.slow
@pytest.mark.parametrize(("name", "most"), [("control", 0.004), ("beam", 0.005), ("dispatch", 0.005)])
def test_weighted_sums_are_a_strong_rival_on_real_problems(name, most):
    assert score(solve(get_problem(name), 10_000, pop_size=100)) < most
