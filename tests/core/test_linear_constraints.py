"""Whether linear constraints can be met, and the projection onto them."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import LinearConstraint, minimize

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
