"""Awkward functions, bounds, sizes and starts, through both entry points."""

import io
import sys
import tracemalloc

import numpy as np
import pytest
from core_samples import (
    ENTRIES,
    MODES,
    Counted,
    assert_same,
    bowl,
    evaluated,
    gap,
    individual_class,
    population_of,
    solve,
    toolbox_for,
    values_of,
)
from deap import tools

import deap_trust
from deap_trust import EvaluationError, Outcome, Structure, eaTrustTAEA, minimize

pytestmark = pytest.mark.filterwarnings("error")
entries = pytest.mark.parametrize("entry", ENTRIES)
modes = pytest.mark.parametrize("mode", MODES)
ways = pytest.mark.parametrize(
    ("entry", "mode"), [*(("minimize", mode) for mode in MODES), ("toolbox", "learned")]
)


@ways
@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf])
@pytest.mark.slow
def test_points_without_finite_objectives_are_counted_and_never_returned(entry, mode, bad):
    function = Counted(lambda x: (x[0], bad) if x[1] > 0.55 or x[0] > 0.9 else bowl(x))
    result = solve(entry, function, mode)
    assert np.isfinite(result.F).all()
    assert result.nevals == len(function.points) == 240
    assert sum(result.logbook.select("failed")) == sum(x[1] > 0.55 or x[0] > 0.9 for x in function.points) > 0


@ways
@pytest.mark.parametrize("penalty", [1e20, 1e300, sys.float_info.max])
@pytest.mark.slow
def test_huge_penalties(entry, mode, penalty):
    result = solve(entry, lambda x: (penalty, penalty) if x[1] > 0.45 else bowl(x), mode, max_evals=400)
    assert gap(result.F) < 0.5


@modes
def test_a_program_that_makes_numpy_raise(mode):
    with np.errstate(all="raise"):
        result = solve("minimize", lambda x: (x[0] ** 3 * 1e-25 if x[0] < 0.5 else x[0], bowl(x)[1]), mode)
    assert result.nevals == 240


@entries
def test_nothing_finite_is_an_early_error(entry):
    function = Counted(lambda x: (np.nan, 1.0))
    with pytest.raises(ValueError, match="finite"):
        solve(entry, function, max_evals=10_000)
    assert len(function.points) == 60


@modes
@pytest.mark.parametrize("weights", [(1.0, -1.0), (-1.0, -0.01), (3.0, 1e6)])
@pytest.mark.slow
def test_weights_give_only_the_direction(mode, weights):
    signs = -np.sign(weights)
    plain, _ = eaTrustTAEA(population_of(), toolbox_for(bowl, mode), ngen=10, seed=1)
    toolbox = toolbox_for(lambda x: tuple(signs * bowl(x)), mode)
    weighted, _ = eaTrustTAEA(population_of(weights=weights), toolbox, ngen=10, seed=1)
    assert weighted == plain
    np.testing.assert_allclose(values_of(weighted) * signs, values_of(plain), rtol=1e-15)


@pytest.mark.parametrize("weight", [0.0, np.nan])
def test_a_weight_without_a_direction_is_refused(weight):
    with pytest.raises(ValueError, match="weight of objective 1"):
        eaTrustTAEA(population_of(weights=(-1.0, weight)), toolbox_for(), ngen=1)


@ways
@pytest.mark.slow
def test_rescaled_objectives_give_the_same_front(entry, mode):
    scale = np.array([2.0**-30, 2.0**40])  # powers of two, so that rounding is the same
    plain = solve(entry, bowl, mode, max_evals=400)
    scaled = solve(entry, lambda x: scale * bowl(x), mode, max_evals=400)
    np.testing.assert_array_equal(scaled.F / scale, plain.F)


@pytest.mark.parametrize(
    ("entry", "returned", "message"),
    [
        ("minimize", 1.0, "scalar.*2 or more"),
        ("minimize", (1.0,), "2 to 30 objectives, got 1"),
        ("minimize", None, "None"),
        ("toolbox", 1.0, "scalar.*of 2 objective"),
        ("toolbox", (1.0, 2.0, 3.0), "3 values.*of 2 objective"),
    ],
)
def test_a_result_of_the_wrong_length_is_an_early_error(entry, returned, message):
    function = Counted(lambda x: returned)
    with pytest.raises(ValueError, match=message):
        solve(entry, function)
    assert len(function.points) <= 12


@ways
@pytest.mark.parametrize("fixed", [[0], [2, 7], list(range(8))])
@pytest.mark.slow
def test_fixed_variables_are_held_exactly(entry, mode, fixed):
    low, up, function = np.full(8, -0.7), np.ones(8), Counted()
    low[fixed] = up[fixed] = 0.1
    solve(entry, function, mode, low=low, up=up)
    points = np.array(function.points)
    assert (points[:, fixed] == 0.1).all() and (points >= low).all() and (points <= up).all()


@pytest.mark.parametrize("bad", [None, np.nan, np.inf, -np.inf, -1e300, 2.0, "wide"])
def test_a_bad_bound_is_named(bad):
    with pytest.raises(ValueError, match="index 2"):
        minimize(bowl, [0, 0, bad, 0], 1)
    with pytest.raises(ValueError, match="index 2"):
        toolbox_for(low=[0, 0, bad, 0])


@pytest.mark.parametrize("bad", [1.5, np.nan])
def test_a_start_outside_the_bounds_is_named(bad):
    with pytest.raises(ValueError, match="index 1"):
        minimize(bowl, 0, 1, x0=[0.5, bad, 0.5])
    population = population_of()
    population[4][3] = bad
    with pytest.raises(ValueError, match="individual 4 .*index 3"):
        eaTrustTAEA(population, toolbox_for(), ngen=1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_var": None}, "n_var"),
        ({"x0": [[0.5] * 4, [0.5] * 3]}, "point 1: expected 4 variables, got 3"),
        ({"x0": [0.5, "half", 0.5, 0.5]}, "real number"),
        ({"x0": 0.5}, "x0 must be"),
        ({"max_evals": 0}, "max_evals"),
        ({"max_evals": 10.5}, "max_evals"),
        ({"max_evals": None}, "max_evals, ngen"),
        ({"seed": -1}, "seed"),
        ({"structure": "declared"}, "structure must be"),
        ({"structure": Structure([4])}, "variable 4"),
        ({"structure": Structure(target=[0, 0])}, "4 values"),
        ({"crossover_rte": 0.5}, "did you mean 'crossover_rate'"),
        ({"crossover_rate": 2}, "crossover_rate"),
        ({"size_weight": 0.9}, "must be 1"),
        ({"explore_min": 0.9}, "explore_max"),
        ({"use_trust": "no"}, "use_trust"),
        ({"callback": 3}, "callback"),
        ({"state_file": True}, "state_file"),
        ({"state_interval": None}, "state_interval"),
    ],
)
def test_a_bad_argument_is_named_before_any_evaluation(options, message):
    function = Counted()
    with pytest.raises((TypeError, ValueError), match=message):
        minimize(function, 0, 1, **{"n_var": 4, **options})
    assert not function.points


@ways
@pytest.mark.parametrize(
    "options",
    [
        {"size": 25},
        {"size": 7},
        {"size": 4},
        {"n_var": 2},
        {"n_var": 1},
        {"n_var": 300, "max_evals": 100},
        {"max_evals": 5},
        {"max_evals": 1},
    ],
    ids=str,
)
def test_small_and_odd_sizes_spend_exactly_the_budget(entry, mode, options):
    function, options = Counted(), {"max_evals": 101, **options}
    result = solve(entry, function, mode, **options)
    assert (
        len(function.points) == result.nevals == sum(result.logbook.select("nevals")) == options["max_evals"]
    )
    assert 1 <= len(result.X) <= options.get("size", 12)
    np.testing.assert_array_equal(result.F, [bowl(x) for x in result.X])


@ways
@pytest.mark.parametrize("ngen", [0, 1, 2])
def test_few_generations(entry, mode, ngen):
    result = solve(entry, bowl, mode, ngen=ngen, max_evals=None)
    assert result.logbook.select("gen") == list(range(ngen + 1))


@modes
def test_known_solutions_are_kept_and_not_evaluated_again(mode):
    known = evaluated([individual_class()([x0] + [0.3] * 7) for x0 in (0.0, 1.0)])
    function, front = Counted(), tools.ParetoFront()
    toolbox = toolbox_for(function, mode, pop_size=12)
    population, logbook = eaTrustTAEA(list(known), toolbox, ngen=2, halloffame=front, seed=1)
    assert logbook[0]["nevals"] == 10 and len(population) == 12
    assert not any(x.tolist() in known for x in function.points[:10])
    assert all(each in population and each in list(front) for each in known)


def test_a_population_that_is_all_evaluated_costs_nothing():
    population, logbook = eaTrustTAEA(evaluated(population_of()), toolbox_for(), max_evals=30, seed=1)
    assert logbook[0]["nevals"] == 0 and sum(logbook.select("nevals")) == 30 and len(population) == 12


@pytest.mark.parametrize("wrap", [list, np.array, lambda point: [point], lambda point: np.array([point])])
def test_x0_is_evaluated_first_and_kept(wrap):
    start, function = [0.0] + [0.3] * 7, Counted()
    result = minimize(function, 0, 1, x0=wrap(start), pop_size=12, max_evals=60, seed=1)
    assert function.points[0].tolist() == start and start in result.X.tolist()


@ways
def test_with_nothing_feasible_the_least_violating_are_returned(entry, mode):
    function = Counted()
    result = solve(entry, function, mode, n_var=2000, constraints=lambda x: [1 + np.mean(x), -1])
    assert result.violation == pytest.approx(1 + min(x.mean() for x in function.points), abs=0.01)
    assert result.violation == pytest.approx(1 + result.X.mean(axis=1))
    if entry == "minimize":
        assert not result.feasible and "violation" in result.to_frame()


@ways
@pytest.mark.slow
def test_constraints_and_outcome_are_one_search(entry, mode):
    apart = solve(entry, bowl, mode, constraints=lambda x: [0.6 - x[0], 0.5 - x[1]])
    together = solve(entry, lambda x: Outcome(bowl(x), [0.6 - x[0], 0.5 - x[1]]), mode)
    assert_same(apart, together)
    assert (apart.X[:, :2] >= [0.6, 0.5]).all() and not apart.violation.any()


@ways
@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e308])
@pytest.mark.slow
def test_constraints_that_cannot_be_computed_are_violated(entry, mode, bad):
    result = solve(entry, bowl, mode, constraints=lambda x: [bad if x[1] < 0.7 else -1.0])
    assert (result.X[:, 1] >= 0.7).all()


def test_new_constraints_apply_to_the_solutions_of_an_earlier_run():
    toolbox = toolbox_for()
    population, _ = eaTrustTAEA(population_of(), toolbox, ngen=5, seed=1)
    toolbox.register("constraints", lambda x: [0.5 - x[0]])
    population, _ = eaTrustTAEA(population, toolbox, ngen=0, seed=1)
    assert [each.violation for each in population] == [max(0.5 - each[0], 0) for each in population]
    assert any(each.violation for each in population)


@modes
def test_delta_penalty(mode):
    toolbox = toolbox_for(bowl, mode)
    toolbox.decorate("evaluate", tools.DeltaPenalty(lambda x: x[0] > 0.5, 10.0, lambda x: 0.5 - x[0]))
    population, _ = eaTrustTAEA(population_of(), toolbox, ngen=10, seed=1)
    assert all(individual[0] > 0.5 for individual in population)


def fragile(x):
    if x[1] > 0.8:
        raise ArithmeticError("the mesh folded")
    return bowl(x)


@entries
def test_an_error_is_raised_by_default(entry):
    with pytest.raises(EvaluationError, match="the mesh folded") as caught:
        solve(entry, fragile)
    assert caught.value.x[1] > 0.8 and isinstance(caught.value.__cause__, ArithmeticError)


@ways
@pytest.mark.parametrize("on_error", ["discard", "retry"])
@pytest.mark.slow
def test_discards_and_retries_stay_within_the_budget(entry, mode, on_error):
    function = Counted(fragile)
    with pytest.warns(RuntimeWarning, match="the mesh folded"):
        result = solve(entry, function, mode, on_error=on_error)
    assert len(function.points) == result.nevals == 240 and (result.X[:, 1] <= 0.8).all()


@ways
@pytest.mark.slow
def test_functions_that_overwrite_their_argument_do_no_harm(entry, mode):
    def wiping(function):
        def wiped(x):
            result = function(x)
            x[:] = [9.0] * len(x)
            return result

        return wiped

    def limit(x):
        return [0.2 - x[0]]

    careless = solve(entry, wiping(bowl), mode, constraints=wiping(limit))
    assert_same(careless, solve(entry, bowl, mode, constraints=limit))


@entries
def test_workers_do_not_change_the_result(entry):
    assert_same(solve(entry, max_evals=100), solve(entry, max_evals=100, n_jobs=4))


def test_vectorised_functions_give_the_same_run():
    def batch(X):
        return np.array([bowl(x) for x in X])

    assert_same(solve("minimize", batch, vectorized=True), solve("minimize"))
    toolbox = toolbox_for(fragile)
    toolbox.register("evaluate_batch", batch)
    eaTrustTAEA(population_of(), toolbox, max_evals=240, seed=1)
    np.testing.assert_array_equal(toolbox.strategy.front().X, solve("toolbox").X)


@entries
def test_a_callback_stops_the_run(entry):
    seen = []
    result = solve(entry, callback=lambda strategy: seen.append(strategy.nevals) or strategy.generation == 3)
    assert seen == np.cumsum(result.logbook.select("nevals")).tolist() and len(seen) == 4
    assert entry == "toolbox" or result.status == "stopped"


@pytest.mark.parametrize("terminal", [False, True])
def test_the_progress_bar_shows_on_a_terminal_only(monkeypatch, terminal):
    class Stream(io.StringIO):
        def isatty(self):
            return terminal

    monkeypatch.setattr(sys, "stderr", stream := Stream())
    solve("minimize", max_evals=30, progress=True)
    assert ("evals" in stream.getvalue()) == terminal


def round_in_place(x):
    x[1] = round(x[1])


@ways
@pytest.mark.parametrize("repair", [np.round, round_in_place, lambda x: (np.round(x),)])
@pytest.mark.slow
def test_a_repair_can_round(entry, mode, repair):
    function = Counted()
    result = solve(entry, function, mode, low=-5, up=5, repair=repair, max_evals=120)
    assert all(x[1] == round(x[1]) for x in [*function.points, *result.X])


@pytest.mark.parametrize("repair", [lambda x: x[:3], lambda x: x * np.nan, lambda x: 1.0])
@pytest.mark.parametrize("vectorized", [False, True])
def test_a_bad_repair_is_named(repair, vectorized):
    with pytest.raises(ValueError, match="repair"):
        solve("minimize", repair=repair, vectorized=vectorized)


@ways
def test_constant_objectives(entry, mode):
    assert (solve(entry, lambda x: (0.0, 5.0), mode).F == [0, 5]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_var": 10**12}, "1,000,000"),
        ({"n_var": 10, "pop_size": 10**9}, "5,000"),
        ({"n_var": 10, "pop_size": 3}, "4 to"),
        ({"n_var": 1_000_000, "pop_size": 5000}, "at most 100"),
    ],
)
def test_limits_are_refused_before_memory_is_taken(options, message):
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=message):
            minimize(bowl, 0, 1, **options)
        assert tracemalloc.get_traced_memory()[1] < 1_000_000
    finally:
        tracemalloc.stop()


def test_other_limits():
    with pytest.raises(ValueError, match="30 objectives, got 31"):
        solve("minimize", lambda x: np.zeros(31))
    with pytest.raises(ValueError, match="1,000,000"):
        Structure(groups=[range(10**12)])


@modes
def test_100_000_variables(mode):
    result = solve("minimize", bowl, mode, n_var=100_000, size=4, max_evals=40)
    assert result.X.shape[1] == 100_000 and result.nevals == 40


@pytest.mark.parametrize(
    "parts",
    [
        {},
        {"front": [0]},
        {"front": []},
        {"groups": [[1, 2], [5, 6]]},
        {"target": [0.3] * 8},
        {"front": [0], "groups": [range(1, 8)]},
        {"front": [0], "target": lambda front: np.full((len(front), 8), 0.3)},
        {"front": [0], "residual": lambda X: X - 0.3},
    ],
    ids=lambda parts: "+".join(parts),
)
@pytest.mark.slow
def test_a_partly_declared_structure(parts):
    assert gap(solve("minimize", bowl, Structure(**parts), max_evals=600).F) < 0.05


def test_a_bad_structure_is_named():
    with pytest.raises(ValueError, match="variable 1 is listed twice"):
        Structure([0, 1], [[1, 2]])
    with pytest.raises(TypeError, match="group 0"):
        Structure([0], [1, 2])
    with pytest.raises(ValueError, match="target returned shape"):
        solve("minimize", bowl, Structure([0], [range(1, 8)], lambda front: front))


def test_the_result_is_a_nondominated_table():
    result = solve("minimize")
    assert isinstance(result, deap_trust.Result) and result.feasible and result.status == "finished"
    assert not any((a <= b).all() and (a < b).any() for a in result.F for b in result.F)
    assert list(result.to_frame()) == ["f1", "f2", *(f"x{j}" for j in range(1, 9))]
