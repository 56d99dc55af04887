"""The search for solutions in which most variables rest at 0, or at a bound."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import deap_trust
from deap_trust.core.bounds import make_box
from deap_trust.core.solutions import Solutions
from deap_trust.learning.sparse.front import SIZE, SparseFront
from deap_trust.learning.sparse.ranking import Ranking
from deap_trust.learning.sparse.search import rests
from deap_trust.learning.sparse.switches import Switches


def switches(n_var, low=-5.0, up=8.0, **kinds):
    return Switches(np.zeros(n_var), 0.1, make_box(low, up, n_var, **kinds), np.random.default_rng(1))


def measured(ranking, fun, x, moves, budget=10**6, hints=0):
    y = np.append(fun(x[None])[0], 0)
    done = ranking.plan(x, y, np.array([0.0, 1.0, 0.0]), moves, budget, hints + 0 * x)
    X = np.vstack([done.take(7)[1], done.take(10**6)[1]])
    done.changes[:, :2] = fun(X) - y[:2]
    ranking.learn(done, moves.box)
    return done


def counted(cost):
    return lambda X: np.c_[(X != 0).sum(axis=1), cost(X)]


def front_of(X, F, violation=0.0):
    X, F = np.array(X, dtype=float), np.array(F, dtype=float)
    front = SparseFront(np.zeros(X.shape[1]), X[:0], np.empty((0, F.shape[1] + 1)))
    front.add(Solutions.of(X, F, violation + np.zeros(len(F))))
    return front


def test_the_rests_are_the_users_zero_and_the_corners():
    box = make_box([-5, 2, -4, 0.1], [8, 3, -1, 10], 4, log_scale=[False, False, False, True])
    found = [box.to_user(rest).tolist() for rest in rests(box)]
    assert found == [[0, 2, -1, 0.1], [-5, 2, -4, 0.1], [8, 3, -1, 10]]
    assert len(rests(make_box(0, 1, 3))) == 2


def test_slopes_leave_out_what_any_variable_costs_by_being_on():
    gradient, ranking = np.zeros(40), Ranking.unknown(40, 2)
    gradient[[3, 17]] = 2, -0.5
    measured(ranking, counted(lambda X: X @ gradient + (X**2).sum(axis=1)), np.zeros(40), switches(40))
    assert ranking.slopes[:, 0] == pytest.approx(0)
    assert ranking.slopes[:, 1] == pytest.approx(13 * gradient)


def test_a_short_budget_finds_the_one_variable_that_matters_through_groups():
    ranking, moves = Ranking.unknown(600, 2), switches(600)
    fun = counted(lambda X: ((X - np.eye(600)[411]) ** 2).sum(axis=1))
    spent = sum(len(measured(ranking, fun, np.zeros(600), moves, 600).changes) for _ in range(2))
    assert spent < 200
    assert np.abs(ranking.slopes[:, 1]).argmax() == 411


def test_hints_decide_what_is_measured_first():
    ranking, hints = Ranking.unknown(2000, 2), np.zeros(2000)
    hints[[7, 900, 1999]] = 1, -1, 2
    measured(ranking, counted(lambda X: X.sum(axis=1)), np.zeros(2000), switches(2000), hints=hints)
    assert ranking.certainty[[7, 900, 1999]].all() and ranking.certainty.sum() < 100


def test_the_measuring_step_grows_until_it_passes_a_threshold():
    ranking, moves = Ranking.unknown(30, 2), switches(30, 0, 1)
    for _ in range(6):
        measured(ranking, lambda X: (X > 0.5) @ np.c_[np.ones(30), -np.arange(30)], np.zeros(30), moves)
    assert ranking.slopes[:, 1].argmin() == 29


def test_the_line_meets_the_lowest_point_of_the_on_variables_and_stops_at_rest():
    x, best = np.array([1.0, 0, -2, 0.5, 8, 0]), np.array([1.4, 3, -1.5, -0.2, 7, 0])
    done = measured(Ranking.unknown(6, 2), counted(lambda X: ((X - best) ** 2).sum(axis=1)), x, switches(6))
    assert done.line(np.zeros(6))[-2] == pytest.approx([1.4, 0, -1.5, 0, 7, 0])


def test_pruning_switches_off_as_many_as_asked_and_growing_follows_the_slopes():
    moves, X = switches(50), np.tile(np.arange(50) % 5 == 0, (3, 1)) * 1.0
    moves.prune(X, np.array([2, 0]), np.array([4, 99]))
    assert (X != 0).sum(axis=1).tolist() == [0, 10, 6]
    slopes = np.linspace(-1, 2, 50)
    moves.grow(X, np.array([0]), np.array([8]), slopes[None])
    assert X[0].any() and (X[0] * slopes <= 0).all()


def test_an_integer_is_switched_on_by_a_whole_step_into_the_box():
    moves = switches(3, [0, -4, 0], [1, 0, 9], integrality=True)
    assert moves.switched_on(np.arange(3), 1e-3).tolist() == [1, -1, 1]


def test_the_front_keeps_the_emptier_of_equals_and_the_least_violating():
    X, F = [[1, 1], [0, 2], [3, 3], [0, 0], [4, 4]], [[1, 1], [1, 1], [2, 2], [0, 5], [np.nan, 0]]
    front = front_of(X, F)
    assert front.X.tolist() == [[0, 0], [0, 2]]
    assert [
        front.standing(Solutions.of([[9.0, 9.0]], np.array([f]), np.zeros(1))) for f in ([1, 0.5], [0, 4])
    ] == [0, 1]
    assert front_of(X[:3], F[:3], np.array([2, 2, 1])).X.tolist() == [[3, 3]]


def test_the_front_adopts_better_points_unless_they_are_fuller():
    front = front_of(np.tri(3, 12, -1), [[0, 9], [1, 5], [2, 4]])
    front.adopt(Solutions.of(2 * np.tri(3, 12)[1:], np.array([[2.0, 3], [1, 1]]), np.zeros(2)))
    assert front.Y[:, :2].tolist() == [[0, 9], [1, 5], [2, 3]]


def test_a_large_front_is_thinned_and_keeps_its_ends():
    t = np.linspace(0, 1, 400)
    front = front_of(t[:, None], np.c_[t, (1 - t) ** 2])
    assert SIZE / 2 < len(front.X) <= SIZE + 2
    assert (front.X.min(), front.X.max()) == (0, 1)


def test_a_run_that_is_saved_in_the_middle_of_a_round_goes_on_identically(tmp_path):
    fun = counted(lambda X: ((X - np.eye(80)[3] + np.eye(80)[50]) ** 2).sum(axis=1))

    def advance(strategy):
        for _ in range(4):
            X = strategy.ask()
            strategy.tell(fun(X))
        return X

    options = {"n_var": 80, "max_evals": 900, "pop_size": 20, "seed": 1, "searches": ["sparse"]}
    strategy, twin = (deap_trust.Strategy(-2, 3, **options) for _ in range(2))
    advance(strategy)
    strategy.save(tmp_path / "state.npz")
    twin.load(tmp_path / "state.npz")
    assert np.array_equal(advance(strategy), advance(twin))


def test_it_costs_only_its_first_tries_where_nothing_is_sparse():
    def fun(X):
        return np.c_[((X - 0.45) ** 2).sum(axis=1), ((X - 0.55) ** 2).sum(axis=1)]

    result = deap_trust.minimize(fun, 0, np.ones(60), max_evals=600, seed=1, vectorized=True)
    assert result.searches.loc["sparse", "evaluations"] == 14


@pytest.mark.slow
def test_a_sparse_signal_is_recovered_with_exact_zeros_off_the_centre():
    rng, signal = np.random.default_rng(0), np.zeros(300)
    A, signal[[5, 77, 130, 201, 299]] = rng.normal(size=(100, 300)), [2, -1.5, 1, -2.5, 3]
    fun = counted(lambda X: np.linalg.norm((X - signal) @ A.T, axis=1))
    result = deap_trust.minimize(fun, -5, np.full(300, 8), max_evals=5000, seed=1, vectorized=True)
    assert result.X[result.F[:, 0] == 5][0] == pytest.approx(signal, rel=0.05)


@pytest.mark.slow
def test_a_budget_and_a_limit_on_the_number_held_are_met_together():
    gains, risks = np.linspace(0, 1, 120), np.linspace(1, 3, 120)

    def fun(X):
        return deap_trust.Outcome(np.c_[X**2 @ risks, -X @ gains], (X > 0).sum(axis=1, keepdims=True) - 4.0)

    budget = LinearConstraint(np.ones((1, 120)), 1, 1)
    result = deap_trust.minimize(
        fun, 0, np.ones(120), constraints=budget, max_evals=4000, seed=1, vectorized=True
    )
    assert (result.X > 0).sum(axis=1).max() == 4
    # Risk less gain is least with the last four, in shares that follow from Lagrange's condition.
    gain, risk = gains[-4:], risks[-4:]
    shares = (gain + (2 - (gain / risk).sum()) / (1 / risk).sum()) / (2 * risk)
    assert result.F.sum(axis=1).min() == pytest.approx(shares**2 @ risk - shares @ gain, abs=0.03)
