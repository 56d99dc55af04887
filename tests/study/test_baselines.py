import random

import numpy as np
import pytest
from deap import base, tools
from study_samples import KnownLine, Line

from deap_trust.baselines import Task, nsga2
from deap_trust.indicators import igd_plus
from deap_trust.study.algorithms import named_algorithm
from deap_trust_problems import LSMOP

NAMES = ["deap-nsga2", "deap-nsga3", "deap-nsga2-swapped", "pymoo-nsga2", "pymoo-ctaea", "trust-learned"]


@pytest.fixture(params=NAMES)
def solve(request):
    if request.param.startswith("pymoo"):
        pytest.importorskip("pymoo")

    def run(problem, max_evals=400, pop_size=16, seed=1):
        task = Task(problem, max_evals, pop_size, seed)
        named_algorithm(request.param)(task)
        return task

    return run


@pytest.mark.parametrize(("max_evals", "pop_size"), [(103, 10), (50, 7), (5, 8)])
def test_the_budget_is_spent_exactly(solve, max_evals, pop_size):
    problem = Line()
    task = solve(problem, max_evals, pop_size)
    assert problem.rows == task.nevals == task.trace[-1][0] == max_evals
    assert 0 < len(task.F) <= pop_size
    assert np.array_equal(task.F, problem.evaluate(task.X))


def test_the_search_converges(solve):
    task = solve(KnownLine())
    first, last = (igd_plus(F, task.problem.pareto_front()) for F in (task.trace[0][1], task.F))
    assert last < 0.1 and last < first / 2


def test_a_seed_fixes_the_run_and_leaves_the_global_generator_alone(solve):
    state = random.getstate()
    first, again, other = (solve(Line(), 64, seed=seed).F for seed in (1, 1, 2))
    assert np.array_equal(first, again) and not np.array_equal(first, other)
    assert random.getstate() == state


def test_constraints_are_met_though_the_start_is_infeasible(solve):
    class Fenced(Line):
        def constraints(self, X):
            return 0.8 - X[:, 1:4]

    task = solve(Fenced(), 640, seed=2)
    assert len(task.trace[0][1]) == 0 < len(task.X)
    assert (task.X[:, 1:4] >= 0.8).all()


def test_only_repaired_points_are_evaluated_and_a_fixed_variable_is_held(solve):
    class Coarse(Line):
        low, up = [0, 0, 0, 0, 0.5], [1, 1, 1, 1, 0.5]

        def repair(self, X):
            return X.round(2)

        def evaluate(self, X):
            assert np.array_equal(X, X.round(2)) and (X[:, 4] == 0.5).all()
            return super().evaluate(X)

    task = solve(Coarse(), 100)
    assert task.nevals == 100 and np.array_equal(task.X, task.X.round(2))


def test_nsga2_is_deaps_plain_loop_number_for_number():
    class Fitness(base.Fitness):
        weights = (-1.0, -1.0)

    class Individual(list):
        def __init__(self, genes):
            super().__init__(genes)
            self.fitness = Fitness()

    problem = LSMOP(1, 2, 30)
    box = {"low": problem.low.tolist(), "up": problem.up.tolist(), "eta": 20.0}
    random.seed(3)
    population, offspring = [], [Individual(map(random.uniform, box["low"], box["up"])) for _ in range(12)]
    for _ in range(10):
        for child in offspring:
            child.fitness.values = problem(child)
        population = tools.selNSGA2(population + offspring, 12, nd="log")
        offspring = [Individual(parent) for parent in tools.selTournamentDCD(population, 12)]
        for pair in zip(offspring[::2], offspring[1::2], strict=True):
            if random.random() <= 0.9:
                tools.cxSimulatedBinaryBounded(*pair, **box)
        for child in offspring:
            tools.mutPolynomialBounded(child, indpb=1 / 30, **box)

    task = Task(problem, 120, 12, seed=3)
    nsga2(task)
    best = tools.sortNondominated(population, 12, first_front_only=True)[0]
    assert set(map(tuple, task.F)) == {individual.fitness.values for individual in best}


def test_a_task_refuses_to_pass_its_budget():
    task = Task(Line(), max_evals=5)
    with pytest.raises(RuntimeError, match="6 evaluations with 5 left"):
        task.evaluate(np.zeros((6, 5)))
    assert task.problem.rows == 0


def test_a_report_keeps_the_feasible_nondominated_points_and_drops_the_noise():
    class Shaky(Line):
        def noise_free(self, X):
            return X[:, :2]

    task = Task(Shaky())
    X = np.arange(20.0).reshape(4, 5)
    task.report(X, [[0, 0], [1, 2], [2, 3], [np.nan, 0]], violation=[0.1, 0, 0, 0])
    assert task.F.tolist() == [[5, 6]]
