"""Choosing from a result and seeing it, and the arguments that say where and how widely to evaluate."""

import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from core_samples import ENTRIES, MODES, assert_same, bowl, gap, population_of, solve, toolbox_for
from scipy.optimize import LinearConstraint

from deap_trust import Outcome, Strategy, eaTrustTAEA, minimize
from deap_trust.core.choice import compromise
from deap_trust.core.solutions import Solutions
from deap_trust.engine.trend import Trend

entries = pytest.mark.parametrize("entry", ENTRIES)


@pytest.mark.parametrize(
    ("front", "weights", "row"),
    [
        ([[0, 1000], [1, 600], [2, 100], [10, 0]], None, 2),  # scaled sums 1, 0.7, 0.3, 1
        ([[0, 1000], [1, 600], [2, 100], [10, 0]], [20, 1], 0),  # 1, 2.6, 4.1, 20
        ([[0, 1000], [1, 600], [2, 100], [10, 0]], [0, 1], 3),
        ([[0, 1], [0.5, 0.9], [0.7, 0.72], [1, 0]], None, 2),  # no knee: the least worst objective
        ([[5, 0, 1], [5, 0.2, 0.2], [5, 1, 0]], None, 1),
        ([[3, 4]], None, 0),
    ],
)
def test_the_compromise(front, weights, row):
    assert compromise(front, weights) == row


@pytest.mark.parametrize("weights", [[1], [0, 0], [-1, 2], [np.nan, 1]])
def test_bad_weights_are_refused(weights):
    with pytest.raises(ValueError, match="weights must be 2 numbers"):
        compromise([[0, 1], [1, 0]], weights)


def test_a_toolbox_runs_result_knows_which_objectives_are_maximised(tmp_path):
    toolbox = toolbox_for(lambda x: (-bowl(x)[0], bowl(x)[1]), "none")
    eaTrustTAEA(population_of(weights=(1.0, -1.0)), toolbox, max_evals=100, seed=1)
    result = toolbox.strategy.result()
    assert result.compromise([1, 0]) == result.F[:, 0].argmax()
    axes = result.plot(tmp_path / "front.png", labels=["gain in $", "loss"]).axes[0]
    assert axes.get_xlabel() == r"gain in \$" and (tmp_path / "front.png").exists()
    assert [line.get_xydata().tolist() for line in axes.lines] == [
        result.F.tolist(),
        [result.F[result.compromise()].tolist()],
    ]


def test_the_summary():
    strategy = Strategy(0, 1, "none", n_var=2, pop_size=4, seed=1)
    with pytest.raises(RuntimeError, match="no result yet"):
        strategy.result()
    strategy.ask()
    values = [[-1, 0], [-1, -1e-9], [-1, -2], [-1, -3]]
    strategy.tell([[0, 25000], [0.25, 12000], [1, 10000], [np.nan, 0]], constraints=values)
    assert strategy.result().summary(["mass", "cost"]).splitlines() == [
        "3 solutions from 4 evaluations, of which 1 failed",
        "  mass  0 to 1, compromise 0.25",
        "  cost  10000 to 25000, compromise 12000",
        "The run was too short to tell whether the front was still improving.",
        "Active: inequality 1 (at 2 of 3).",
    ]
    assert "f2  10000 to 25000, compromise 25000" in strategy.result().summary(weights=[1, 0])


def test_constraints_that_bind_or_cannot_be_met_are_named():
    limit = LinearConstraint([[0, 1, 0, 0], [0, 0, 1, 0]], lb=[0.5, -0.1])
    assert list(solve("minimize", n_var=4, constraints=limit).active) == ["row 0 of constraints"]
    result = solve("minimize", lambda x: Outcome(bowl(x), [x[0] - 2, 3 - x[1]]), "none", n_var=2)
    assert result.unmet == pytest.approx({"inequality 1": 2}, abs=0.01)
    assert "infeasible solution" in str(result) and "Not met: inequality 1 (by 2" in str(result)


@pytest.mark.parametrize(("shift", "expected"), [(0.1, 0.1 * np.sqrt(2)), (0, 0), (-0.1, 0)])
def test_the_improvement_is_how_far_the_front_has_moved(shift, expected):
    trend, front = Trend(), np.array([[0, 1], [0.5, 0.5], [1, 0]])
    for nevals, moved in ((100, 5), (200, shift), (215, 0), (230, 0), (240, 0)):
        trend.follow(nevals, Solutions.of(front, front + moved, np.zeros(3)))
    assert trend.improvement() == pytest.approx(expected)


def test_the_summary_tells_a_front_that_is_still_improving():
    assert "still improving" in str(solve("minimize", mode="none", n_var=50))
    assert "stopped improving" in str(solve("minimize", mode="none", n_var=2, size=40, max_evals=2000))


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("batch_size", [5, 40])
@pytest.mark.slow
def test_every_batch_has_the_size_that_was_asked_for(mode, batch_size):
    result = solve("minimize", mode=mode, batch_size=batch_size, max_evals=400)
    assert set(result.logbook.select("nevals")) == {batch_size}
    assert len(result.F) <= 12 and gap(result.F) < 0.2


@entries
def test_an_executor_gives_the_serial_result_and_too_many_workers_are_noticed(entry):
    with ThreadPoolExecutor(9) as executor, pytest.warns(RuntimeWarning, match="9 workers.*batch_size"):
        result = solve(entry, executor=executor, batch_size=4, max_evals=40)
    assert_same(result, solve(entry, batch_size=4, max_evals=40))


def hanging(x):
    time.sleep(60 * (x[1] > 0.9))
    return bowl(x)


@pytest.mark.slow
@entries
def test_a_function_that_hangs_is_stopped(entry):
    with pytest.warns(RuntimeWarning, match="TimeoutError"):
        result = solve(entry, hanging, "none", timeout=1, on_error="discard", max_evals=36)
    assert result.nevals == 36 and result.failed


def test_objectives_shaped_like_a_prediction():
    for shape in ((2, 1), (1, 2)):
        shaped = solve("minimize", lambda x, shape=shape: np.reshape(bowl(x), shape), max_evals=30)
        assert_same(shaped, solve("minimize", max_evals=30))


@pytest.mark.parametrize(
    "options",
    [{"batch_size": 0}, {"batch_size": 5001}, {"noisy": 0.1}, {"history": "log.csv"}, {"on_change": 1}],
)
def test_bad_arguments_are_refused_by_name(options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        minimize(pytest.fail, [0], [1], **options)
