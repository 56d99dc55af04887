"""Stopping an evaluation that hangs."""

import functools
import os
import re
import time
import zlib

import numpy as np
import pytest
import sample_functions as sample
from sample_functions import evaluator_of

import deap_trust
from deap_trust.evaluation import EvaluationError

X = np.array([[0.25, 1.0], [0.75, 0.0], [0.0, 0.5], [1.0, 2.0]])
TIMEOUT = 0.7  # the other points take microseconds, but the machine may be busy

pytestmark = [
    pytest.mark.skipif(os.name != "posix", reason="uses a shell"),
    pytest.mark.filterwarnings("ignore:discarding points"),
]


@pytest.mark.slow
@pytest.mark.parametrize("n_jobs", [None, 2])
def test_a_hanging_point_is_discarded_with_all_that_it_started(n_jobs, tmp_path):
    function = functools.partial(sample.hangs, tmp_path)
    with evaluator_of(function, timeout=TIMEOUT, on_error="discard", n_jobs=n_jobs) as evaluator:
        found = evaluator.evaluate(X)
        assert sample.all_have_ended(tmp_path)
    assert np.isnan(found.objectives[:, 0]).tolist() == [False, True, False, False]
    assert found.objectives[[0, 2, 3], 1].tolist() == [1.25, 0.5, 3.0]


@pytest.mark.slow
def test_by_default_a_timeout_is_an_error_that_names_the_point():
    def backtracks(x):  # compiled code that never lets go of the interpreter
        return sample.pair(x) if x[0] != 0.75 else re.match("(a+)+$", "a" * 99 + "b")

    with evaluator_of(backtracks, timeout=TIMEOUT) as evaluator:
        with pytest.raises(EvaluationError, match="timeout of 0.7 s") as caught:
            evaluator.evaluate(X)
        assert caught.value.x.tolist() == [0.75, 0.0]


@pytest.mark.slow
def test_a_vectorised_function_loses_only_its_hanging_row_which_can_be_retried(tmp_path):
    options = {"timeout": TIMEOUT, "vectorized": True, "on_error": "retry", "retries": 1}
    with evaluator_of(lambda X: [sample.hangs(tmp_path, x) for x in X], **options) as evaluator:
        found = evaluator.evaluate(X)
    assert (np.isnan(found.objectives[:, 0]).tolist(), found.extra_calls) == ([False, True, False, False], 1)


@pytest.mark.slow
@pytest.mark.parametrize("n_jobs", [None, 2])
def test_a_run_finishes_though_one_point_in_a_hundred_hangs(n_jobs):
    def hangs(x):
        return zlib.crc32(x.tobytes()) % 100 == 0

    def simulate(x):
        time.sleep(600 * hangs(x))
        return x[0], 1 - x[0] + x[1:].sum()

    options = {"timeout": 1, "on_error": "discard", "n_jobs": n_jobs, "history": True}
    result = deap_trust.minimize(simulate, 0, 1, 500, seed=1, n_var=5, pop_size=20, **options)
    hung = [hangs(x) for x in result.history.iloc[:, :5].to_numpy()]
    assert result.history["f1"].isna().tolist() == hung and result.failed == sum(hung) > 0
    assert result.nevals == 500 and np.median(result.F.sum(axis=1)) < 1.01
