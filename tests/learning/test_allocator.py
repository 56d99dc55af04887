"""The measure of gain, the allocator, and how a search is saved."""

import pickle
from dataclasses import dataclass, field
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

import deap_trust
from deap_trust.core.fields import from_fields, to_fields
from deap_trust.core.solutions import Solutions
from deap_trust.learning.allocator import EXPLORATION, MEAN_BATCH, Allocator
from deap_trust.learning.gain import Ledger
from deap_trust.learning.search import Bid, Proposal
from deap_trust.learning.searches import NAMES


def points(F, violation=0.0):
    F = np.array(F, dtype=float)
    return Solutions.of(np.zeros((len(F), 1)), F, np.full(len(F), violation))


T = np.linspace(0, 1, 11)
LINE = np.c_[T, 1 - T]


def gain(archive, F, ledger=None):
    return (ledger or Ledger()).measure(points(archive), points(F)).of(np.arange(len(F)))


@pytest.mark.parametrize("units", [(1, 1), (1e-9, 1e7)])
def test_a_front_that_moves_by_a_hundredth_gains_about_that_in_any_units(units):
    # Each scalarisation falls by 0.01, and by 2% more for its augmentation. Their weights add up to 1.33.
    assert gain(LINE * units, (LINE - 0.01) * units) == approx(1.33 * np.log1p(0.0102))


def test_filling_a_gap_gains_far_less_than_moving_an_end():
    gapped = np.delete(LINE, [4, 5, 6], axis=0)
    assert 0 < 5 * gain(gapped, [[0.5, 0.5]]) < gain(gapped, [[-0.1, 1.0]])


def test_a_dominated_failed_or_repeated_point_gains_nothing():
    ledger = Ledger()
    assert gain(LINE, [[0.6, 0.6], [np.nan, 0]], ledger) == 0 < gain(LINE, [[0.3, 0.3]], ledger)
    assert gain(LINE, [[0.3, 0.3]], ledger) == 0  # though the archive has not kept it


def test_a_wild_end_neither_gains_nor_changes_what_others_gain():
    wild = [-1e-3, 1e9]
    assert gain(LINE, [wild]) == 0
    assert gain([*LINE, wild], [[0.4, 0.4]]) == approx(gain(LINE, [[0.4, 0.4]]), rel=0.01)


def test_rounding_gains_nothing_on_a_front_that_has_shrunk_to_a_point():
    assert gain(1 + 1e-13 * LINE, [[1, 1]]) < 1e-5
    assert gain(1e5 + LINE, 1e5 + LINE - 0.01) == approx(gain(LINE, LINE - 0.01))


def test_until_a_point_is_feasible_the_gain_is_the_fall_in_violation():
    assert Ledger().measure(points(LINE, 4.0), points([[9, 9]], 3.0)).of([0]) == approx(0.25)


@dataclass
class Paying:
    """Gains `rate` for each point; with a `cost`, all of it at the end of a step of that many."""

    name: str
    rate: float
    cost: int = 0
    prior: float = 0.0
    trial: int = 0
    waiting: int = 0

    def bid(self, view):
        return Bid(self.prior, self.trial, self.cost, self.waiting)

    def propose(self, view, count):
        if self.cost:
            self.waiting = self.waiting or self.cost
            count = min(count, self.waiting)
            self.waiting -= count
        return Proposal(np.zeros((count, 1)))


def spend(allocator, searches, view, evaluations):
    spent, end = dict.fromkeys((each.name for each in searches), 0), view.used + evaluations
    sizes = []
    while view.used < end:
        parts = allocator.share_out(view, searches, 100)
        sizes.append(sum(len(part.X) for _, part in parts))
        for name, part in parts:
            search, count = next(each for each in searches if each.name == name), len(part.X)
            paid = search.rate * (search.cost or count) * (not search.waiting)
            allocator.book(view, name, count, paid, not search.waiting)
            spent[name] += count
            view.used += count
    assert np.mean(sizes) >= 0.9 * MEAN_BATCH and max(sizes) <= 100
    return {name: count / sum(spent.values()) for name, count in spent.items()}


def blank_view():
    sizes = {"used": 0, "size": 100, "budget": 40_000, "box": SimpleNamespace(n_var=100)}
    return SimpleNamespace(rng=np.random.default_rng(1), may_shorten=True, has_jac=False, **sizes)


@pytest.mark.parametrize(("n_var", "mean"), [(100, MEAN_BATCH), (10, 80), (2, 100)])
def test_a_large_budget_for_few_variables_makes_batches_larger(n_var, mean):
    searches, allocator, view = [Paying("a", 0, 3), Paying("b", 0)], Allocator(), blank_view()
    view.box.n_var = n_var
    sizes = [sum(len(part.X) for _, part in allocator.share_out(view, searches, 100)) for _ in range(50)]
    assert np.mean(sizes) >= 0.9 * mean


@pytest.mark.parametrize("cost", [0, 30, 400])
def test_shares_follow_the_square_of_the_gain_also_for_steps_that_pay_late(cost):
    searches, allocator, view = [Paying("a", 4e-6, cost), Paying("b", 2e-6)], Allocator(), blank_view()
    spend(allocator, searches, view, 20_000)
    assert spend(allocator, searches, view, 20_000)["a"] == approx(0.025 + 0.95 * 4 / 5, abs=0.03)


def test_a_search_that_dries_up_loses_its_share_and_can_come_back():
    searches, allocator, view = [Paying("a", 1e-4, 50), Paying("b", 2e-5)], Allocator(), blank_view()
    assert spend(allocator, searches, view, 2000)["a"] > 0.7
    searches[0].rate = 0
    spend(allocator, searches, view, 6000)
    assert 0 < spend(allocator, searches, view, 4000)["a"] < EXPLORATION
    searches[0].rate = 1e-4
    spend(allocator, searches, view, 4000)
    assert spend(allocator, searches, view, 2000)["a"] > 0.7


@pytest.mark.parametrize("prior", [1e-4, 1e3])
def test_a_prior_wins_half_of_the_first_tries_and_then_fades_however_large_it_was(prior):
    searches, allocator, view = [Paying("a", 0, 20, prior, 200), Paying("b", 1e-6)], Allocator(), blank_view()
    bids = {search.name: search.bid(view) for search in searches}
    allocator.book(view, "b", 100, 1e-4, True)
    assert allocator.shares(bids, 10**9)["a"] == approx(0.5, abs=1e-3)
    spend(allocator, searches, view, 10_000)
    assert spend(allocator, searches, view, 4000)["a"] < EXPLORATION


def test_a_search_that_failed_is_tried_again_once_others_have_moved_the_front_far():
    allocator, view, bids = Allocator(), blank_view(), {"a": Bid(1, trial=100), "b": Bid()}
    allocator.book(view, "a", 1000, 0, True)
    allocator.book(view, "b", 100, 1e-3, True)
    assert allocator.shares(bids, 10**9)["a"] == approx(EXPLORATION / 2, abs=1e-3)
    allocator.book(view, "b", 100, 2.0, True)
    assert allocator.shares(bids, 10**9)["a"] == approx(0.5, abs=1e-3)


def test_a_search_has_had_its_turn_once_it_has_heard_a_step_though_it_is_judged_later():
    allocator, view = Allocator(), blank_view()
    view.used = 500
    allocator.book(view, "a", 24, 0, step_ended=False)
    account = allocator.accounts["a"]
    assert account.has_had_turn(Bid(cost=24), since=476) and not account.has_had_turn(Bid(cost=24), since=477)
    assert not account.has_had_turn(Bid(cost=24, waiting=3), since=476)


def test_no_bid_changes_its_search(monkeypatch):
    share_out, bidders = Allocator.share_out, set()

    def checked(self, view, searches, width):
        for search in searches:
            before = pickle.dumps((to_fields(search), view.rng))
            bidders.update([search.name] if search.bid(view) else [])
            assert pickle.dumps((to_fields(search), view.rng)) == before, search.name
        return share_out(self, view, searches, width)

    monkeypatch.setattr(Allocator, "share_out", checked)
    deap_trust.minimize(stairs, 0, 1, n_var=20, max_evals=600, pop_size=20, vectorized=True, seed=1)
    assert {"survey", "sqp", "anchors", "sparse"} <= bidders


@dataclass
class Inner:
    rows: sparse.csr_matrix
    values: np.ndarray | None = None


@dataclass
class Outer:
    parts: list[Inner | None] = field(default_factory=list)
    by_name: dict[str, Inner] = field(default_factory=dict)
    added_later: int = 7


def test_fields_are_read_by_name_with_defaults_for_new_ones():
    inner = Inner(sparse.csr_matrix([[0, 2.5]]), np.arange(3))
    record = to_fields(Outer([inner, None], {"k": inner})) | {"dropped_since": 1}
    del record["added_later"]
    back = from_fields(Outer, record)
    assert back.parts[1] is None and back.added_later == 7
    assert back.parts[0].rows.toarray().tolist() == [[0, 2.5]]
    assert back.by_name["k"].values.tolist() == [0, 1, 2]


def stairs(X):
    error = (np.floor(20 * np.abs(X[:, 1:] - np.linspace(0.1, 0.9, 19))) / 20).sum(axis=1)
    return np.c_[X[:, 0] + error, 1 - X[:, 0] + error]


def test_small_steps_alone_walk_down_stairs():
    options = {"n_var": 20, "max_evals": 3000, "vectorized": True, "seed": 1}
    result = deap_trust.minimize(stairs, 0, 1, searches=["steps"], **options)
    assert np.median(result.F.sum(axis=1)) == approx(1)  # a random point has about 13


@pytest.mark.parametrize("name", NAMES)
def test_each_search_runs_alone_and_the_account_adds_up(name):
    options = {"n_var": 20, "max_evals": 300, "pop_size": 20, "vectorized": True, "seed": 1}
    account = deap_trust.minimize(stairs, 0, 1, searches=[name], **options).searches["evaluations"]
    assert account.sum() == 300 and set(account[account > 0].index) <= {name, "start"}


def test_the_best_value_found_of_each_objective_is_returned():
    def beam(X):
        return np.c_[X.sum(axis=1), (np.arange(12, 0, -1) / X**3).sum(axis=1)]

    result = deap_trust.minimize(
        beam, 0.1, 2, n_var=12, max_evals=1500, seed=1, history=True, vectorized=True
    )
    assert result.F.min(axis=0).tolist() == result.history[["f1", "f2"]].min().tolist()


def test_a_jump_where_two_variables_are_equal_is_no_noise():
    def shade(x):
        return (x[:, None] > x).sum(axis=0) @ x, x.var()

    assert not deap_trust.minimize(shade, 0, 1, n_var=6, max_evals=400, seed=1).remeasured
