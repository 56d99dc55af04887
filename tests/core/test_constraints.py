"""Constraints one by one, from the user's functions to the ranking, the learner and the state file."""

from contextlib import nullcontext

import numpy as np
import pytest
from core_samples import (
    ENTRIES,
    Counted,
    assert_same,
    bowl,
    evaluated,
    gap,
    individual_class,
    population_of,
    solve,
    toolbox_for,
)
from deap import algorithms, tools
from numpy.testing import assert_array_equal
from pytest import approx
from scipy import sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

from deap_trust import Outcome, StateFileError, Strategy, eaTrustTAEA, minimize, selConvergence
from deap_trust.core.constraints import Constraints, Kind
from deap_trust.learning.search import Bid, Proposal
from deap_trust.learning.survey import Survey

pytestmark = pytest.mark.filterwarnings("error")
entries = pytest.mark.parametrize("entry", ENTRIES)
TAIL = np.array([[0.0] + [1] * 7])  # sums the variables that `bowl` wants at 0.3


def bowl_jacobian(x):
    return np.array([np.eye(len(x))[0], [-1, *(2 * (np.asarray(x)[1:] - 0.3))]])


@pytest.fixture
def lessons(monkeypatch):
    """Puts in the survey's place a search that asks for four fixed points, and keeps what it is shown."""
    shown = []

    def propose(self, view, count):
        X = np.array([0.9, 0.1, 0.8, 0.2])[:, None] * np.ones(8)
        return Proposal(X, exact=True, jacobian=np.array([True, False, False, True]))

    def observe(self, view, feedback):
        if len(feedback.own):
            shown.append((view, feedback.points[feedback.own], feedback.jacobians))
        return True

    monkeypatch.setattr(Survey, "bid", lambda self, view: Bid(1.0, cost=4, waiting=4))
    monkeypatch.setattr(Survey, "propose", propose)
    monkeypatch.setattr(Survey, "observe", observe)
    return shown


def test_violations_by_hand():
    constraints = Constraints(equality_tol=0.5)
    values = {
        Kind.INEQUALITY: np.array([[1, -100, 0], [-2, 200, 0], [4, -400, 0.0]]),
        Kind.EQUALITY: np.array([[0.25], [-1.5], [2.0]]),
    }
    found = constraints.assess(np.zeros((3, 1)), np.zeros((3, 2)), values)
    assert constraints.is_equality.tolist() == [False, False, False, True]
    assert_array_equal(constraints.scales, [2, 200, np.nan, 1.5])
    assert found.total_violation.tolist() == [1, 201, 5.5]
    assert found.violation == approx([1 / 2, 1 + 1 / 1.5, 2 + 1])

    # The third constraint shows its scale only now, and a fourth appears. The others keep theirs.
    later = constraints.assess([[0]], np.zeros((1, 2)), {Kind.INEQUALITY: np.array([[8, 0, 7, -3.0]])})
    assert constraints.scales.tolist() == [2, 200, 7, 1.5, 3] and later.violation.tolist() == [5]
    assert_array_equal(later.constraints, [[8, 0, 7, np.nan, -3]])


def test_an_unknown_value_is_infinite_beside_objectives_and_ignored_without():
    F, values = (
        np.array([[0, 0], [np.nan, 0], [np.nan, 0]]),
        np.array([[1, np.nan], [1, np.nan], [-1, np.nan]]),
    )
    found = Constraints().assess(np.zeros((3, 1)), F, {Kind.INEQUALITY: values})
    assert found.violation.tolist() == [np.inf, 1, np.inf] and found.unscored.tolist() == [False, True, False]


@entries
@pytest.mark.parametrize("mode", ["learned", "none"])
@pytest.mark.slow
def test_rescaling_constraints_by_powers_of_two_gives_the_same_run(entry, mode):
    def run(a, b, c):
        constraints = [
            lambda x: [a * (0.9 - x[1]), b * (x[2] + x[3] - 0.2)],
            LinearConstraint(c * TAIL, -np.inf, c * 2.5),
        ]
        return solve(entry, mode=mode, constraints=constraints)

    assert_same(run(1, 1, 1), run(2.0**-30, 2.0**40, 2.0**12))


def test_users_see_the_plain_sum():
    def simulate(x):
        return Outcome(bowl(x), [1000 * (x[1] + 1)], [-2 - x[2]])

    result = solve("minimize", simulate, constraints=lambda x: [0.01 + x[3], -5], equality_tol=0.25)
    X = result.X
    assert result.violation == approx(1000 * (X[:, 1] + 1) + 1.75 + X[:, 2] + 0.01 + X[:, 3])


@entries
@pytest.mark.parametrize("matrix", [np.array, sparse.csr_matrix, sparse.coo_array])
def test_a_linear_equality_costs_nothing_and_holds(entry, matrix):
    function = Counted()
    result = solve(
        entry, function, "none", constraints=LinearConstraint(matrix(TAIL), 1.4, 1.4), max_evals=360
    )
    assert np.array(function.points) @ TAIL[0] == approx(1.4, abs=1e-6) and not result.violation.any()
    assert 0.07 - 1e-6 < gap(result.F) < 0.1  # all seven at 0.2


@pytest.mark.parametrize("vectorized", [False, True])
@pytest.mark.slow
def test_a_nonlinear_constraint_has_two_sides_and_equalities(vectorized):
    limits = NonlinearConstraint(lambda x: x[..., 1:4], [0.5, -np.inf, 0.7], [0.6, 0.1, 0.7])
    function = (lambda X: [bowl(x) for x in X]) if vectorized else bowl
    result = solve(
        "minimize", function, constraints=limits, equality_tol=0.02, vectorized=vectorized, max_evals=500
    )
    assert result.feasible
    assert (result.X[:, 1:4] >= [0.5, 0, 0.68]).all() and (result.X[:, 1:4] <= [0.6, 0.1, 0.72]).all()


@entries
@pytest.mark.parametrize(
    "constraint",
    [
        LinearConstraint(TAIL, -np.inf, 1.0, keep_feasible=True),
        NonlinearConstraint(lambda x: [x[1:].sum(), x[0]], -np.inf, [1.0, 0.9], keep_feasible=[True, False]),
    ],
    ids=["linear", "nonlinear"],
)
@pytest.mark.slow
def test_the_function_never_sees_a_point_that_breaks_keep_feasible(entry, constraint):
    function = Counted()
    result = solve(entry, function, constraints=constraint, max_evals=300)
    assert max(x[1:].sum() for x in function.points) <= 1.0
    assert len(function.points) == result.nevals == sum(result.logbook.select("nevals")) == 300
    assert not any(result.logbook.select("failed")) and not result.violation.any()


NEVER = NonlinearConstraint(lambda x: x[0] + 2, -np.inf, 0, keep_feasible=True)


def test_a_run_in_which_all_is_turned_away_ends_and_says_why():
    with pytest.raises(ValueError, match="keep_feasible.*violation of 2"):
        solve("minimize", lambda x: 1 / 0, constraints=NEVER)
    with pytest.raises(ValueError, match="keep_feasible"):
        Strategy(0, 1, n_var=3, pop_size=8, constraints=NEVER).ask()


def test_a_run_that_stalls_keeps_what_it_has():
    function = Counted()
    closing = NonlinearConstraint(lambda x: len(function.points), 0, 20, keep_feasible=True)
    with pytest.warns(RuntimeWarning, match="turned away every point"):
        result = solve("minimize", function, "none", constraints=closing)
    assert result.status == "stalled" and result.feasible and result.nevals == len(function.points) < 40


def load(x):
    return [np.mean(x[1:]) - 0.1, 50 * (0.9 - x[1])]


def only_if_feasible(x):
    if max(load(x)) > 0:
        raise RuntimeError("this design cannot be simulated")
    return bowl(x)


@entries
@pytest.mark.parametrize(
    "options",
    [
        {"function": lambda x: Outcome(bowl(x) if max(load(x)) <= 0 else (np.nan, np.nan), load(x))},
        {"function": only_if_feasible, "constraints": load, "on_error": "discard"},
    ],
    ids=["nan", "error"],
)
@pytest.mark.slow
def test_points_without_objectives_lead_to_the_feasible_region(entry, options):
    with pytest.warns(RuntimeWarning, match="discarding") if "on_error" in options else nullcontext():
        result = solve(entry, n_var=30, size=20, max_evals=400, **options)
    assert sum(result.logbook.select("failed")[:2]) == 40 and max(max(load(x)) for x in result.X) <= 0


def test_a_function_that_fails_where_the_constraints_are_met_still_ends_the_run_early():
    function = Counted(lambda x: 1 / 0)
    with pytest.raises(ValueError, match="none of"), pytest.warns(RuntimeWarning, match="discarding"):
        solve("minimize", function, constraints=lambda x: [x[0] - 0.5], on_error="discard")
    assert len(function.points) == 60


@entries
def test_a_search_sees_values_turned_away_points_and_jacobians(entry, lessons):
    constraints = [
        NonlinearConstraint(lambda x: x[0], -np.inf, 0.85, keep_feasible=True),
        LinearConstraint(TAIL, 1, 2),
        lambda x: [x[1] - 2],
    ]
    jac = Counted(bowl_jacobian)
    solve(entry, lambda x: Outcome(bowl(x), equalities=[0 * x[2]]), constraints=constraints, jac=jac, ngen=2)
    view, results, jacobians = lessons[0]
    assert results.X[:, 0].tolist() == [0.9, 0.1, 0.8, 0.2]  # three miss the linear constraint, and stay put
    assert results.finite.tolist() == [False, True, True, True]
    expected = [[np.nan, np.nan, 0.05], [-1.9, 0, -0.75], [-1.2, 0, -0.05], [-1.8, 0, -0.65]]
    assert results.constraints == approx(np.array(expected), nan_ok=True)
    assert results.total_violation == approx([4.35, 0.3, 3.6, 0])
    assert view.constraints.is_equality.tolist() == [False, True, False]
    assert view.constraints.keep_feasible.tolist() == [False, False, True]
    assert view.constraints.linear.A.toarray().tolist() == TAIL.tolist()
    assert view.has_jac and view.archive.constraints.shape[1] == 3
    assert list(jacobians) == [3] and len(jac.points) == 2
    assert_array_equal(jacobians[3], bowl_jacobian(np.full(8, 0.2)))


def test_jacobians_follow_the_weights_and_are_counted(lessons):
    toolbox = toolbox_for(lambda x: (-bowl(x)[0], bowl(x)[1]), jac=lambda x: bowl_jacobian(x) * [[-1], [1]])
    eaTrustTAEA(population_of(weights=(1.0, -1.0)), toolbox, ngen=3)
    assert_array_equal(lessons[0][2][0], bowl_jacobian(np.full(8, 0.9)))
    assert toolbox.strategy.njev == 6 == solve("minimize", jac=bowl_jacobian, ngen=3).njev
    assert solve("minimize", ngen=3).njev == 0 and not lessons[-1][0].has_jac and not lessons[-1][2]


def test_wishes_for_jacobians_survive_a_resume(lessons, tmp_path):
    first, second = (Strategy(0, 1, n_var=8, pop_size=12, jac=bowl_jacobian, seed=1) for _ in range(2))
    for _ in range(2):
        first.tell([bowl(x) for x in first.ask()])
    X = first.ask()
    first.save(tmp_path / "run")
    second.load(tmp_path / "run")
    second.tell([bowl(x) for x in X])
    assert list(lessons[-1][2]) == [0, 3] and second.njev == 4


MIXED = [
    LinearConstraint(TAIL, 1.0, 1.5, keep_feasible=True),
    NonlinearConstraint(lambda x: x[1] * x[2], 0.3, np.inf, keep_feasible=True),
]


def simulate(x):
    return Outcome(bowl(x) if x[3] < 0.2 else (np.nan, np.nan), [x[3] - 0.2], [max(x[4] - 0.1, 0)])


@pytest.mark.slow
def test_ask_and_tell_and_a_resumed_run_are_the_same_as_minimize(tmp_path):
    whole = solve("minimize", simulate, constraints=MIXED, max_evals=150)
    strategy = Strategy(0, 1, pop_size=12, max_evals=150, seed=1, constraints=MIXED)
    while not strategy.done:
        strategy.ask()
        strategy.save(tmp_path / "asked")
        strategy.load(tmp_path / "asked")
        found = [simulate(x) for x in strategy.ask()]
        F, G, H = (
            [getattr(each, name) for each in found] for name in ("objectives", "constraints", "equalities")
        )
        strategy.tell(F, constraints=G, equalities=H)
    assert_array_equal(strategy.front().X, whole.X)
    options = {"constraints": MIXED, "max_evals": 150, "state_file": tmp_path / "run"}
    while (
        result := solve(
            "minimize", simulate, callback=lambda s: len(s.front().X) and s.generation % 3 == 0, **options
        )
    ).nevals < 150:
        assert result.status == "stopped"
    assert_same(result, whole)


def test_a_state_file_with_other_linear_constraints_is_refused(tmp_path):
    solve("minimize", constraints=LinearConstraint(TAIL, 1, 2), max_evals=30, state_file=tmp_path / "run")
    for other in (LinearConstraint(TAIL, 1, 1.9), None):
        with pytest.raises(StateFileError, match="linear constraints"):
            solve("minimize", constraints=other, state_file=tmp_path / "run")


def test_decorated_operators_rank_as_the_plain_ones_do():
    def run(aliases):
        toolbox = toolbox_for(constraints=lambda x: [1e6 * (x[1] + 0.1), 1.1 - x[2]])
        for alias in aliases:
            toolbox.decorate(alias, lambda operator: lambda *given, **named: operator(*given, **named))
        population, _ = eaTrustTAEA(population_of(), toolbox, ngen=0, seed=1)
        assert [each.violation for each in population] == approx(
            [1e6 * (x[1] + 0.1) + 1.1 - x[2] for x in population]
        )
        return sorted(population), toolbox.strategy.front().X.tolist()

    assert run([]) == run(["select", "stabilize", "diversify"])


def test_selections_read_the_values_on_individuals():
    population = evaluated(population_of(4))
    for each, values, equality in zip(
        population, [[0.1, -9], [-1, 50], [-1, -100], [-1, -100]], [0, 0, 0, 3], strict=True
    ):
        each.constraint_values, each.equality_values = values, [equality]
    # The scales are 1, 100 and 3, so the violations are 0.1, 0.5, 0 and 1.
    assert selConvergence(population, 3) == [population[k] for k in (2, 0, 1)]


def test_generate_and_update_keep_declared_constraints():
    function, toolbox = Counted(), toolbox_for(constraints=MIXED, pop_size=12, seed=1)
    toolbox.register("evaluate", function)
    toolbox.register("generate", toolbox.strategy.generate, individual_class())
    toolbox.register("update", toolbox.strategy.update)
    algorithms.eaGenerateUpdate(toolbox, 6, verbose=False)
    assert all(1 <= x[1:].sum() <= 1.5 and x[1] * x[2] >= 0.3 for x in function.points)


def test_in_your_own_loop_mutants_and_probes_keep_declared_constraints():
    toolbox = toolbox_for(constraints=MIXED[0], pop_size=12, max_evals=400, seed=1)
    population = evaluated(population_of())
    for _ in range(12):
        offspring = [toolbox.mutate(toolbox.clone(each))[0] for each in population] + toolbox.probe(
            population
        )
        assert all(1 <= sum(each[1:]) <= 1.5 for each in offspring)
        population = toolbox.select(population + evaluated(offspring), 12)
    assert all(1 <= sum(each[1:]) <= 1.5 for each in tools.selBest(population, 12))


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"constraints": {"type": "ineq"}}, TypeError, "LinearConstraint or a NonlinearConstraint, not dict"),
        ({"constraints": [bowl, 3]}, TypeError, r"constraints\[1\] must be"),
        ({"constraints": LinearConstraint(np.ones(5), 0, 1)}, ValueError, "5 columns, but there are 8"),
        ({"constraints": LinearConstraint(TAIL, 2, 1)}, ValueError, "lb is 2.0 and its ub is 1.0"),
        ({"constraints": LinearConstraint(TAIL * np.nan, 0, 1)}, ValueError, "not finite"),
        ({"constraints": NonlinearConstraint(sum, [0, 0], [1, 1, 1])}, ValueError, "lists of one length"),
        ({"constraints": NonlinearConstraint(sum, [0, 0], 1)}, ValueError, "1 values for 2 limits"),
        ({"equality_tol": -1}, ValueError, "equality_tol"),
        ({"jac": True}, TypeError, "jac must be a function"),
    ],
)
def test_bad_arguments_name_their_fault(options, error, message):
    with pytest.raises(error, match=message):
        minimize(bowl, 0, 1, n_var=8, max_evals=20, **options)


@pytest.mark.parametrize(("length", "expected"), [({}, 32), ({"ngen": 4}, 60)])
def test_a_step_shortens_generations_unless_they_are_counted(lessons, length, expected):
    options = {"n_var": 8, "pop_size": 60, "max_evals": 4000, "callback": lambda run: run.generation == 4}
    assert set(minimize(bowl, 0, 1, **options, **length).logbook.select("nevals")[1:]) == {expected}
    assert lessons[0][0].may_shorten == (not length)
