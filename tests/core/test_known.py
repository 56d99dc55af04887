"""Evaluations that were made before the run."""

import numpy as np
import pandas
import pytest
from core_samples import (
    ENTRIES,
    Counted,
    assert_same,
    bowl,
    gap,
    population_of,
    solve,
    toolbox_for,
    values_of,
)
from numpy.testing import assert_array_equal

from deap_trust import Outcome, Strategy, eaTrustTAEA, minimize

pytestmark = pytest.mark.filterwarnings("error")

FRONT = np.c_[np.linspace(0, 1, 20), np.full((20, 7), 0.3)]
X = np.vstack([np.random.default_rng(0).random((600, 8)), FRONT])
F = np.array([bowl(x) for x in X])


def table(X=X, F=F, **columns):
    names = [*(f"x{j + 1}" for j in range(X.shape[1])), "f1", "f2"]
    return pandas.DataFrame(np.hstack([X, F]), columns=names).assign(**columns)


def limited(x):
    return Outcome(bowl(x), [x[0] - 0.5], info={"first": x[0]})


@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize("known", [(X, F), table().round(5)], ids=["arrays", "rounded table"])
def test_the_best_rows_are_taken_in_without_being_evaluated(entry, known):
    function = Counted()
    result = solve(entry, function, known=known, max_evals=20)
    assert gap(result.F) < 1e-3 and len(result.F) == 12
    assert result.nevals == 20 == len(function.points) - result.nchecks and 0 < result.nchecks <= 6


@pytest.mark.parametrize("pick", [lambda result: result, lambda result: result.history])
def test_an_earlier_run_brings_its_violations_and_info(pick):
    earlier = solve("minimize", limited, history=True, max_evals=60)
    result = solve("minimize", limited, known=pick(earlier), max_evals=1)
    assert result.X[:, 0].max() <= 0.5 and [each["first"] for each in result.info] == result.X[:, 0].tolist()
    assert (result.F.min(axis=0) <= earlier.F.min(axis=0)).all()


def test_rows_that_cannot_be_used_are_counted_in_one_message():
    rows = table(violation=np.maximum(X[:, 0] - 0.5, 0)).astype({"f2": object})
    rows.loc[:1, "x2"], rows.loc[2:4, "f2"], rows.loc[5, "f2"], rows.loc[616:, "violation"] = (
        7,
        "#N/A",
        1e12,
        np.nan,
    )
    with pytest.warns(RuntimeWarning, match="610 of the 620 .* 2 outside.* 4 failed; 4 without") as caught:
        result = solve("minimize", limited, known=rows, max_evals=4, history=True)
    assert len(caught) == 1 and result.X[:, 0].max() <= 0.5
    assert sorted(result.history["x1"]) == FRONT[-4:, 0].tolist()


def test_rows_without_the_functions_own_constraints_are_never_returned_as_feasible():
    with pytest.warns(RuntimeWarning, match="620 without their violation .the best 12"):
        result = solve("minimize", limited, known=(X, F), max_evals=12)
    assert result.X[:, 0].max() <= 0.5 and gap(result.F) < 1e-9


def test_declared_constraints_are_applied_to_the_rows():
    result = solve("minimize", known=(X, F), constraints=lambda x: x[0] - 0.5, max_evals=1)
    assert result.X[:, 0].max() <= 0.5 and len(result.X) >= 10


def test_rows_of_another_problem_are_noticed():
    options = {"known": (X, F * 1.01), "max_evals": 24}
    with pytest.raises(ValueError, match="known is from another problem.*on_change"):
        solve("minimize", **options)
    with pytest.warns(RuntimeWarning, match="evaluated afresh"):
        result = solve("minimize", on_change="restart", **options)
    assert_array_equal(result.F, [bowl(x) for x in result.X])
    assert gap(result.F) < 1e-9 and solve("minimize", check_state=False, **options).nchecks <= 1


def test_a_run_from_known_rows_resumes(tmp_path):
    options = {"known": (X[:600], F[:600]), "max_evals": 60}
    solve("minimize", state_file=tmp_path / "run", callback=lambda strategy: strategy.nevals > 20, **options)
    assert_same(solve("minimize", state_file=tmp_path / "run", **options), solve("minimize", **options))


def test_rows_are_in_the_signs_of_the_toolbox():
    toolbox = toolbox_for(lambda x: (bowl(x)[0], -bowl(x)[1]), known=(X, F * [1, -1]))
    population, _ = eaTrustTAEA(population_of(weights=(-1.0, 1.0)), toolbox, max_evals=12, seed=1)
    assert gap(values_of(population) * [1, -1]) < 1e-9


def test_ask_and_tell_begin_from_known_rows():
    strategy = Strategy(0, 1, known=(X, F), pop_size=12, seed=1)
    points = strategy.ask()
    assert gap(strategy.front().F) < 1e-9 and strategy.nevals == 0
    with pytest.warns(RuntimeWarning, match="without violations"):
        strategy.tell([bowl(x) for x in points], constraints=points[:, :1])


@pytest.mark.parametrize(
    ("known", "cause"),
    [
        ("history.csv", "a Result, a DataFrame"),
        ((X, F[1:]), "a row a point"),
        ((X[:, :7], F), "7 variables"),
        ((X, F[:, :1]), "1 objectives"),
        (table().rename(columns={"f1": "mass"}), "from f1"),
    ],
)
def test_bad_rows_are_refused_with_the_cause(known, cause):
    with pytest.raises((TypeError, ValueError), match=f"known.*{cause}"):
        minimize(pytest.fail, 0, [1] * 8, known=known)
