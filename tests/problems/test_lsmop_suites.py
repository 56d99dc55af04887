from pathlib import Path

import moocore
import numpy as np
import pandas as pd
import pytest

from deap_trust.indicators import igd_plus
from deap_trust_problems import GLSMOP, LSMOP, get_problem

PLATEMO = pd.read_csv(Path(__file__).parents[1] / "data" / "lsmop_values.csv")


@pytest.mark.parametrize("name", [f"{suite}{k}" for suite in ("LSMOP", "GLSMOP") for k in range(1, 10)])
def test_values_agree_with_platemo(name):
    rows = PLATEMO[PLATEMO["problem"] == name]
    assert len(rows) == 36
    for (n_obj, n_var), group in rows.groupby(["M", "D"]):
        problem = get_problem(name, n_obj, n_var)
        p, j = group[["point"]].to_numpy(), np.arange(1, n_var + 1)
        X = problem.low + (p * 0.7548776662466927 + j * 0.5698402909980532 * p) % 1 * (
            problem.up - problem.low
        )
        expected = group[[f"f{i + 1}" for i in range(n_obj)]]
        np.testing.assert_allclose(problem.evaluate(X), expected, rtol=1e-10, atol=0)


@pytest.mark.parametrize("k", range(1, 10))
def test_a_point_has_the_same_value_alone_and_in_a_batch(k):
    problem = GLSMOP(k, 3, 2000)
    X = np.random.default_rng(k).uniform(problem.low, problem.up, (20, 2000))
    before = X.copy()
    assert [problem(x) for x in X] == [tuple(row) for row in problem.evaluate(X)]
    assert np.array_equal(X, before)


@pytest.mark.parametrize("n_obj", [2, 3, 5])
def test_fronts_have_their_shapes(n_obj):
    simplex, sphere, patches = (LSMOP(k, n_obj).pareto_front() for k in (1, 5, 9))
    np.testing.assert_allclose(simplex.sum(axis=1), 1)
    np.testing.assert_allclose(np.linalg.norm(sphere, axis=1), 1)
    first = patches[:, :-1]
    assert ((first <= 0.251413) | ((first >= 0.631626) & (first <= 0.859402))).all()
    assert moocore.is_nondominated(patches).all()
    assert all(8000 < len(front) <= 10_000 for front in (simplex, sphere, patches))


@pytest.mark.parametrize("suite", [LSMOP, GLSMOP])
@pytest.mark.parametrize("k", range(1, 10))
def test_the_declared_target_is_the_pareto_set(suite, k):
    problem = suite(k, 3, 100)
    X = problem.no_search(100)
    assert X.shape == (100, 100) and (problem.low <= X).all() and (problem.up >= X).all()
    assert igd_plus(problem.evaluate(X), problem.pareto_front()) < 0.04


def test_the_declared_structure_covers_every_variable_once():
    structure = LSMOP(3, 3, 103).structure()
    assert list(structure.front) == [0, 1]
    assert sorted(index for group in structure.groups for index in group) == list(range(2, 103))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: LSMOP(10), "between 1 and 9"),
        (lambda: LSMOP(1, n_obj=1), "n_obj must be at least 2"),
        (lambda: LSMOP(1, n_var=5), "needs at least 19 variables"),
        (lambda: LSMOP(1).evaluate(np.zeros((2, 7))), "500 variables"),
        (lambda: get_problem("LSMOP"), "unknown problem"),
        (lambda: get_problem("Microgrid", 2), "3 objectives"),
    ],
)
def test_bad_arguments_are_named(make, message):
    with pytest.raises(ValueError, match=message):
        make()
