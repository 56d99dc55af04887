"""A resume notices a changed problem by evaluating, and lets an unchanged one go on."""

import numpy as np
import pytest
from core_samples import ENTRIES, Counted, assert_same, bowl, gap, solve
from numpy.testing import assert_array_equal
from scipy.optimize import NonlinearConstraint

from deap_trust import Outcome, StateFileError, Strategy

entries = pytest.mark.parametrize("entry", ENTRIES)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.state"


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "limited",
    [
        lambda most: {"constraints": lambda x: [x[0] - most]},
        lambda most: {"constraints": lambda x: [max(x[0] - most, 0)]},
        lambda most: {"function": lambda x: Outcome(bowl(x), [-1, x[0] - most])},
        lambda most: {"constraints": NonlinearConstraint(lambda x: x[0], -np.inf, most, keep_feasible=True)},
        lambda most: {"constraints": (lambda x: [x[0] - most]) if most < 0.9 else None},
        lambda most: {"function": lambda x: bowl(x) if x[0] < most else (np.nan, np.nan)},
    ],
    ids=["plain", "cut off at 0", "outcome", "kept", "new", "failing"],
)
def test_a_tightened_constraint_is_refused(path, limited, seed):
    options = {"state_file": path, "seed": seed, "mode": "declared", "max_evals": 100}
    assert solve("minimize", **limited(0.9), **options).X[:, 0].max() > 0.6
    with pytest.raises(StateFileError, match="another problem"):
        solve("minimize", **limited(0.6), **options)


@entries
def test_an_edit_that_no_code_shows_is_refused_with_both_values(path, entry):
    table = {"offset": 0.0}

    def function(x):
        return 1.5, bowl(x)[1] + table["offset"]

    first = solve(entry, function, state_file=path, max_evals=40)
    table["offset"] = 2.0
    with pytest.raises(StateFileError, match="on_change") as caught:
        solve(entry, function, state_file=path)
    assert f"objective 1 was {first.F[0, 1]:.8g} and is now {first.F[0, 1] + 2:.8g}" in str(caught.value)


def test_an_edit_that_shows_only_away_from_the_front_is_refused(path):
    solve("minimize", state_file=path, max_evals=400)
    with pytest.raises(StateFileError):
        solve("minimize", lambda x: (x[0], bowl(x)[1] + (sum(bowl(x)) > 1.1)), state_file=path)


def test_the_check_is_cheap_and_reported(path):
    function = Counted(lambda x: Outcome(np.r_[x[:7] + x[7], 7 - x[:7].sum()], x - 0.95))
    first = solve("minimize", function, state_file=path, size=30, max_evals=150)
    again = solve("minimize", function, state_file=path, size=30, max_evals=150)
    assert_same(first, again)
    assert first.nchecks == 0 and 5 <= again.nchecks == len(function.points) - 150 <= 8


@pytest.mark.filterwarnings("ignore:discarding")
@pytest.mark.parametrize("mode", ["learned", "none"])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_noise_and_chance_failures_are_no_change_but_a_shift_is(path, mode, seed):
    rng = np.random.default_rng(seed)

    def noisy(x, shift=0.0):
        if rng.random() < 0.1:
            raise OSError("the licence server is busy")
        return Outcome(bowl(x) + rng.normal(shift, 0.01, 2), [x[1] - 0.9 + rng.normal(0, 0.01)])

    options = {"mode": mode, "state_file": path, "on_error": "discard", "max_evals": 100}
    for _ in range(3):
        assert solve("minimize", noisy, **options).nevals == 100
    with pytest.raises(StateFileError):
        solve("minimize", lambda x: noisy(x, 0.5), **options)


@entries
def test_a_changed_problem_restarts_from_the_old_solutions(path, entry):
    options = {"state_file": path, "on_change": "restart"}
    old = solve(entry, **options)
    before, function = path.read_bytes(), Counted(lambda x: (bowl(x)[0], bowl(x)[1] + 1))
    with pytest.warns(RuntimeWarning, match="run.state.1.old"):
        new = solve(entry, function, max_evals=30, **options)
    assert {x.tobytes() for x in old.X} <= {x.tobytes() for x in function.points}
    assert new.nevals == 30 and gap(new.F) - 1 < 2 * gap(old.F) + 0.01
    assert_array_equal(new.F, [function(x) for x in new.X])
    assert_same(solve(entry, function, max_evals=30, **options), new)
    with pytest.warns(RuntimeWarning, match="range at index 0.*run.state.2.old"):
        assert solve(entry, function, up=0.5, max_evals=30, **options).X.max() <= 0.5
    assert path.with_name("run.state.1.old").read_bytes() == before
    with pytest.raises(StateFileError, match="number of variables"):
        solve(entry, n_var=9, **options)


def test_a_strategy_checks_its_own_constraints_and_can_restart(path):
    def strategy(most):
        return Strategy(0, 1, n_var=8, pop_size=12, seed=1, constraints=lambda x: [x[0] - most])

    first, second = strategy(0.9), strategy(0.6)
    first.tell([bowl(x) for x in first.ask()])
    first.save(path)
    strategy(0.9).load(path)
    with pytest.raises(StateFileError, match="inequality 0"):
        second.load(path)
    second.load(path, restart=True)
    assert_array_equal(second.ask(), first.convergence_archive.X)
