"""Ending by the time or by `tol`, and what the summary says of the end."""

import pickle
import time

import numpy as np
import pytest
from core_samples import ENTRIES, Counted, assert_same, bowl, gap, solve

from deap_trust import Strategy, minimize
from deap_trust.evaluation import Evaluator, UserFunctions

pytestmark = pytest.mark.filterwarnings("error")
entries = pytest.mark.parametrize("entry", ENTRIES)


class Watch:
    """A clock that only the simulations move, by `cost` seconds each."""

    def __init__(self):
        self.now, self.cost = 0.0, 1.0

    def simulate(self, x):
        self.now += self.cost
        return bowl(x)


@pytest.fixture
def watch(monkeypatch):
    watch = Watch()
    for name in ("time", "monotonic"):
        monkeypatch.setattr(time, name, lambda: watch.now)
    return watch


@entries
def test_a_run_uses_its_time_and_no_more(entry, watch):
    result = solve(entry, watch.simulate, max_evals=None, max_time=100.5)
    assert result.nevals == watch.now == 100
    assert result.status == "out of time" and "max_time=100.5" in str(result)


def test_the_first_population_is_cut_short_and_goes_on_after_a_resume(watch, tmp_path):
    x0, function = np.random.default_rng(0).random((12, 8)), Counted(watch.simulate)
    options = {"x0": x0, "max_evals": None, "state_file": tmp_path / "run", "check_state": False}
    assert solve("minimize", function, max_time=4.5, **options).nevals == 5
    watch.now += 1000
    assert solve("minimize", function, max_time=4.5, **options).nevals == 5
    assert solve("minimize", function, max_time=30.5, **options).nevals == len(function.points) == 30
    np.testing.assert_array_equal(function.points[:12], x0)


def test_no_evaluation_begins_after_the_time_though_the_function_slows_down(watch):
    def slow_down(strategy):
        watch.cost = 1 if strategy.nevals < 50 else 20

    result = solve("minimize", watch.simulate, max_evals=None, max_time=200, callback=slow_down, history=True)
    assert 180 <= watch.now <= 220 and len(result.history) == result.nevals


def test_points_that_workers_skipped_out_of_turn_are_made_up(watch):
    def backwards(function, items):
        return [function(item) for item in list(items)[::-1]][::-1]

    X = np.random.default_rng(0).random((6, 3))
    found = Evaluator(UserFunctions(watch.simulate), map=backwards).evaluate(X, deadline=1.5)
    np.testing.assert_array_equal(found.objectives, [bowl(x) for x in X])


def test_ample_time_changes_nothing(watch):
    assert_same(
        solve("minimize", watch.simulate, max_time=1e4, max_evals=100), solve("minimize", max_evals=100)
    )


def test_a_noisy_run_is_measured_again_within_its_time(watch):
    noise = np.random.default_rng(0)

    def simulate(x):
        watch.cost = noise.uniform(0.5, 1.5)
        return watch.simulate(x) + 0.05 * noise.normal(size=2)

    result = solve("minimize", simulate, "none", max_evals=None, max_time=400, noisy=True)
    assert 12 <= result.remeasured <= 30 and 398 < watch.now < 402


def test_a_strategy_does_not_count_the_time_that_it_was_put_away(watch):
    strategy = Strategy(0, 1, "none", n_var=3, pop_size=10, max_time=50.5, seed=1)
    while not strategy.done:
        strategy.tell([watch.simulate(x) for x in strategy.ask()])
        stored = pickle.dumps(strategy)
        watch.now += 1000
        strategy = pickle.loads(stored)
    assert strategy.nevals == 50


@pytest.mark.parametrize("options", [{"max_time": 0}, {"max_time": "8h"}, {"tol": -1}, {"tol": np.nan}])
def test_bad_limits_are_refused_by_name(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        minimize(pytest.fail, [0], [1], **options)


def test_tol_ends_a_settled_run_also_across_a_resume(tmp_path):
    options = {"mode": "none", "n_var": 2, "max_evals": 5000, "tol": 0.01}
    whole = solve("minimize", **options)
    assert (
        whole.status == "converged"
        and whole.nevals < 1000
        and gap(whole.F) < 0.01
        and "tol=0.01" in str(whole)
    )
    options["state_file"] = tmp_path / "run"
    solve("minimize", callback=lambda strategy: strategy.nevals > 60, **options)
    assert_same(solve("minimize", **options), whole)
    assert_same(solve("minimize", **options), whole)
    assert solve("minimize", **{**options, "tol": None, "max_evals": whole.nevals + 5}).status == "finished"


@pytest.mark.slow
def test_tol_waits_for_the_survey_and_the_searches_after_it():
    result = solve("minimize", n_var=60, max_evals=20_000, tol=1e-3)
    assert result.status == "converged" and result.nevals < 10_000 and gap(result.F) < 1e-3


def test_a_front_is_not_called_settled_during_the_survey():
    def check(strategy):
        assert "stopped improving" not in str(strategy.result())
        return strategy.nevals > 150

    solve("minimize", n_var=100, max_evals=50_000, callback=check)


def test_reading_a_result_does_not_change_the_run():
    options = {"n_var": 2, "max_evals": 300}
    assert_same(
        solve("minimize", callback=lambda each: not each.result(), **options), solve("minimize", **options)
    )


def test_a_noisy_run_that_is_stopped_says_that_its_values_are_lucky():
    result = solve("minimize", noisy=True, callback=lambda strategy: strategy.nevals > 20)
    assert "single lucky draws" in str(result)
