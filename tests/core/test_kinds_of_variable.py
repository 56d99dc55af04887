"""Integer and log-scaled variables, and never evaluating a point twice."""

import array
import itertools

import moocore
import numpy as np
import pytest
from core_samples import ENTRIES, MODES, Counted, assert_same, individual_class, solve, toolbox_for
from numpy.testing import assert_array_equal
from scipy.optimize import LinearConstraint, milp

from deap_trust import StateFileError, Strategy, eaTrustTAEA, minimize, mutGroupedSparse
from deap_trust.core.bounds import make_box
from deap_trust.core.solutions import Solutions
from deap_trust.engine.memory import Memory, keys_of

pytestmark = pytest.mark.filterwarnings("error")
entries = pytest.mark.parametrize("entry", ENTRIES)
MIXED = {
    "n_var": 4,
    "low": [0.5, 1e-6, 1, -1],
    "up": [9.5, 1e2, 1000, 1],
    "integrality": [1, 0, 1, 0],
    "log_scale": [0, 1, 1, 0],
}


def mixed(x):
    """Best at x[1:] = (1e-4, 10, 0.5); x[0] moves along the front."""
    miss = np.log10(x[1] / 1e-4) ** 2 + np.log10(x[2] / 10) ** 2 + (x[3] - 0.5) ** 2
    return x[0] + miss, 10 - x[0] + miss


def two_wells(x):
    return ((np.asarray(x) - 2) ** 2).sum(), ((np.asarray(x) - 8) ** 2).sum()


def repeats(function):
    return len(function.points) - len({x.tobytes() for x in function.points})


@entries
@pytest.mark.slow
def test_the_function_and_the_result_see_the_users_units(entry):
    function = Counted(mixed)
    result = solve(entry, function, max_evals=1000, **MIXED)
    seen = np.array(function.points)
    assert (seen[:, [0, 2]] % 1 == 0).all() and not repeats(function)
    assert (seen >= [1, 1e-6, 1, -1]).all() and (seen <= [9, 1e2, 1000, 1]).all()
    assert_array_equal(result.F, [mixed(x) for x in result.X])
    assert set(result.X[:, 0]) == set(range(1, 10))
    assert np.median(result.X[:, 1:], axis=0) == pytest.approx([1e-4, 10, 0.5], rel=0.3)


def test_random_points_are_even_over_integers_and_decades():
    X = Strategy([0, 1e-4], [2, 1], integrality=[1, 0], log_scale=[0, 1], pop_size=3000, seed=1).ask()
    assert np.bincount(X[:, 0].astype(int)) / 3000 == pytest.approx([1 / 3] * 3, abs=0.03)
    assert np.histogram(X[:, 1], 10.0 ** np.arange(-4, 1))[0] / 3000 == pytest.approx([0.25] * 4, abs=0.03)


def test_start_points_on_a_log_scale_are_evaluated_as_given():
    function, start = Counted(mixed), [3, 0.001, 700, 0.25]
    minimize(function, x0=start, max_evals=10, pop_size=4, seed=1, **MIXED)
    assert function.points[0].tolist() == start


def test_values_survive_the_log_scale():
    box, rng = make_box(1e-200, 1e200, 50, log_scale=True), np.random.default_rng(1)
    X = box.to_user(box.sample(40, rng))
    assert box.to_user(box.from_user(X)) == pytest.approx(X, rel=1e-12, abs=0)
    assert box.to_user(np.array([box.low, box.up]))[:, 0].tolist() == [1e-200, 1e200]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"low": [1, 0], "up": 2, "log_scale": True}, "above 0 at index 1"),
        ({"low": [0, 0.2], "up": 0.8, "integrality": True}, "no integer lies in the range at index 1"),
        ({"low": [0, 0], "up": 1, "integrality": [True]}, "each of 2 variables"),
        ({"low": [0, 0], "up": 1, "integrality": [0, 2]}, "is 2 at index 1"),
        ({"low": [1, 1], "up": 2, "log_scale": "yes"}, "True or False"),
    ],
)
def test_kinds_that_cannot_be_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        minimize(two_wells, **options)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.slow
def test_no_integer_point_is_evaluated_twice_even_across_resumes(mode, tmp_path):
    options = {"mode": mode, "up": 10, "integrality": True, "max_evals": 500}
    function = Counted(two_wells)
    for spent in (150, 300, 500):
        stop = {"callback": lambda strategy, spent=spent: strategy.nevals >= spent}
        result = solve(
            "minimize", function, state_file=tmp_path / "run", check_state=False, **stop, **options
        )
    assert len(function.points) == 500 and not repeats(function)
    assert_same(result, solve("minimize", two_wells, **options))
    with pytest.raises(StateFileError, match="integrality at index 0 is True, not False"):
        solve("minimize", two_wells, state_file=tmp_path / "run", **{**options, "integrality": False})


@entries
@pytest.mark.slow
def test_a_rounding_repair_makes_few_repeats(entry):
    function = Counted(two_wells)
    solve(entry, function, up=10, repair=np.round, max_evals=1000)
    assert len(function.points) == 1000 and repeats(function) < 20


@entries
@pytest.mark.parametrize("how", [{"integrality": True}, {"repair": np.round}], ids=["declared", "repaired"])
@pytest.mark.slow
def test_a_small_space_is_exhausted_and_its_whole_front_found(entry, how):
    function = Counted(two_wells)
    with pytest.warns(RuntimeWarning, match="exhausted"):
        result = solve(entry, function, n_var=2, low=1, up=5, size=20, max_evals=1000, **how)
    every = np.array([two_wells(x) for x in itertools.product(range(1, 6), repeat=2)])
    assert result.status == "exhausted" and "exhausted" in str(result)
    for_noise = 9 * ("repair" in how)  # the survey measures one point so often, and may have met it before
    assert len({x.tobytes() for x in function.points}) == 25 and result.nevals <= 25 + for_noise
    assert_array_equal(np.unique(result.F, axis=0), np.unique(every[moocore.is_nondominated(every)], axis=0))


def test_the_memory_of_points_does_not_grow_with_the_variables():
    box, memory = make_box(0, 1, 5000, integrality=True), Memory()
    X = box.sample(50, np.random.default_rng(1))
    memory.add(keys_of(X, box), Solutions.of(X, np.zeros((50, 2)), np.zeros(50)))
    assert sum(np.asarray(part).nbytes for part in memory.to_record().values()) < 50 * 60
    X[0, 4999] = 1 - X[0, 4999]
    assert np.flatnonzero(memory.is_new(keys_of(X, box))).tolist() == [0]


@pytest.mark.parametrize("kind", [{}, {"container": array.array, "typecode": "b"}], ids=["list", "bytes"])
def test_individuals_hold_ints(kind):
    def count(individual):
        assert all(type(gene) is int for gene in individual)
        return sum(individual[:6]) + sum(individual[6:]), 6 - sum(individual[:6]) + sum(individual[6:])

    cls = individual_class(**kind)
    toolbox = toolbox_for(count, integrality=True)
    population, _ = eaTrustTAEA([cls([1] * 12)], toolbox, max_evals=400, seed=1)
    assert all(type(each) is cls and count(each) == each.fitness.values for each in population)
    assert min(sum(each.fitness.values) for each in population) == 6
    count(mutGroupedSparse(population[0], strategy=toolbox.strategy)[0])


def test_ask_and_tell_use_the_users_units():
    strategy = Strategy(**MIXED, pop_size=12, max_evals=240, seed=1)
    while not strategy.done:
        strategy.tell([mixed(x) for x in strategy.ask()])
    assert_array_equal(strategy.front().X, solve("minimize", mixed, **MIXED).X)


@pytest.mark.parametrize("kinds", [{"integrality": True}, {"log_scale": True}])
@pytest.mark.slow
def test_linear_constraints_hold_in_the_users_units(kinds):
    function, limit = Counted(two_wells), LinearConstraint(np.arange(1, 9), ub=150, keep_feasible=True)
    result = solve("minimize", function, low=1, up=10, constraints=limit, max_evals=600, **kinds)
    assert (np.array(function.points) @ np.arange(1, 9)).max() <= 150
    assert result.feasible and (result.X @ np.arange(1, 9)).max() > 135


@pytest.mark.slow
def test_derivatives_are_taken_to_the_log_scale():
    def jac(x):
        return 2 * np.array([np.log(x / 0.01), np.log(x / 0.1)]) / x

    def function(x):
        return (np.log(x / 0.01) ** 2).sum(), (np.log(x / 0.1) ** 2).sum()

    result = solve("minimize", function, n_var=30, low=1e-5, up=10, log_scale=True, jac=jac, max_evals=600)
    assert result.njev and np.median(np.sqrt(result.F).sum(axis=1)) < 1.02 * np.sqrt(30) * np.log(10)


@pytest.mark.parametrize("declared", [False, True], ids=["measured", "linear"])
@pytest.mark.slow
def test_a_knapsack_comes_close_to_its_exact_optima(declared):
    *profits, weights = np.random.default_rng(1).integers(10, 101, (3, 60))
    limit = LinearConstraint(weights, ub=weights.sum() // 2)
    best = [milp(-each, integrality=1, bounds=(0, 1), constraints=limit).fun for each in profits]
    constraints = limit if declared else lambda x: [weights @ x - limit.ub[0]]
    options = {"n_var": 60, "size": 40, "integrality": True, "constraints": constraints, "max_evals": 2000}
    result = solve("minimize", lambda x: -(profits @ x), **options)
    assert (result.X @ weights <= limit.ub).all()
    assert result.F.min(axis=0) == pytest.approx(best, rel=0.015)


@pytest.mark.slow
def test_repeats_in_the_last_places_of_a_budget_do_not_pass_for_exhaustion():
    result = minimize(two_wells, 0, 10, n_var=10, repair=np.round, max_evals=5000, seed=1)
    assert (result.status, result.nevals) == ("finished", 5000)
