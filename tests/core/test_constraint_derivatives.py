"""The `jac` of a `NonlinearConstraint`."""

import numpy as np
import pytest
from core_samples import ENTRIES, assert_same, bowl, solve
from numpy.testing import assert_allclose
from scipy.optimize import LinearConstraint, NonlinearConstraint

from deap_trust import Outcome
from deap_trust.api.constraints import read_declared

pytestmark = pytest.mark.filterwarnings("error")


def jac(x):
    x = np.asarray(x)
    return [np.eye(len(x))[0], np.r_[-1, 2 * (x[1:] - 0.3)]]


def ball(radius, **options):
    return NonlinearConstraint(
        lambda x: x[1:] @ x[1:], 0, radius**2, lambda x: np.r_[0, 2 * x[1:]], **options
    )


def test_the_rows_are_the_derivatives_of_the_values():
    def three(x):
        return [x[0] * x[1], x[1] ** 2, x[0] - x[2]]

    def slopes(x):
        return [[x[1], x[0], 0], [0, 2 * x[1], 0], [1, 0, -1]]

    def values(x):
        found = [[each(x) for each in group] for group in (declared.measured, declared.kept)]
        kinds = ("constraints", "equalities")
        return np.hstack([getattr(each, kind)[0] for group in found for kind in kinds for each in group])

    mixed = NonlinearConstraint(three, [0, 1, -np.inf], [2, 1, 3], slopes, keep_feasible=[False, False, True])
    declared = read_declared(
        [mixed, ball(1), LinearConstraint([1, 2, 3], 0, 4)], [True, False, False], jac=jac
    )
    x = np.array([0.2, 0.5, 0.7])
    differences = [(values(x + step) - values(x - step)) / 2e-6 for step in 1e-6 * np.eye(3)]
    assert_allclose(declared.slopes(x), np.transpose(differences), atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize("kept", [False, True])
def test_they_solve_a_problem_in_fewer_evaluations_than_differences_take(entry, kept, tmp_path):
    """The nearest point of the ball to the bowl's centre, which is 3 from the origin, is 1 away from it."""
    constraints = [
        ball(2),
        NonlinearConstraint(lambda x: x[0], 0.1, 1, lambda x: np.eye(101)[0], keep_feasible=kept),
    ]
    options = {"n_var": 101, "jac": jac, "constraints": constraints, "max_evals": 500}
    result = solve(entry, **options)  # steps that `keep_feasible` turns away slow it down
    assert result.feasible and result.F.sum(axis=1).min() == pytest.approx(2, abs=0.1 if kept else 0.01)
    solve(entry, state_file=tmp_path / "run", callback=lambda strategy: strategy.njev > 2, **options)
    assert_same(solve(entry, state_file=tmp_path / "run", **options), result)


def test_the_functions_own_constraints_are_still_measured():
    result = solve(
        "minimize", lambda x: Outcome(bowl(x), [0.4 - x[1]]), n_var=3, jac=jac, constraints=ball(1)
    )
    assert result.njev and result.F.sum(axis=1).min() == pytest.approx(1.01, abs=1e-4)


@pytest.mark.parametrize("options", [{"constraints": ball(1)}, {"constraints": [ball(1), sum], "jac": jac}])
def test_one_that_would_save_nothing_is_announced(options):
    with pytest.warns(RuntimeWarning, match="the jac of constraints.* is not used"):
        solve("minimize", max_evals=1, **options)


def test_a_wrong_shape_is_refused():
    with pytest.raises(ValueError, match="jac of a NonlinearConstraint returned shape .1, 2."):
        solve("minimize", n_var=3, jac=jac, constraints=NonlinearConstraint(sum, 0, 9, lambda x: [1, 1]))
