"""A run in which every search takes part goes on exactly as it would, from a state file or a pickle."""

import pickle

import numpy as np
import pytest

from deap_trust import Choice, Integer, Real, Strategy, minimize
from deap_trust.learning import allocator
from deap_trust.learning.searches import NAMES

pytestmark = pytest.mark.slow

PRICES = {"steel": 0.4, "oak": 0.0, "glass": 0.2}
VARIABLES = {
    "place": Real(0, 1),
    "rugged": Real(-1, 1, shape=3),
    "sparse": Real(0, 1, shape=6),
    "teeth": Integer(0, 6, shape=2),
    "bars": Choice(PRICES, shape=2),
}


def objectives(v):
    off = v["rugged"] - 0.3 * v["place"]
    bumps = (off**2 + 0.1 * (1 - np.cos(25 * off))).sum()
    excess = np.sqrt(np.abs(v["sparse"] - [0, 0, 0.6, 0, 0, 0])).sum()
    parts = ((v["teeth"] - [2, 5]) ** 2).sum() / 10 + sum(PRICES[bar] for bar in v["bars"])
    return 4 * v["place"], 4 * (1 - v["place"]) + bumps + 0.3 * excess + parts


def limits(v):
    return [v["teeth"].sum() / 6 + v["sparse"][2] - 1.6, v["rugged"] @ v["rugged"] - 1]


RUN = {"variables": VARIABLES, "constraints": limits, "max_evals": 2500, "pop_size": 40, "seed": 1}


@pytest.fixture(scope="module", params=[None, 64], ids=["own batches", "full batches"])
def run(request):
    """The options of a run, and its result when it is left alone."""
    options = {**RUN, "batch_size": request.param, "history": True}
    with pytest.MonkeyPatch.context() as patch:  # so that every search gets its turn on a small budget
        patch.setattr(allocator, "EXPLORATION", 1.0)
        whole = minimize(objectives, **options)
        spent = whole.searches["evaluations"]
        assert set(NAMES) <= set(spent.index[spent > 0])
        yield options, whole


def assert_same(result, whole):
    assert result.history.equals(whole.history) and result.searches.equals(whole.searches)
    assert np.array_equal(result.X, whole.X) and np.array_equal(result.F, whole.F)


def test_a_resume_after_every_batch_changes_nothing(run, tmp_path):
    options, whole = run
    for _ in whole.logbook:
        result = minimize(objectives, state_file=tmp_path / "run.state", callback=lambda _: True, **options)
    assert_same(result, whole)


def test_pickling_before_every_ask_and_tell_changes_nothing(run):
    options, whole = run
    strategy = Strategy(**options)
    while not strategy.done:
        results = [objectives(design) for design in strategy.ask()]
        strategy = pickle.loads(pickle.dumps(strategy))
        strategy.tell(results)
        strategy = pickle.loads(pickle.dumps(strategy))
    assert_same(strategy.result(), whole)
