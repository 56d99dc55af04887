"""Random combinations of kinds, constraints, noise, failures and batch sizes keep every promise."""

import zlib

import numpy as np
import pytest
from core_samples import Counted, assert_same
from scipy.optimize import LinearConstraint, NonlinearConstraint

from deap_trust import Outcome, minimize


def draw_problem(rng):
    """A function, the arguments of `minimize`, and a row of weights with its limit."""
    n_var, noise = int(rng.choice([1, 2, 3, 6, 15])), rng.choice([0, 0, 0.05])
    whole, logs = rng.random(n_var) < rng.choice([0, 0.5, 1]), rng.random(n_var) < rng.choice([0, 0.5])
    low = np.where(logs, rng.choice([1, 0.01], n_var), rng.choice([0, -3, 0.5], n_var))
    up = np.ceil(low) + rng.choice([0, 1, 4, 100], n_var)
    wells, weights = rng.uniform(low, up, (2, n_var)), rng.uniform(0.5, 2, n_var)
    limit, failing = weights @ (np.ceil(low) + up) / 2 + 0.01, rng.choice([0, 0, 0.1]) * (n_var > 3)

    def function(x):
        assert (x >= low).all() and (x <= up).all() and not (x[whole] % 1).any()
        own = np.random.default_rng(zlib.crc32(x.tobytes()))
        F = (((x - wells) / np.maximum(up - low, 1)) ** 2).sum(axis=1) + noise * own.normal(size=2)
        return Outcome(F * np.nan if own.random() < failing else F, info={"sum": x.sum()})

    constraints = [
        LinearConstraint(weights, ub=limit, keep_feasible=bool(rng.integers(2))),
        NonlinearConstraint(weights.dot, -np.inf, limit, keep_feasible=bool(rng.integers(2))),
    ]
    options = {
        "low": low,
        "up": up,
        "integrality": whole,
        "log_scale": logs,
        "constraints": constraints[rng.integers(2)],
        "structure": str(rng.choice(["learned", "learned", "none"])),
        "pop_size": rng.choice([4, 10, 30]),
        "batch_size": rng.choice([None, None, 1, 7, 64]),
        "noisy": bool(noise) or None,
        "max_evals": rng.choice([60, 300]),
    }
    return function, options, weights, limit


@pytest.mark.filterwarnings("ignore:the run ends")
@pytest.mark.parametrize("seed", [pytest.param(k, marks=[pytest.mark.slow] * (k > 1)) for k in range(40)])
def test_counts_limits_and_resuming(seed, tmp_path):
    function, options, weights, limit = draw_problem(np.random.default_rng(seed))
    counted, options = Counted(function), {**options, "seed": seed, "history": True}
    result = minimize(counted, **options)
    assert len(counted.points) == result.nevals == len(result.history) <= options["max_evals"]
    assert result.status == "exhausted" or result.nevals == options["max_evals"]
    assert result.feasible and (result.X @ weights <= limit + 1e-9).all()
    assert [info["sum"] for info in result.info] == [x.sum() for x in result.X]
    if options["integrality"].any() and not options["noisy"]:
        assert len({x.tobytes() for x in counted.points}) == result.nevals

    def halfway(strategy):
        return 2 * strategy.nevals >= result.nevals and len(strategy.convergence_archive.F)

    minimize(function, **options, state_file=tmp_path / "run", callback=halfway)
    assert_same(minimize(function, **options, state_file=tmp_path / "run"), result)
