"""What `Evaluator.evaluate` keeps of each point: constraints one by one, info, attributes, derivatives."""

from pathlib import Path

import numpy as np
import pytest
import sample_functions as sample
import scipy.sparse
from deap import base, creator
from sample_functions import evaluator_of, prototype

from deap_trust.core.constraints import Kind
from deap_trust.evaluation import EvaluationError, Outcome

X = np.array([[0.25, 1.0], [0.75, 0.0], [0.0, 0.5], [1.0, 2.0]])
VALUES = [[0.25, 1.25], [0.75, 0.75], [0.0, 0.5], [1.0, 3.0]]
NAN, INF = np.nan, np.inf
same = np.testing.assert_array_equal

pytestmark = pytest.mark.filterwarnings("ignore:discarding points")


def individual_class(fitness=base.Fitness):
    fitness = creator.MetaCreator("Fitness", fitness, {"weights": (-1.0, -1.0)})
    return creator.MetaCreator("Individual", list, {"fitness": fitness})


@pytest.mark.parametrize("vectorized", [False, True])
def test_constraints_come_one_by_one_with_the_outcomes_last(vectorized):
    def simulate(x):
        return Outcome((sample.pairs if vectorized else sample.pair)(x), x[..., 0] - 1, equalities=x * 2)

    functions = [lambda x: x - 0.5, lambda x: Outcome(None, equalities=x[..., 1])]
    found = evaluator_of(simulate, constraints=functions, vectorized=vectorized).evaluate(X)
    same(found.objectives, VALUES)
    same(found.values[Kind.INEQUALITY], np.column_stack([X - 0.5, X[:, 0] - 1]))
    same(found.values[Kind.EQUALITY], np.column_stack([X[:, 1], X * 2]))


def test_a_list_of_constraints_may_vary_in_length():
    evaluator = evaluator_of(sample.pair, constraints=lambda x: [v for v in x if v > 0.6])
    same(evaluator.evaluate(X).values[Kind.INEQUALITY], [[1, -INF], [0.75, -INF], [-INF, -INF], [1, 2]])
    same(evaluator.evaluate(X[2:3]).values[Kind.INEQUALITY], [[-INF, -INF]])


@pytest.mark.parametrize("function, vectorized", [(sample.fragile, False), (sample.fragile_batch, True)])
def test_constraints_are_kept_where_the_objectives_raise(function, vectorized):
    evaluator = evaluator_of(
        function, constraints=lambda x: x - 0.5, vectorized=vectorized, on_error="discard"
    )
    found = evaluator.evaluate(X)
    same(np.isnan(found.objectives[:, 0]), [False, True, False, True])
    same(found.values[Kind.INEQUALITY], X - 0.5)


def test_constraints_may_read_what_the_objectives_set():
    def simulate(individual):
        values = sample.fragile(individual)
        individual.stress = individual[1]
        return values

    options = {"constraints": lambda each: each.stress - 1, "individual": prototype(individual_class())}
    evaluator = evaluator_of(simulate, on_error="discard", **options)
    same(evaluator.evaluate(X).values[Kind.INEQUALITY], [[0], [NAN], [-0.5], [NAN]])
    assert "mesh" in str(evaluator.policy.last_error)


@pytest.mark.parametrize(
    "shaped", [lambda a, b: [[a], [b]], lambda a, b: np.array([[a, b]]), lambda a, b: (np.array([a]), b)]
)
def test_objectives_may_be_shaped_like_predictions(shaped):
    same(evaluator_of(lambda x: shaped(*sample.pair(x))).evaluate(X).objectives, VALUES)


def test_info_is_copied_into_plain_types():
    buffer = np.zeros(2)

    def simulate(x):
        buffer[:] = x
        return Outcome(sample.pair(x), info={"field": buffer, "steps": np.int32(3), "log": Path("a.log")})

    first = evaluator_of(simulate).evaluate(X).info[0]
    assert first.pop("field").tolist() == [0.25, 1.0]
    assert first == {"steps": 3, "log": "a.log"} and type(first["steps"]) is int


@pytest.mark.parametrize(
    "info", [lambda X: {"a": X[:, 0], "b": "fine"}, lambda X: [{"a": x[0], "b": "fine"} for x in X]]
)
def test_a_vectorised_info_is_split_by_point(info):
    found = evaluator_of(lambda X: Outcome(sample.pairs(X), info=info(X)), vectorized=True).evaluate(X)
    assert found.info == [{"a": a, "b": "fine"} for a in (0.25, 0.75, 0.0, 1.0)]


@pytest.mark.parametrize(
    "info, message",
    [
        ("text", "expected a dict"),
        ({1: 2}, "keys of info must be text"),
        ({"mesh": object()}, r"info\['mesh'\] holds"),
        ({"a": [1, 2]}, r"info\['a'\] has 2 rows; expected 4"),
    ],
)
def test_bad_info_is_named(info, message):
    with pytest.raises(ValueError, match=message):
        evaluator_of(lambda X: Outcome(sample.pairs(X), info=info), vectorized=True).evaluate(X)


def tags(individual):
    individual.strategy.append(individual[0])
    individual.label, individual.steps = f"at {individual[0]}", (step for step in ())
    return sample.pair(individual)


def test_attributes_go_in_and_come_back_from_workers_without_those_that_cannot():
    given = [{"strategy": [row]} for row in range(4)]
    with evaluator_of(tags, individual=prototype(individual_class()), n_jobs=2) as evaluator:
        with pytest.warns(RuntimeWarning, match="'steps' is left out"):
            found = evaluator.evaluate(X, attributes=given)
        assert found.attributes[1] == {"strategy": [1, 0.75], "label": "at 0.75"}
    evaluator_of(tags, individual=prototype(individual_class())).evaluate(X, attributes=given)
    assert given[1] == {"strategy": [1]}


def test_the_marks_of_a_constrained_fitness_are_an_inequality():
    def simulate(individual):
        if individual[0] > 0.5:
            individual.fitness.constraint_violation = [True, individual[1] > 1]
        return None if individual[0] == 1 else sample.pair(individual)

    found = evaluator_of(
        simulate, individual=prototype(individual_class(base.ConstrainedFitness)), n_obj=2
    ).evaluate(X)
    same(found.values[Kind.INEQUALITY], [[-1], [1], [-1], [2]])
    same(found.objectives, [*VALUES[:3], [NAN, NAN]])


@pytest.mark.parametrize("form", [np.array, scipy.sparse.csr_array])
def test_jac_is_called_at_the_flagged_points_that_have_objectives(form):
    evaluator = evaluator_of(sample.fragile, jac=lambda x: form([[1, 0], x]), on_error="discard")
    found = evaluator.evaluate(X, jacobian_at=[True, True, False, False])
    assert found.njev == 1 and list(found.jacobians) == [0]
    same(found.jacobians[0], [[1, 0], [0.25, 1]])


def test_a_jacobian_of_the_wrong_shape_is_an_error_whatever_the_policy():
    with pytest.raises(ValueError, match=r"jac returned an array of shape \(2,\); expected shape \(2, 2\)"):
        evaluator_of(sample.pair, jac=lambda x: x, on_error="discard").evaluate(X, jacobian_at=[True] * 4)


def test_an_error_in_jac_is_raised_or_costs_only_the_derivatives():
    options = {"jac": lambda x: [sample.fragile(x)] * 2}
    with pytest.raises(EvaluationError, match="mesh"):
        evaluator_of(sample.pair, **options).evaluate(X, jacobian_at=[True] * 4)
    with pytest.warns(RuntimeWarning, match="jac raises"):
        found = evaluator_of(sample.pair, on_error="discard", **options).evaluate(X, jacobian_at=[True] * 4)
    assert (found.objectives.tolist(), list(found.jacobians), found.njev) == (VALUES, [0, 2], 4)
