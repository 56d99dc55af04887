import pickle
import sys

import moocore
import numpy as np
import pytest
from scipy.optimize import approx_fprime

from deap_trust.study import Case
from deap_trust_problems import Printed, get_problem
from deap_trust_problems.real import REAL
from deap_trust_problems.real.base import stored_front
from deap_trust_problems.real.exact import along_curve, convex_pareto_set

SIZES = {
    "portfolio": (225, 0),
    "budget": (225, 2),
    "control": (200, 0),
    "beam": (100, 100),
    "classifier": (640, 0),
    "deblur": (324, 0),
    "dispatch": (144, 324),
}


def points(problem, count=3):
    return np.random.default_rng(1).uniform(problem.low, problem.up, (count, problem.n_var))


@pytest.mark.parametrize("name", REAL)
def test_a_problem_pickles_evaluates_row_by_row_and_has_a_front(name):
    problem = pickle.loads(pickle.dumps(get_problem(name.upper())))
    X = np.vstack([points(problem), problem.low, problem.up])
    F = problem.evaluate(X)
    assert np.isfinite(F).all()
    np.testing.assert_allclose(F, [problem(x) for x in X], rtol=1e-10, atol=1e-12)
    front = problem.pareto_front()
    assert len(front) > 150 and moocore.is_nondominated(front).mean() > 0.99


@pytest.mark.parametrize("name", SIZES)
def test_the_derivatives_are_those_of_the_values(name):
    problem = get_problem(name)
    x, direction = points(problem, 2)
    outputs = [(problem.evaluate, problem.jacobian(x))]
    if hasattr(problem, "constraints"):
        outputs.append((problem.constraints, problem.constraint_jacobian(x)))
    assert (problem.n_var, sum(len(slopes) for _, slopes in outputs[1:])) == SIZES[name]
    for function, slopes in outputs:
        before, after = function([x - 1e-7 * direction, x + 1e-7 * direction])
        np.testing.assert_allclose(slopes @ direction, (after - before) / 2e-7, rtol=1e-5, atol=1e-6)


def test_values_worked_by_hand():
    beam, prism = get_problem("beam"), np.repeat([[5.0, 80.0]], 50, axis=1)
    inertia = 5 * 80**3 / 12
    np.testing.assert_allclose(beam(prism[0]), [5 * 80 * 500, 50_000 * 500**3 / (3 * 2e7 * inertia)])
    np.testing.assert_allclose(
        beam.constraints(prism)[0, [0, 50]], [50_000 * 500 * 40 / inertia / 14_000 - 1, -20]
    )
    np.testing.assert_allclose(get_problem("classifier")(np.full(640, 2.0)), [np.log(10), 4])
    assert get_problem("deblur")(np.eye(324)[5 * 18 + 5])[1] == 4
    assert get_problem("lowpass")(0.25 * np.eye(60)[0]) == (0.75, 0.25)
    np.testing.assert_allclose(get_problem("driving")(np.full(80, 10.0)), [200, 2000 * 4e-4 * 100])
    portfolio = get_problem("portfolio")
    np.testing.assert_allclose(
        portfolio(0.3 * np.eye(225)[7]), [portfolio.covariance[7, 7], -portfolio.mean[7]]
    )


def test_a_steady_force_moves_the_far_mass_by_hookes_law():
    control = get_problem("control")
    assert control._response.sum(axis=1)[-110:].mean() == pytest.approx(1 / 2.0, rel=0.05)


@pytest.mark.parametrize("name", ["budget", "dispatch"])
def test_the_linear_constraint_is_the_same_as_the_columns(name):
    problem = get_problem(name)
    (x,) = points(problem, 1)
    above_least, below_most = problem.linear_constraint().residual(x)
    np.testing.assert_allclose(problem.constraints([x])[0], -np.r_[below_most, above_least], atol=1e-9)


def test_the_front_of_two_parabolas_is_found_and_spread_evenly():
    def parabolas(X):
        return np.c_[X**2, 100 * (X - 1) ** 2]

    X = convex_pareto_set(lambda w: np.array([100 * w[1] / (w[0] + 100 * w[1])]), parabolas, parabolas)
    front = along_curve(parabolas(X), 1000) / [1, 100]
    np.testing.assert_allclose(front[:, 1], (1 - np.sqrt(front[:, 0])) ** 2, atol=3e-3)
    np.testing.assert_allclose(front[[0, -1]], [[0, 1], [1, 0]], atol=1e-6)
    steps = np.linalg.norm(np.diff(front, axis=0), axis=1)
    assert steps.max() < 1.001 * steps.min()


def test_the_campaigns_front_is_concave():
    front = get_problem("campaign").pareto_front()
    assert ((front - front.min(axis=0)) / np.ptp(front, axis=0))[500].sum() > 1.2


def test_printing_keeps_six_digits_and_scoring_keeps_them_all():
    class Same:
        name, n_var, n_obj, low, up = "same", 4, 4, -np.inf, np.inf
        evaluate = constraints = staticmethod(np.asarray)

    printed, X = Printed(Same()), [[123456789.0, -0.00123456449, 0.0, np.inf]]
    assert printed.evaluate(X).tolist() == printed.constraints(X).tolist()
    np.testing.assert_allclose(printed.evaluate(X), [[123457000, -0.00123456, 0, np.inf]], rtol=1e-15)
    assert printed.noise_free(X).tolist() == X


def test_what_a_problem_declares_survives_only_where_it_still_holds():
    assert get_problem("printed4-noisy-redundancy").log_scale.sum() == 50
    assert get_problem("jac-equality-budget").linear.lb == 1 and not hasattr(get_problem("beam"), "jac")
    for name, message in [("disguised-knapsack", "declares integrality"), ("jac-LSMOP1", "no jacobian")]:
        with pytest.raises(ValueError, match=message):
            get_problem(name)
    with pytest.raises(ValueError, match="beam has 2 objectives and 100 variables"):
        get_problem("beam", n_var=30)


def test_bbob_biobj_agrees_with_cocos_own_suite_and_log(tmp_path, monkeypatch):
    cocoex = pytest.importorskip("cocoex")
    monkeypatch.chdir(tmp_path)
    problem = pickle.loads(pickle.dumps(get_problem("bbob-biobj-f2")))
    suite = cocoex.Suite("bbob-biobj", "instances: 1", "dimensions: 40 function_indices: 2")
    (x,) = points(problem, 1)
    np.testing.assert_allclose(problem(x), suite[0](x))
    assert problem.missing_hypervolume([problem(np.zeros(40))]) == pytest.approx(0.74936802832)
    assert problem.missing_hypervolume([]) == np.inf and not list(tmp_path.iterdir())


def test_bbob_biobj_names_the_package_that_it_needs(monkeypatch):
    monkeypatch.setitem(sys.modules, "cocoex", None)
    with pytest.raises(ImportError, match="pip install coco-experiment"):
        get_problem("bbob-biobj-f1")


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in REAL if name != "knapsack"])
def test_the_stored_front_is_what_the_solver_gives(name, monkeypatch):
    monkeypatch.setattr("deap_trust_problems.real.exact.SOLVED_POINTS", 17)
    monkeypatch.setattr("deap_trust_problems.real.radiotherapy.WEIGHT_VECTORS", 45)
    problem = get_problem(name)
    X, front = problem.pareto_set(), problem.pareto_front()
    assert (problem.low <= X).all() and (problem.up >= X).all()
    assert not hasattr(problem, "constraints") or problem.constraints(X).max() < 1e-8
    F, span = problem.evaluate(X), np.ptp(front, axis=0)
    beyond = ((front[:, np.newaxis] - F) / span).max(axis=2).min(axis=0)  # how far each passes the front
    assert beyond.max() < (2e-3 if problem.is_curve else 0.02) and beyond.min() > -1e-4
    np.testing.assert_allclose(F.min(axis=0) / span, front.min(axis=0) / span, atol=1e-4)
    assert Case(problem, scaled=True).score(F)["igd_plus"] < 0.05


@pytest.mark.slow
def test_the_knapsacks_ends_are_those_of_dynamic_programming():
    problem = get_problem("knapsack")
    for profits, end in zip(problem.profits, stored_front("knapsack").min(axis=0), strict=True):
        best = np.zeros(int(problem.capacity) + 1)
        for profit, weight in zip(profits, problem.weights.astype(int), strict=True):
            best[weight:] = np.maximum(best[weight:], best[:-weight] + profit)
        assert best[-1] == -end
    middle = stored_front("knapsack")[80]
    assert problem(problem._best(0, -middle[1])) == tuple(middle)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["beam", "campaign", "driving", "pulse"])
def test_no_feasible_direction_improves_both_objectives_of_a_solved_point(name, monkeypatch):
    from scipy.optimize import linprog

    monkeypatch.setattr("deap_trust_problems.real.exact.SOLVED_POINTS", 5)
    problem = get_problem(name)
    span = np.ptp(problem.pareto_front(), axis=0)
    for x in problem.pareto_set()[1:-1]:
        slopes = approx_fprime(x, lambda x: np.r_[problem(x) / span, problem.constraints([x])[0]], 1e-7)
        reach = 0.01 * (problem.up - problem.low)
        steps = zip(np.maximum(problem.low - x, -reach), np.minimum(problem.up - x, reach), strict=True)
        gain = linprog(
            -np.eye(len(x) + 1)[-1],
            np.c_[slopes, np.arange(len(slopes)) < 2],
            np.r_[0, 0, np.maximum(-problem.constraints([x])[0], 0)],
            bounds=[*steps, (None, None)],
        )
        assert -gain.fun < 1e-5
