"""Designs that cannot be computed: large numbers in place of values, and errors on a bound."""

import math
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from core_samples import ENTRIES, Counted, assert_same, bowl, population_of, solve, toolbox_for, values_of
from scipy.optimize import NonlinearConstraint

from deap_trust import EvaluationError, eaTrustTAEA

pytestmark = pytest.mark.filterwarnings("error", "ignore:keeping a small step away")


def failing(penalty, where, both):
    luck = np.random.default_rng(1)

    def simulate(x):
        if x[1] > 0.6 if where == "region" else luck.random() < 0.25:
            return penalty if both else x[0], penalty
        return bowl(x)

    return simulate


@pytest.mark.parametrize("penalty", [1e6, 999999, sys.maxsize, sys.float_info.max, 123456789.5])
@pytest.mark.parametrize(("where", "both"), [("region", False), ("random", True)])
def test_a_penalty_gives_the_run_that_nan_does(penalty, where, both):
    options = {"n_var": 4, "max_evals": 60, "history": True}
    result = solve("minimize", failing(penalty, where, both), **options)
    assert_same(result, solve("minimize", failing(np.nan, where, both), **options))
    assert (result.history["f2"] == float(penalty)).sum() == result.failed > 0
    assert f"penalty, and so for a failure, in {result.failed} evaluations" in str(result)


def test_a_penalty_of_a_maximised_objective_is_remembered_across_a_resume(tmp_path):
    toolbox = toolbox_for(lambda x: (x[0], -1e6 if x[0] < 0.3 else -bowl(x)[1]))
    for budget in (40, 80):
        population = population_of(weights=(-1.0, 1.0))
        eaTrustTAEA(population, toolbox, max_evals=budget, seed=1, state_file=tmp_path / "run")
    assert values_of(population).min() > -10 and "-1000000 in f2" in str(toolbox.strategy.result())


def test_a_guarded_division_is_a_penalty():
    result = solve(
        "minimize", lambda x: (x[0], 1e12 if x[0] == 0 else 1 / x[0] + x[1]), n_var=3, max_evals=80
    )
    assert result.failed and result.F.max() < 1e12


def test_a_first_population_of_penalties_is_forgotten_once_values_appear():
    function = Counted(lambda x: bowl(x) if len(function.points) > 12 else (x[0] - 1, 5e4))
    assert solve("minimize", function, "none", max_evals=48).F.max() < 10


@pytest.mark.parametrize("both", [True, False])
def test_while_all_points_are_penalised_the_search_goes_on_at_random(both):
    def narrow(penalty):
        return lambda x: bowl(x) if x[1] < 0.04 else (penalty if both else x[0], penalty)

    assert_same(solve("minimize", narrow(1e6), max_evals=80), solve("minimize", narrow(np.nan), max_evals=80))
    with pytest.raises(ValueError, match="none of 90 .* 1000000, which was taken for a penalty"):
        solve("minimize", lambda x: (1e6, 1e6), max_evals=90)


def test_a_penalty_among_whole_numbers():
    worth = np.arange(1, 9)
    result = solve(
        "minimize",
        lambda x: (-x @ worth, 1e6 if x.sum() > 4 else x @ worth[::-1]),
        integrality=True,
        max_evals=60,
    )
    assert result.failed and result.X.sum(axis=1).max() <= 4


@pytest.mark.parametrize(
    ("function", "options"),
    [
        (lambda x: (x[0], 1 / x[0]), {"low": 1e-6}),
        (lambda x: (x.sum(), (1 / x).max()), {"low": 1e-6}),
        (lambda x: (x.sum(), (1 / x**3).sum()), {"low": 1e-3}),
        (lambda x: (x[0], 1e6 * (1 - x[0]) ** 4), {}),
        (lambda x: (x[0], np.exp(40 * (1 - x[0]))), {}),
        (lambda x: (x[0] + x[1], 1e6 * (x[0] < 0.5)), {}),
        (lambda x: 1e12 * np.array(bowl(x)), {}),
        (lambda x: (x[1] - x[0], 10 ** x[0]), {"up": 6, "integrality": True}),
    ],
)
def test_a_true_value_that_is_large_stays_a_value(function, options):
    result = solve("minimize", function, n_var=3, size=20, max_evals=120, history=True, **options)
    assert not result.failed and result.F[:, 0].min() == result.history["f1"].min()


def entropy(x):
    return x[0], sum(value * math.log(value) for value in x) - math.log(x[0]) - math.log(1 - x[1])


@pytest.mark.parametrize("entry", ENTRIES)
def test_a_function_that_fails_on_a_bound_is_tried_a_step_inside(entry, tmp_path):
    function, options = Counted(entropy), {"n_var": 3, "max_evals": 100, "history": True}
    whole = solve(entry, function, **options)
    assert len(function.points) == whole.nevals == len(whole.history) == 100 and not whole.failed
    tries = whole.history["f1"].isna()
    assert tries.any() and not tries[60:].any()  # by then it keeps off those bounds
    np.testing.assert_array_equal(whole.F, [entropy(x) for x in whole.X])
    options["state_file"] = tmp_path / "run"
    solve(entry, entropy, callback=lambda strategy: strategy.nevals > 50, **options)
    with ThreadPoolExecutor(2) as executor:
        assert_same(solve(entry, entropy, executor=executor, **options), whole)


def test_the_step_inside_breaks_no_constraint_that_must_be_kept():
    function = Counted(lambda x: (1 / float(x[0] + x[1]), x[2]))
    kept = NonlinearConstraint(lambda x: x[0], -np.inf, 0, keep_feasible=True)
    with pytest.raises(EvaluationError, match="on a bound"):
        solve("minimize", function, n_var=3, x0=[[0, 0, 0.5], [0, 0.5, 0.5]], constraints=kept, max_evals=6)
    assert not np.array(function.points)[:, 0].any()


@pytest.mark.parametrize("error", [ValueError, RuntimeError])
def test_an_error_that_a_step_inside_does_not_cure_says_what_to_pass(error):
    def simulate(x):
        if x[0] < 1e-3:
            raise error("too thin")
        return bowl(x)

    with pytest.raises(EvaluationError, match="(?s)too thin.*on a bound.*on_error") as raised:
        solve("minimize", simulate, x0=[0] + [0.5] * 7)
    assert raised.value.x[0] == 0 and isinstance(raised.value.__cause__, error)


def test_an_error_that_came_by_chance_on_a_bound_is_raised():
    function = Counted(lambda x: 1 / 0 if len(function.points) == 1 else bowl(x))
    with pytest.raises(EvaluationError, match="ZeroDivisionError"):
        solve("minimize", function, x0=[0] * 8)
