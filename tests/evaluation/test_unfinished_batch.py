from dataclasses import asdict

import numpy as np
import pytest
from deap import base
from sample_functions import evaluator_of, prototype

from deap_trust.core.constraints import Kind
from deap_trust.core.container import Format
from deap_trust.evaluation import EvaluationError, Outcome

X = np.linspace(0, 1, 18).reshape(6, 3)
EVERYWHERE = np.ones(len(X), dtype=bool)


class Costs(base.Fitness):
    weights = (-1.0, -1.0)


class Design(list):
    fitness = Costs()


def evaluator(calls, stop_at=None, stop=KeyboardInterrupt, mesh="coarse"):
    def simulate(x):
        if len(calls) == stop_at:
            raise stop
        calls.append(x[0])
        x.mesh = mesh
        return Outcome((x[0], x[1]), [x[2] - 0.5], [x[0]], {"loads": np.array(x), "note": "=1"})

    return evaluator_of(
        simulate,
        constraints=lambda x: np.full(70, x[1]),
        jac=lambda x: [x, x],
        individual=prototype(Design, n_var=3),
    )


def through_a_file(record, folder):
    Format("test", []).write(folder / "record.npz", record)
    return Format("test", []).read(folder / "record.npz", dict)


@pytest.mark.parametrize("stop, raised", [(KeyboardInterrupt, KeyboardInterrupt), (OSError, EvaluationError)])
def test_a_batch_that_was_cut_short_goes_on_where_it_stopped(stop, raised, tmp_path):
    calls = []
    first, second = evaluator(calls, 4, stop), evaluator(calls)
    with pytest.raises(raised):
        first.evaluate(X, jacobian_at=EVERYWHERE)
    second.recall(through_a_file(first.finished(), tmp_path))
    assert len(second.finished()["points"]) == 4  # a save before the next evaluation keeps them
    found = second.evaluate(X, jacobian_at=EVERYWHERE)
    assert calls == X[:, 0].tolist() and second.finished() is None
    np.testing.assert_equal(asdict(found), asdict(evaluator([]).evaluate(X, jacobian_at=EVERYWHERE)))


def test_the_points_of_another_batch_are_not_taken():
    calls, records = [], []
    first, second = evaluator([]), evaluator(calls)
    first.evaluate(X, after_each=lambda: records.append(first.finished()))
    assert [len(record["points"]) for record in records] == [1, 2, 3, 4, 5, 6]
    second.recall(records[3])
    second.evaluate(X / 2)
    assert calls == (X[:, 0] / 2).tolist()


@pytest.mark.parametrize("limit, calls_due", [(0.5, 3), (0.6, 6)])
def test_a_check_costs_one_evaluation_and_drops_the_points_of_an_edited_function(limit, calls_due):
    calls, records = [], []
    first = evaluator_of(lambda x: x[:2], constraints=lambda x: x[2] - 0.5)
    first.evaluate(X, after_each=lambda: records.append(first.finished()))
    second = evaluator_of(lambda x: calls.append(x) or x[:2], constraints=lambda x: x[2] - limit)
    second.recall(records[3], check=True)
    assert second.evaluate(X).values[Kind.INEQUALITY][:, 0].tolist() == (X[:, 2] - limit).tolist()
    assert len(calls) == calls_due


def test_attributes_that_a_file_cannot_hold_mean_a_new_evaluation():
    first = evaluator([], stop_at=2, mesh=object())
    with pytest.raises(KeyboardInterrupt):
        first.evaluate(X)
    assert first.finished() is None
