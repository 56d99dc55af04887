import array
from collections import Counter

import numpy as np
import pytest
import sample_functions as sample
from deap import base, creator, tools
from sample_functions import evaluator_of, prototype

import deap_trust
from deap_trust.core.constraints import Kind
from deap_trust.evaluation import EvaluationError, Outcome

X = np.array([[0.25, 1.0], [0.75, 0.0], [0.0, 0.5], [1.0, 2.0]])
VALUES = np.array([[0.25, 1.25], [0.75, 0.75], [0.0, 0.5], [1.0, 3.0]])
VIOLATION = [0.5, 0.25, 0.0, 2.0]
FITNESS = creator.MetaCreator("Fitness", base.Fitness, {"weights": (-1.0, 1.0)})

pytestmark = pytest.mark.filterwarnings("ignore:discarding points")


def summed(evaluator, points):
    found = evaluator.evaluate(points)
    return found.objectives, np.maximum(found.values[Kind.INEQUALITY], 0).sum(axis=1)


def individual_class(container, **attributes):
    container = creator.class_replacers.get(container, container)
    return creator.MetaCreator("Individual", container, {"fitness": FITNESS, **attributes})


@pytest.mark.parametrize(
    "function, options",
    [
        (sample.pair, {"constraints": sample.limits}),
        (sample.simulation, {}),
        (lambda x: iter(sample.pair(x)), {"constraints": sample.limits}),
        (lambda x: Outcome(sample.pair(x), x[0] - 0.5), {"constraints": lambda x: x[1] - 0.5}),
        (sample.pairs, {"vectorized": True, "constraints": lambda X: X - 0.5}),
        (lambda X: Outcome(sample.pairs(X), X - 0.5), {"vectorized": True}),
        (
            sample.pairs,
            {
                "vectorized": True,
                "constraints": sample.limits,
                "individual": prototype(individual_class(list)),
            },
        ),
    ],
)
def test_every_form_gives_the_values_and_the_summed_violation(function, options):
    values, violation = summed(evaluator_of(function, **options), X)
    assert values.tolist() == VALUES.tolist()
    assert violation.tolist() == VIOLATION


def test_a_nan_constraint_stays_unknown():
    found = evaluator_of(sample.pair, constraints=lambda x: [-1, np.nan if x[0] else -1]).evaluate(X)
    assert np.isnan(found.values[Kind.INEQUALITY][:, 1]).tolist() == [True, True, False, True]


def test_a_true_or_false_constraint_is_refused_since_true_would_mean_violated():
    with pytest.raises(ValueError, match="True or False.*<= 0"):
        evaluator_of(sample.pair, constraints=sample.is_low).evaluate(X)


@pytest.mark.parametrize("vectorized", [False, True])
def test_a_function_that_changes_its_argument_changes_nothing_else(vectorized):
    def vandal(x):
        values = (sample.pairs if vectorized else sample.pair)(x)
        x[:] = 9
        return values

    points = X.copy()
    values, violation = summed(
        evaluator_of(vandal, constraints=lambda x: x - 0.5, vectorized=vectorized), points
    )
    assert (points == X).all() and (values == VALUES).all() and violation.tolist() == VIOLATION


def test_values_are_not_a_view_of_the_functions_own_buffer():
    buffer = np.zeros((4, 2))
    values = evaluator_of(lambda X: buffer, vectorized=True, n_obj=2).evaluate(X).objectives
    buffer += 1
    assert not values.any()


@pytest.mark.parametrize("on_error", ["raise", "retry", "discard"])
@pytest.mark.parametrize(
    "result, vectorized, message",
    [
        (1.0, False, "a scalar.*expected a sequence of 2"),
        ((1, 2, 3), False, "3 values; expected a sequence of 2"),
        (None, False, "returned None"),
        (("1", "2"), False, "returned \\('1', '2'\\)"),
        ((1j, 2), False, "returned \\(1j, 2\\)"),
        (((1, 2), [3]), False, "expected a sequence of 2"),
        (np.zeros(4), True, r"shape \(4,\); expected an array of shape \(4, 2\)"),
        (np.zeros((2, 4)), True, r"shape \(2, 4\); expected an array of shape \(4, 2\)"),
    ],
)
def test_a_wrong_result_is_an_error_at_the_first_call(result, vectorized, message, on_error):
    calls = []
    evaluator = evaluator_of(
        lambda x: calls.append(x) or result, n_obj=2, vectorized=vectorized, on_error=on_error
    )
    with pytest.raises(ValueError, match=message):
        evaluator.evaluate(X)
    assert len(calls) == 1


@pytest.mark.parametrize("mapper", [None, lambda f, items: map(f, items)])
def test_the_first_result_fixes_the_number_of_objectives(mapper):
    def uneven(x):
        return [0] * (2 if x[0] < 0.5 else 3)

    with pytest.raises(ValueError, match="3 values; expected.* 2"):
        evaluator_of(uneven, map=mapper).evaluate(X)
    evaluator = evaluator_of(uneven, map=mapper)
    evaluator.evaluate(X[:1])
    with pytest.raises(ValueError, match="3 values; expected.* 2"):
        evaluator.evaluate(X[1:2])


def test_an_error_is_raised_with_its_cause_and_its_point():
    with pytest.raises(EvaluationError, match="ArithmeticError: mesh did not converge") as caught:
        evaluator_of(sample.fragile).evaluate(X)
    assert isinstance(caught.value.__cause__, ArithmeticError)
    assert caught.value.x.tolist() == [0.75, 0.0]


def test_a_function_that_calls_sys_exit_is_an_evaluation_error():
    def quits(x):
        raise SystemExit(3)

    with pytest.raises(EvaluationError, match="SystemExit: 3"):
        evaluator_of(quits).evaluate(X)


@pytest.mark.parametrize(
    "function, vectorized, extra", [(sample.fragile, False, 0), (sample.fragile_batch, True, 4)]
)
def test_discard_loses_only_the_bad_rows_and_warns(function, vectorized, extra):
    evaluator = evaluator_of(function, vectorized=vectorized, on_error="discard")
    with pytest.warns(RuntimeWarning, match="mesh did not converge"):
        found = evaluator.evaluate(X)
    values = found.objectives
    assert (values[[0, 2]] == VALUES[[0, 2]]).all() and np.isnan(values[[1, 3]]).all()
    assert found.extra_calls == extra


def test_with_no_success_the_values_have_no_columns():
    evaluator = evaluator_of(sample.fragile, on_error="discard")
    assert evaluator.evaluate(X[[1, 3]]).objectives.shape == (2, 0)
    assert "mesh" in str(evaluator.policy.last_error)
    assert evaluator.evaluate(X[:1]).objectives.shape == (1, 2)
    assert evaluator.evaluate(X[[1, 3]]).objectives.shape == (2, 2)
    assert evaluator.evaluate(X[:0]).objectives.shape == (0, 2)


def test_retry_recovers_a_point_that_fails_twice_and_discards_one_that_always_does():
    tries = Counter()

    def flaky(x):
        tries[x[0]] += 1
        if x[0] == 1.0 or (x[0] == 0.75 and tries[x[0]] < 3):
            raise OSError("licence server busy")
        return sample.pair(x)

    evaluator = evaluator_of(flaky, on_error="retry", retries=2)
    found = evaluator.evaluate(X)
    values = found.objectives
    assert (values[:3] == VALUES[:3]).all() and np.isnan(values[3]).all()
    assert tries == {0.25: 1, 0.75: 3, 0.0: 1, 1.0: 3}
    assert found.extra_calls == 4 and found.calls.tolist() == [1, 3, 1, 3]


@pytest.mark.parametrize("spare", range(10))
@pytest.mark.parametrize("vectorized", [False, True])
def test_extra_calls_are_counted_exactly_and_never_exceed_spare(vectorized, spare):
    rows = []

    def counted(x):
        rows.extend(np.atleast_2d(x))
        return (sample.fragile_batch if vectorized else sample.fragile)(x)

    evaluator = evaluator_of(counted, vectorized=vectorized, on_error="retry")
    found = evaluator.evaluate(X, spare=spare)
    assert found.extra_calls == len(rows) - len(X) == min(spare, 8 if vectorized else 4)


@pytest.mark.parametrize(
    "cls",
    [
        individual_class(list),
        individual_class(np.ndarray),
        individual_class(array.array, typecode="d"),
        individual_class(array.array, typecode="f"),
    ],
)
def test_an_individual_has_its_own_genes_and_its_own_fitness(cls):
    row = X[0].copy()
    first, second = map(prototype(cls), (row, row))
    first[0], first.fitness.values = 7, (1, 2)
    assert type(second) is cls and list(second) == row.tolist() == [0.25, 1.0]
    assert not second.fitness.valid


@pytest.mark.parametrize(
    "cls, integers, kinds",
    [
        (individual_class(list), [False, True], [float, int]),
        (individual_class(array.array, typecode="b"), [True, True], [int, int]),
        (individual_class(array.array, typecode="d"), [True, True], [float, float]),
    ],
)
def test_an_individual_holds_its_integers_as_ints_where_it_can(cls, integers, kinds):
    seen = []
    evaluator_of(lambda x: seen.extend(x) or (0, 0), individual=prototype(cls, integers)).evaluate([[-3, 2]])
    assert seen == [-3, 2] and list(map(type, seen)) == kinds


def test_a_function_with_a_delta_penalty():
    function = tools.DeltaPenalty(sample.is_low, 7.0, sum)(sample.pair)
    values = evaluator_of(function, individual=prototype(individual_class(list))).evaluate(X).objectives
    assert values.tolist() == [[0.25, 1.25], [7.75, 6.25], [0.0, 0.5], [10.0, 4.0]]


def test_a_toolbox_prefers_evaluate_batch_and_needs_one_of_the_two():
    toolbox, population = base.Toolbox(), [individual_class(list)(x) for x in X]
    deap_trust.register(toolbox, 0, 2, ngen=0)
    with pytest.raises(ValueError, match='no "evaluate"'):
        deap_trust.eaTrustTAEA(population, toolbox)
    toolbox.register("evaluate", sample.fragile)
    toolbox.register("evaluate_batch", sample.pairs)
    deap_trust.eaTrustTAEA(population, toolbox)
    assert {each.fitness.values for each in population} == set(map(tuple, VALUES))


@pytest.mark.parametrize(
    "name, value",
    [("on_error", "skip"), ("retries", -1), ("n_jobs", 0), ("n_jobs", 1.5), ("map", 4), ("constraints", [4])],
)
def test_a_bad_option_is_named(name, value):
    with pytest.raises((TypeError, ValueError), match=name):
        deap_trust.minimize(sample.pair, 0, 1, n_var=2, **{name: value})
