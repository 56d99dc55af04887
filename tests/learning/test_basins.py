import copy

import numpy as np
import pytest

import deap_trust
from deap_trust.core.objective_space import Frame
from deap_trust.core.solutions import Solutions
from deap_trust.learning.basins.descent import CMADescent
from deap_trust.learning.basins.gaussian import MOST_CORRELATED, Gaussian, fold, unfold
from deap_trust.learning.basins.transects import LINES, STATIONS, Transects, turning_points


def descend(function, start, generations, width=0.1):
    """The descent, and its last generation's points."""
    rng = np.random.default_rng(1)
    descent = CMADescent(Gaussian.around(unfold(start), width), Frame(np.zeros(1), np.ones(1)), np.ones(1))
    for _ in range(generations):
        descent.draw(24, rng)
        U, rows = descent.take(24)
        values, violations = function(U)
        descent.hear(rows, Solutions.of(U, values[:, None], violations + np.zeros(len(U))))
    return descent, U


def rastrigin(Z):
    return (Z**2 + 3 * (1 - np.cos(2 * np.pi * Z))).sum(axis=1)


def test_folding_keeps_the_middle_and_reflects_smoothly_at_the_bounds():
    # Near 0 it is (u + 0.05)² / 0.2, and its period is 2.2.
    assert fold(np.array([0.3, 0.0, -0.05, -0.1, -0.4, 1.05, 1.4, 2.5])) == pytest.approx(
        [0.3, 0.0125, 0.0, 0.0125, 0.3, 1.0, 0.7, 0.3]
    )
    shares = np.linspace(0, 1, 101)
    assert fold(unfold(shares)) == pytest.approx(shares)


def test_the_distribution_learns_a_rotated_valley():
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(5, 5)))[0]
    A = rotation * np.geomspace(1, 100, 5)
    descent, U = descend(lambda U: ((((U - 0.4) @ A) ** 2).sum(axis=1), 0), np.full(5, 0.7), 110)
    root = descent.gaussian.widths[:, None] * descent.gaussian.shape
    assert np.abs(U - 0.4).max() < 1e-5
    assert np.linalg.cond(A.T @ root) < 4  # from 100


def test_many_variables_get_widths_alone():
    n = MOST_CORRELATED + 1
    descent, U = descend(lambda U: (((U - 0.4) ** 2).sum(axis=1), 0), np.full(n, 0.7), 200)
    assert descent.gaussian.shape is None
    assert np.abs(U - 0.4).max() < 0.05


def test_a_descent_ends_on_a_constraint_and_a_bound():
    def function(U):
        return U.sum(axis=1), np.maximum(0.09 - U[:, 0] * U[:, 1], 0)

    descent, U = descend(function, np.full(3, 0.8), 90)
    assert U.mean(axis=0) == pytest.approx([0.3, 0.3, 0], abs=0.01)
    assert descent.has_ended


def test_a_descent_keeps_away_from_failures():
    _, U = descend(lambda U: (np.where(U[:, 0] < 0.5, np.nan, U.sum(axis=1)), 0), np.full(3, 0.8), 60)
    assert U.mean(axis=0) == pytest.approx([0.5, 0, 0], abs=0.01)


def test_a_generation_may_go_out_in_parts():
    rng = np.random.default_rng(0)
    whole = CMADescent(Gaussian.around(np.full(4, 0.5), 0.1), Frame(np.zeros(1), np.ones(1)), np.ones(1))
    whole.draw(24, rng)
    parts = copy.deepcopy(whole)
    for descent, count in [(whole, 24), (parts, 10), (parts, 10), (parts, 10)]:
        U, rows = descent.take(count)
        descent.hear(rows, Solutions.of(U, U[:, :1], np.zeros(len(U))))
    assert whole.gaussian.mean[0] < 0.45
    assert parts.gaussian.mean == pytest.approx(whole.gaussian.mean)


@pytest.mark.parametrize(
    ("values", "turns"),
    [
        ([3, 1, 1, 2], 1),
        ([1, 2, np.nan, 3], 0),
        ([0, 1, 0, 1, 0], 3),
        ([np.inf, 1], 0),
        ([1, 1 + 1e-15, 1], 0),
    ],
)
def test_turning_points(values, turns):
    assert turning_points(np.array(values, dtype=float)) == turns


@pytest.mark.parametrize("seed", range(5))
def test_only_an_objective_with_many_basins_is_rugged(seed):
    transects = Transects.across(10, 2, np.random.default_rng(seed))
    U, rows = transects.take(1000)
    transects.F[rows] = np.c_[np.abs(U - 0.5).max(axis=1), rastrigin(10 * U - 5)]
    assert len(U) == LINES * STATIONS
    assert transects.ruggedness().tolist() == [0, 1]


def rugged_pair(X):
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(8, 8)))[0]
    return np.c_[rastrigin((X - 1.7) @ rotation), ((X + 1) ** 2).sum(axis=1)]


@pytest.mark.slow
def test_it_takes_a_rugged_end_further_than_plain_variation():
    def end(searches):
        runs = [
            deap_trust.minimize(
                rugged_pair, [-5] * 8, [5] * 8, max_evals=4000, seed=seed, vectorized=True, searches=searches
            )
            for seed in range(8)
        ]
        return np.mean([run.F[:, 0].min() for run in runs])

    others = ["lines", "genetic"]
    assert end([*others, "basins"]) < 0.7 * end(others)
