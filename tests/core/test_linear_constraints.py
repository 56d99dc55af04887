"""Whether linear constraints can be met, and the projection onto them."""

import numpy as np
import piqp
import pytest
import scipy.optimize
from core_samples import bowl
from deap import base
from pytest import approx
from scipy import sparse
from scipy.optimize import LinearConstraint, minimize

import deap_trust
from deap_trust import Strategy
from deap_trust.core import projection

pytestmark = pytest.mark.filterwarnings("error")


def run_with(constraints, low=0, up=1):
    return Strategy(low, up, constraints=constraints)._stepped_run()


def test_a_row_out_of_reach_is_named_with_its_range():
    with pytest.raises(ValueError, match="row 1 of constraints must be between 5 and 5, .* from -1 to 3"):
        run_with(LinearConstraint([[1, 1, 0], [1, 2, -1]], [0, 5], [1, 5]))


def test_rows_in_conflict_are_named_and_no_others():
    rows = [
        LinearConstraint([[1, -1, 0], [0, 0, 1]], 0.1, np.inf),
        LinearConstraint([-1e6, 1e6, 0], 0, np.inf),
    ]
    with pytest.raises(
        ValueError, match=r"bounds, row 0 of constraints\[0\], row 0 of constraints\[1\] conflict"
    ):
        run_with(rows)


@pytest.mark.parametrize("rounds", [0, projection._ROUNDS], ids=["qp", "batched"])
def test_projection_onto_the_simplex_by_hand(rounds, monkeypatch):
    monkeypatch.setattr(projection, "_ROUNDS", rounds)
    X = np.array([[0.9, 0.7, 0.1], [0, 0, 0], [0.2, 0.3, 0.5]])
    moved = run_with(LinearConstraint(np.ones(3), 1, 1)).project(X.copy())
    assert moved[:2] == approx(np.array([[0.6, 0.4, 0], [1 / 3] * 3]), abs=1e-6) and (moved[2] == X[2]).all()


@pytest.mark.parametrize("seed", range(12))
def test_projection_agrees_with_slsqp(seed):
    rng = np.random.default_rng(seed)
    low = rng.normal(size=6) * 10
    span = rng.choice([0.0, 1e-3, 1, 1, 1e4], 6)
    span[0] = 1
    A = rng.normal(size=(4, 6)) * (rng.random((4, 6)) < 0.7) / np.where(span > 0, span, 1)
    inside = rng.random(6)
    middle = A @ (low + inside * span)
    lower, upper = middle - [0, 0.1, np.inf, 0.01], middle + [0, 0.1, 0.2, np.inf]
    run, start = run_with(LinearConstraint(A, lower, upper), low, low + span), rng.random(6)
    (moved,) = run.project((low + start * span)[None])
    assert not run.constraints.linear.excess(moved[None]).any()
    rows = [
        LinearConstraint((A * span)[k], (lower - A @ low)[k], (upper - A @ low)[k])
        for k in (slice(1), slice(1, 4))
    ]
    best = minimize(
        lambda u: ((u - start) ** 2).sum(), inside, bounds=[(0, 1)] * 6, constraints=rows, tol=1e-12
    )
    assert ((moved - low) / run.box.divisor)[span > 0] == approx(best.x[span > 0], abs=1e-4)


@pytest.mark.parametrize(
    ("constraint", "up"),
    [
        (LinearConstraint([[1, 1, 1], [-1, -1, -1]], -np.inf, [1, -1]), 1),  # an equality in two halves
        (LinearConstraint([[1, 1, 1], [2, 2, 2]], [1, 2], [1, 2]), 1),  # the same one twice
        (LinearConstraint([[1, 1, 0], [1, 1, 1]], [0, 1], [0, 2]), 1),  # only a corner meets it
        (LinearConstraint([[1, 1, 1], [0, 0, 0]], [0.999, -1], [1.001, 1]), 1e6),  # thin, between wide bounds
    ],
)
def test_awkward_sets_are_met(constraint, up):
    X = Strategy(0, up, constraints=constraint, seed=1).ask()
    assert not run_with(constraint, 0, up).constraints.linear.excess(X).any()
    assert X.sum(axis=1) == approx(1, abs=0.0011)


def draw_rows(rng):
    """Rows around a point of the unit box: slack ones, a thin pair, an opposed pair and an equality."""
    n_var = rng.integers(4, 9)
    A = rng.integers(-9, 10, (7, n_var)) * (rng.random((7, n_var)) < 0.7) * 1.0
    A[[3, 5, 6], [0, 1, 2]] = 11
    A[[5, 6, 6], [0, 0, 1]] = 0  # so these three are independent
    A = np.vstack([A[:4], -A[3], A[5:], -A[5]])
    at = A @ rng.uniform(0.2, 0.8, n_var)
    upper = at + np.r_[rng.uniform(0.1, 2, 3), 1e-5, 1e-5, 0, 0, 0]
    return A, np.where(np.arange(8) == 6, at, -np.inf), upper


def in_other_units(rng, A, lower, upper):
    """The constraint and the bounds, with each row and variable scaled by up to 1e15; and those scales."""
    by_row, by_variable = (10.0 ** rng.uniform(-15, 15, size) for size in A.shape)
    low, up = np.zeros(len(by_variable)), np.ones(len(by_variable))
    if rng.random() < 0.5:  # bounds that stand for "any value"
        low, up = low - 10.0 ** rng.choice([0, 6], len(low)), up * 10.0 ** rng.choice([0, 6], len(up))
    constraint = LinearConstraint(by_row[:, None] * A / by_variable, by_row * lower, by_row * upper)
    return constraint, low * by_variable, up * by_variable, by_variable


SEEDS = [pytest.param(seed, marks=[pytest.mark.slow] * (seed > 2)) for seed in range(40)]


@pytest.mark.parametrize("seed", SEEDS)
def test_in_any_units_the_same_rows_are_equalities_and_points_meet_all(seed):
    rng = np.random.default_rng(seed)
    A, lower, upper = draw_rows(rng)
    constraint, low, up, scale = in_other_units(rng, A, lower, upper)
    run = run_with(constraint, low, up)
    linear = run.constraints.linear
    assert np.flatnonzero(linear.lower == linear.upper).tolist() == [5, 6, 7]
    X = run.project(rng.uniform(low, up, (5, len(low))))
    assert not linear.excess(X).any()
    values = X / scale @ A.T
    assert (values[:, :5] <= upper[:5] + 1e-7).all()
    assert (np.abs(values - upper)[:, 5:] <= 1e-8 * np.abs(A[5:]) @ ((up - low) / scale)).all()


@pytest.mark.parametrize("seed", SEEDS)
def test_in_any_units_a_narrow_conflict_is_refused(seed):
    rng = np.random.default_rng(seed)
    A, lower, upper = draw_rows(rng)
    upper[3] -= 3e-5
    with pytest.raises(ValueError, match="row 3 of constraints, row 4 of constraints.* conflict"):
        run_with(*in_other_units(rng, A, lower, upper)[:3])


@pytest.mark.parametrize("width", [1, 1e12, pytest.param(1e21, marks=pytest.mark.slow)])
@pytest.mark.parametrize("signed", [False, True])
def test_wide_bounds_hide_neither_room_nor_conflict(width, signed):
    def between(least, most):
        return run_with(LinearConstraint([[1, 1], [-1, -1]], ub=[most, -least]), -width * signed, width)

    assert not between(1, 1.001).constraints.linear.tolerance.any()
    assert between(1, 1).constraints.linear.tolerance.all()
    with pytest.raises(ValueError, match="conflict"):
        between(1.001, 1)
    if not signed:
        sums = between(1, 1.001).project(np.random.default_rng(0).random((5, 2)) * width).sum(axis=1)
        assert ((sums >= 1) & (sums <= 1.001)).all()


def test_a_small_coefficient_on_a_wide_variable_counts():
    row = np.array([1, -1e-11])
    slack, forced = (
        Strategy([0, 1e9], [1, 2e11], constraints=LinearConstraint(row, ub=limit), seed=1).ask() @ row
        for limit in (0, -0.5)
    )
    assert slack.min() < -1 and slack.max() <= 0 and forced.max() <= -0.5


@pytest.mark.parametrize(("row", "least", "up"), [([1, 1], 3e21, 1e21), ([1e-12, 1e-12], 3e-12, 1)])
@pytest.mark.parametrize("equality", [False, True])
def test_a_row_out_of_reach_is_refused_at_any_scale(row, least, up, equality):
    with pytest.raises(ValueError, match="only ranges"):
        run_with(LinearConstraint(row, least, least if equality else np.inf), 0, up)


def test_equalities_may_disagree_within_their_tolerance():
    def twice(other):
        return LinearConstraint([[1, 1, 1], [1, 1, 1]], [1, other], [1, other])

    sums = Strategy(0, 1, constraints=twice(1 + 1.5e-6), seed=1).ask().sum(axis=1)
    assert ((sums >= 1 + 0.5e-6) & (sums <= 1 + 1e-6)).all()
    with pytest.raises(ValueError, match="conflict"):
        run_with(twice(1 + 2.5e-6))


def test_a_limit_may_carry_a_rounding_error():
    X = Strategy(
        0, 1, constraints=LinearConstraint([[1, -1], [-1, 1]], ub=[0, 0.3 - 0.1 - 0.2]), seed=1
    ).ask()
    assert X[:, 0] == approx(X[:, 1], abs=1e-6) and np.ptp(X) > 0.5


def test_a_cycle_of_inequalities_is_a_set_of_equalities():
    cycle = LinearConstraint([[1, -1, 0, 0], [0, 1, -1, 0], [-1, 0, 1, 0], [0, 0, 1, -1]], ub=0)
    X = Strategy(0, 1, constraints=cycle, seed=1).ask()
    assert np.ptp(X[:, :3], axis=1).max() < 1e-6 and (X[:, 3] - X[:, 2]).max() > 0.3


class TwoCosts(base.Fitness):
    weights = (-1.0, -1.0)


class Point(list):
    def __init__(self, genes=()):
        super().__init__(genes)
        self.fitness = TwoCosts()


def test_the_check_takes_few_programs_and_is_made_once(monkeypatch):
    programs, solve = [], scipy.optimize.linprog
    monkeypatch.setattr(scipy.optimize, "linprog", lambda *a, **k: programs.append(1) or solve(*a, **k))
    A = sparse.kron(sparse.identity(60), [[1.0, 1.0]], format="csr")
    pairs = [LinearConstraint(A, ub=1), LinearConstraint(-3 * A, ub=-3)]
    assert run_with(pairs).constraints.linear.tolerance.all()
    once = len(programs)
    deap_trust.minimize(bowl, 0, 1, constraints=pairs, pop_size=10, max_evals=10)
    assert once <= 6 and len(programs) == 2 * once
    toolbox = base.Toolbox()
    toolbox.register("evaluate", bowl)
    deap_trust.register(toolbox, 0, 1, constraints=pairs, pop_size=10)
    deap_trust.eaTrustTAEA([Point([0.5] * 120)], toolbox, max_evals=10, verbose=False)
    assert len(programs) == 3 * once


@pytest.mark.parametrize(("rounds", "error"), [(0, 2e-3), (projection._ROUNDS, 0.2)], ids=["qp", "batched"])
def test_many_more_rows_than_variables(rounds, error, monkeypatch):
    """Their polygon is all but a circle."""
    monkeypatch.setattr(projection, "_ROUNDS", rounds)
    angles, X = np.linspace(0, 2 * np.pi, 2000), np.random.default_rng(0).uniform(-3, 3, (6, 2))
    run = run_with(LinearConstraint(np.c_[np.cos(angles), np.sin(angles)], ub=1), -3, 3)
    moved = run.project(X.copy())
    assert moved == approx(X / np.linalg.norm(X, axis=1, keepdims=True).clip(1), abs=error)
    assert not run.constraints.linear.excess(moved).any()


def test_running_totals_are_met_near_the_nearest_point_with_few_programs(monkeypatch):
    """Such rows are almost parallel, and gradient steps converge slowly on them."""
    totals = LinearConstraint(np.tri(60), -3, 3)
    run, X = run_with(totals, -1, 1), np.random.default_rng(0).uniform(-1, 1, (20, 60))
    with monkeypatch.context() as patch:
        patch.setattr(projection, "_ROUNDS", 0)
        nearest = run.project(X.copy())
    programs, solve = [], projection._shortest_move
    monkeypatch.setattr(projection, "_shortest_move", lambda *given: programs.append(1) or solve(*given))
    moved = run.project(X.copy())
    assert len(programs) <= 2
    assert (np.abs(moved.cumsum(axis=1)) <= 3).all() and (np.abs(moved) <= 1).all()
    assert np.linalg.norm(moved - X) < 1.1 * np.linalg.norm(nearest - X)


def test_the_answer_of_a_solver_that_fails_is_not_taken(monkeypatch):
    class Failing(piqp.DenseSolver):
        def solve(self):
            super().solve()
            return piqp.PIQP_NUMERICS

    monkeypatch.setattr(projection, "_ROUNDS", 0)
    monkeypatch.setattr(piqp, "DenseSolver", Failing)
    (moved,) = run_with(LinearConstraint([1, 1], ub=1)).project(np.array([[0.9, 0.7]]))
    assert 0.99 < moved.sum() <= 1 and moved != approx([0.6, 0.4], abs=0.01)
