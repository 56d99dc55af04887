"""The searches in integers and categories."""

import itertools
import pickle

import moocore
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import LinearConstraint, linear_sum_assignment

from deap_trust import Choice, Outcome, Real, Strategy, minimize
from deap_trust.core.bounds import make_box
from deap_trust.engine import offspring
from deap_trust.learning.integers import changes as changes_module
from deap_trust.learning.integers.changes import Changes, Table
from deap_trust.learning.integers.pairs import NONE, UNKNOWN, PairStep
from deap_trust.learning.integers.program import Program
from deap_trust.learning.job import Job
from deap_trust.learning.searches import NAMES

pytestmark = pytest.mark.filterwarnings("error")
BOX = make_box(
    [0, 0, 0, 1, 3], [9, 3, 1, 1000, 3], 5, [1, 1, 0, 1, 1], [0, 0, 0, 1, 0], categorical=[0, 1, 0, 0, 0]
)


def measure(table, changes, x, function, box):
    X = changes.made(x, np.eye(len(changes), dtype=bool), box)
    table.record(changes, np.array([function(each) for each in X]), x, function(x), box)


def test_an_integer_steps_by_powers_of_two_and_a_category_to_every_option():
    x = BOX.from_user(np.array([3.0, 2, 0.5, 998, 3]))
    changes = Changes.at(x, BOX)
    X = BOX.to_user(changes.made(x, np.eye(len(changes), dtype=bool), BOX))
    reached = {j: sorted(X[changes.variables == j, j]) for j in set(changes.variables)}
    down = [998 - 2**k for k in range(9, -1, -1)]
    assert reached == {0: [1, 2, 4, 5, 7], 1: [0, 1, 3], 3: [*down, 999, 1000]}


def test_a_table_knows_a_change_and_its_reverse_and_lends_slopes_only_to_integers():
    table, x = Table.empty(1, 1), np.array([3.0, 0, 0.5, 0, 3])
    made = Changes(np.array([0, 1]), np.array([3.0, 0]), np.array([5.0, 1]))
    measure(table, made, x, lambda x: np.array([x[0] ** 2 + 7 * x[1]]), BOX)
    asked = Changes(np.array([0, 0, 1, 1, 3]), np.array([5.0, 5, 1, 1, 1]), np.array([3.0, 6, 0, 2, 2]))
    known = table.look_up(asked, x, BOX)
    assert_array_equal(known.measured, [1, 0, 1, 0, 0])
    assert_allclose(table.effects[known.rows, 0] * known.factors, [-16, 8, -7, 0, 0])


def test_only_outputs_whose_effects_do_not_add_up_drift():
    box, rng, table = make_box(0, 1, 40, True), np.random.default_rng(1), Table.empty(2, 2)
    for x in box.sample(6, rng):
        measure(table, Changes.at(x, box), x, lambda x: np.array([x.sum(), x @ np.roll(x, 1)]), box)
    assert table.drift[0] < 1e-6 and table.drift[1] > 0.5


def test_a_full_table_keeps_its_latest_rows(monkeypatch):
    monkeypatch.setattr(changes_module, "_MOST_ROWS", 300)
    box, table, x = make_box(0, 1, 500, True), Table.empty(1, 1), np.zeros(500)
    changes = Changes.at(x, box)
    for part in np.split(np.arange(500), 5):
        measure(table, changes[part], x, lambda x: np.array([x @ np.arange(500)]), box)
    known = table.look_up(changes, x, box)
    assert_array_equal(known.measured, np.arange(500) >= 200)
    assert_array_equal(table.effects[known.rows[200:], 0], np.arange(200, 500))


@pytest.mark.parametrize("seed", range(5))
def test_roundings_are_feasible_and_near_the_best_of_all_choices(seed):
    rng, variables = np.random.default_rng(seed), np.repeat(np.arange(6), 2)
    costs, effects, values = -rng.random(12), rng.random((12, 2)), np.array([-1.5, -1.8])
    every = np.array([np.concatenate(c) for c in itertools.product([[0, 0], [0, 1], [1, 0]], repeat=6)])
    least = (every[(values + every @ effects <= 0).all(axis=1)] @ costs).min()
    program = Program(variables, costs, effects, values)
    taken = program.rounded(np.tile(costs, (60, 1)), -costs, np.ones(60), rng)
    assert (values + taken @ effects <= 1e-9).all() and taken.reshape(60, 6, 2).sum(axis=2).max() == 1
    assert program.shares @ costs <= least + 1e-9 and (taken @ costs).min() <= 0.9 * least


@pytest.mark.slow
def test_an_assignment_reaches_both_exact_ends():
    costs = np.random.default_rng(1).integers(1, 100, (2, 8, 8))
    once = np.r_[np.kron(np.eye(8), np.ones(8)), np.kron(np.ones(8), np.eye(8))]
    result = minimize(
        lambda X: X @ costs.reshape(2, -1).T,
        np.zeros(64),
        1,
        integrality=True,
        constraints=LinearConstraint(once, 1, 1),
        vectorized=True,
        searches=["integers"],
        max_evals=1200,
        seed=1,
    )
    assert_array_equal(result.F.min(axis=0), [each[linear_sum_assignment(each)].sum() for each in costs])


@pytest.mark.slow
def test_sizes_under_many_nonlinear_constraints_reach_the_cheapest_design():
    """Few random designs carry every load, and the cheapest gives each bar the least size that does."""
    loads, lengths = np.random.default_rng(1).uniform(1, [[80], [3]], (2, 150))

    def bars(X):
        return Outcome(np.c_[X**2 @ lengths, (loads / X**2).sum(axis=1)], loads / X**2 - 1)

    result = minimize(bars, np.ones(150), 12, integrality=True, vectorized=True, max_evals=5000, seed=1)
    assert result.F[:, 0].min() < 1.02 * np.ceil(np.sqrt(loads)) ** 2 @ lengths


@pytest.mark.slow
def test_forty_choices_beside_twenty_reals_reach_the_exact_front():
    rng = np.random.default_rng(1)
    tables, centres, sums = rng.random((40, 6, 2)), rng.random((2, 20)), np.zeros((1, 2))
    t = np.linspace(0, 1, 40)[:, None]
    for part in [*tables, np.c_[t, 1 - t] ** 2 * np.sum(np.diff(centres, axis=0) ** 2)]:
        sums = moocore.filter_dominated((sums[:, None] + part).reshape(-1, 2))

    def design(v):
        return tables[np.arange(40), v["kind"].astype(int)].sum(axis=0) + ((v["size"] - centres) ** 2).sum(1)

    variables = {"kind": Choice(range(6), shape=40), "size": Real(0, 1, shape=20)}
    F, unit = minimize(design, variables=variables, max_evals=10_000, seed=1).F, np.ptp(sums, axis=0)
    assert moocore.igd_plus(F / unit, ref=sums / unit) < 0.01


def test_a_pair_finds_its_partner_and_moves_it_along():
    """One more of the first integer pays only if the last real variable rises by 0.1 with it."""
    box = make_box(0, [4, 4, 1, 1, 1], 5, [1, 1, 0, 0, 0])

    def outputs(X):
        f = 100 * (X[:, 4] - 0.1 * X[:, 0]) ** 2 - 0.1 * X[:, 0] + (X[:, 1:4] ** 2).sum(axis=1)
        return np.c_[f, np.zeros(len(X))]

    u, one = np.array([0.5, 0.5, 0.3, 0.3, 0.2]), np.ones(1)
    job = Job(PairStep(u, np.arange(2), np.full(2, 0.75), np.full(2, UNKNOWN), np.arange(2, 5), one, one), 1)
    while job.waiting:
        job.hear(outputs(X := job.points(job.waiting, box)))
    assert_array_equal(job.outcome, [4, NONE])
    assert_allclose(X, [[3, 2, 0.3, 0.3, 0.3]], atol=0.01)


def awkward(X):
    """Three objectives, failures, a penalty and a constraint, on ranges from 1 to 1e9."""
    U = X / [1, 5, 1e9, 1e4, 1, 1]
    F = ((U[:, None] - np.array([[0.1], [0.5], [0.9]])) ** 2).sum(axis=2)
    F[X[:, 1] == 2], F[X[:, 1] == 4] = np.nan, 1e308
    return F


@pytest.mark.slow
@pytest.mark.parametrize("batch_size", [None, 7, 150])
def test_steps_under_way_are_saved_whole(batch_size):
    options = {"integrality": [1, 1, 1, 1, 0, 0], "log_scale": [0, 0, 0, 1, 0, 1], "batch_size": batch_size}
    low, up, searches = [0, 0, 0, 1, 0, 0.01], [1, 5, 1e9, 1e4, 1, 1], ["integers", "pairs"]
    kept = Strategy(low, up, searches=searches, max_evals=700, seed=1, **options)
    copied = pickle.loads(pickle.dumps(kept))
    for turn in itertools.count():
        if kept.done:
            break
        X = kept.ask()
        assert_array_equal(copied.ask(), X)
        for each in (kept, copied):
            each.tell(awkward(np.asarray(X)))
        if turn % (9 if batch_size == 7 else 1) == 0:
            copied = pickle.loads(pickle.dumps(copied))
    assert (kept.result().searches.evaluations[searches] > 0).all()


@pytest.mark.parametrize("left_out", [["integers", "pairs"], None])
def test_no_search_takes_a_mean_of_options(left_out, monkeypatch):
    """The run has the first option, the last and the survey's. Arithmetic would give those between."""
    rng, seen = np.random.default_rng(1), []
    monkeypatch.setattr(offspring, "neighbours", lambda X, *_: np.c_[X[:, :4], rng.random((len(X), 6))])

    def design(v):
        seen.append(v["kind"])
        return ((v["size"] - [[0.2], [0.8]]) ** 2).sum(axis=1) + np.sum(v["kind"] == [[0], [8]], axis=1) / 9

    x0 = [{"kind": rng.choice([0, 8], 4), "size": rng.random(6)} for _ in range(20)]
    how = {"searches": [n for n in NAMES if n not in left_out]} if left_out else {"structure": "none"}
    variables = {"kind": Choice(range(9), shape=4), "size": Real(0, 1, shape=6)}
    minimize(design, variables=variables, x0=x0, pop_size=20, max_evals=600, seed=1, **how)
    assert len(np.unique(seen)) == 2 + bool(left_out)
