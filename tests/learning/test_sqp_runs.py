"""Whole runs on problems in which every variable moves every objective."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, linprog

import deap_trust
from deap_trust.baselines import Task
from deap_trust.study.algorithms import named_algorithm
from deap_trust.study.cases import distance
from deap_trust_scripts.presets import Instance

RISKS, RETURNS = np.linspace(1, 6, 12), np.linspace(3, 11, 12)
TARGET = np.array([0.2, 0.2, 0.9, 0.8, 0.1, 0.5, 0.5, 0.7, 0.3, 0.3])


def holdings(w):
    return RISKS @ w**2, -RETURNS @ w


def smoothing(x):
    return np.abs(x - TARGET).sum(), np.abs(np.diff(x)).sum()


@pytest.mark.slow
@pytest.mark.parametrize(
    "whole", [lambda w: [abs(w.sum() - 1) - 1e-3], LinearConstraint(np.ones(12), 1, 1)], ids=["abs", "linear"]
)
def test_an_equality_leaves_both_ends_of_the_front(whole):
    options = {"n_var": 12, "constraints": whole, "max_evals": 2000}
    ends = [deap_trust.minimize(holdings, 0, 1, seed=seed, **options).F.min(axis=0) for seed in (1, 2, 3)]
    # The least risk has weights inverse to the risks, and the most return is all in the last asset.
    assert np.median(ends, axis=0) == pytest.approx([1 / (1 / RISKS).sum(), -11], rel=0.01)


@pytest.mark.slow
def test_a_concave_front_on_a_curved_constraint_is_covered():
    def halves(x):
        return x[:10].mean(), x[10:].mean()

    def outside_circle(x):
        return [0.64 - np.hypot(*halves(x)) ** 2]

    result = deap_trust.minimize(halves, 0, 1, n_var=20, constraints=outside_circle, max_evals=2500, seed=1)
    angles = np.sort(np.arctan2(*result.F.T))
    assert np.median(np.hypot(*result.F.T)) == pytest.approx(0.8, abs=0.002)
    assert np.diff(np.r_[0, angles, np.pi / 2]).max() < 0.15


def test_sums_of_absolute_values_end_on_the_front_of_their_linear_program():
    result = deap_trust.minimize(smoothing, 0, 1, n_var=10, max_evals=1500, seed=1)
    rows, offsets = np.vstack([np.eye(10), np.diff(np.eye(10), axis=0)]), np.r_[TARGET, np.zeros(9)]
    A, b = np.block([[rows, -np.eye(19)], [-rows, -np.eye(19)]]), np.r_[offsets, -offsets]
    misses = []
    for weight in (0.3, 0.7, 1.5, 4):
        least = linprog(np.r_[np.zeros(10), np.ones(10), np.full(9, weight)], A, b).fun
        misses.append(abs((result.F @ [1, weight]).min() - least))
    assert np.sort(misses)[1] < 0.001 and max(misses) < 0.1  # without SQP, each is over 0.1


@pytest.mark.slow
def test_creases_are_found_within_bounds_a_million_times_too_wide():
    result = deap_trust.minimize(
        lambda x: (np.abs(x - 3).mean(), np.abs(x - 5).mean()), 0, 3e6, n_var=25, max_evals=8000, seed=1
    )
    assert np.median(result.F.sum(axis=1)) == pytest.approx(2, abs=0.1)  # the triangle inequality is tight


@pytest.mark.slow
def test_given_derivatives_solve_thousands_of_variables_in_fewer_evaluations():
    weights = np.geomspace(1, 30, 3000) / 3000
    a, b = np.random.default_rng(0).random((2, 3000))
    result = deap_trust.minimize(
        lambda x: (weights @ (x - a) ** 2, weights @ (x - b) ** 2),
        -1,
        2,
        n_var=3000,
        jac=lambda x: 2 * weights * [x - a, x - b],
        max_evals=800,
        seed=1,
    )
    # On the segment from a to b, the two distances add up to its length.
    assert np.median(np.sqrt(result.F).sum(axis=1)) == pytest.approx(
        np.sqrt(weights @ (a - b) ** 2), rel=0.01
    )
    assert 0 < result.njev <= result.nevals


@pytest.mark.slow
@pytest.mark.parametrize("batch_size", [None, 64])
def test_a_run_that_is_cut_off_again_and_again_ends_as_an_uncut_one(batch_size, tmp_path):
    def run(**options):
        budget = {"constraints": lambda x: [x @ x - 3], "max_evals": 900, "batch_size": batch_size}
        return deap_trust.minimize(smoothing, 0, 1, n_var=10, pop_size=20, seed=2, **budget, **options)

    whole = run()
    for cut in (120, 230, 340, 450, 700):
        run(state_file=tmp_path / "state.npz", callback=lambda strategy, cut=cut: strategy.nevals > cut)
    assert np.array_equal(run(state_file=tmp_path / "state.npz").X, whole.X)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "evals", "bound"),
    [
        ("control", 10_000, 0.004),
        ("dispatch", 10_000, 0.004),
        ("beam", 10_000, 0.006),
        ("deblur", 10_000, 0.02),
        ("equality-budget", 10_000, 0.004),
        ("jac-classifier", 2000, 0.005),
        ("printed-control", 20_000, 0.006),
        ("wide-control", 20_000, 0.02),
    ],
)
def test_real_problems_end_near_their_exact_fronts(name, evals, bound):
    case = Instance(name, None, None, evals).case()
    task = Task(case.problem, evals)
    named_algorithm("trust-learned")(task)
    assert distance(task.F, case.reference(), scaled=True) < bound


@pytest.mark.slow
def test_a_smooth_problem_gives_most_of_its_budget_to_this_search():
    case = Instance("control", None, None, 5000).case()
    result = deap_trust.minimize(
        case.problem.evaluate, case.problem.low, case.problem.up, vectorized=True, max_evals=5000, seed=3
    )
    assert result.searches["evaluations"]["sqp"] > 2500
    assert case.score(result.F)["igd_plus"] < 0.02
