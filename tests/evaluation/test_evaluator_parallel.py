import contextlib
import functools
import itertools
import multiprocessing
import os
import signal
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor

import loky
import numpy as np
import pytest
import sample_functions as sample
from deap import base, creator, tools
from sample_functions import evaluator_of, prototype

from deap_trust.core.constraints import Kind
from deap_trust.evaluation import EvaluationError, WorkersLost

X = np.random.default_rng(0).random((23, 4))
POISONED = np.vstack([X[:5], [0.75, 0, 0, 0], X[5:]])

pytestmark = [
    pytest.mark.filterwarnings("ignore:discarding points"),
    pytest.mark.filterwarnings("ignore:a worker process died"),
    pytest.mark.filterwarnings("ignore:.*use of fork"),
]


@contextlib.contextmanager
def workers(kind):
    if kind == "n_jobs":
        yield {"n_jobs": 2}
    else:
        with kind(2) as pool:
            yield {"executor": pool} if kind is ProcessPoolExecutor else {"map": pool.map}


@pytest.fixture(
    params=["n_jobs", multiprocessing.Pool, ProcessPoolExecutor], ids=["jobs", "pool", "executor"]
)
def processes(request):
    with workers(request.param) as options:
        yield options


@pytest.fixture
def candidate(processes):
    """An Individual class made after the pool, which therefore does not have it."""
    creator.create("CandidateFitness", base.Fitness, weights=(-1.0, 3.0))
    creator.create("Candidate", np.ndarray, fitness=creator.CandidateFitness)
    yield creator.Candidate
    del creator.Candidate, creator.CandidateFitness


def outcome(function, points=X, spare=None, **options):
    with evaluator_of(function, **options) as evaluator:
        found = evaluator.evaluate(points, spare)
    return found.objectives.tobytes(), found.values[Kind.INEQUALITY].tobytes(), found.extra_calls


@pytest.mark.parametrize(
    "function, options",
    [
        (sample.simulation, {}),
        (sample.pairs, {"vectorized": True}),
        (sample.fragile, {"on_error": "retry", "spare": 15}),
        (sample.fragile_batch, {"vectorized": True, "on_error": "discard", "spare": 15}),
    ],
)
def test_results_and_counts_equal_the_serial_ones(function, options, processes):
    assert outcome(function, **options, **processes) == outcome(function, **options)


def test_a_map_that_pickles_nothing_takes_a_lambda():
    with workers(ThreadPoolExecutor) as threads:
        assert outcome(lambda x: sample.pair(x), **threads) == outcome(sample.pair)


def test_a_map_may_return_results_in_any_order():
    assert outcome(sample.pair, map=lambda f, items: map(f, items[::-1])) == outcome(sample.pair)


def test_scoops_map_without_scoop_is_serial():
    from scoop import futures

    assert outcome(lambda x: sample.pair(x), map=futures.map) == outcome(sample.pair)


def test_workers_get_the_users_individual_class(processes, candidate):
    with evaluator_of(sample.describes, individual=prototype(candidate), **processes) as evaluator:
        assert evaluator.evaluate(X).objectives.tolist() == [[1.0, 3.0]] * len(X)
    assert creator.Candidate is candidate


def test_attributes_of_the_users_own_classes_go_to_workers_and_back(candidate, processes):
    given = [{"strategy": candidate([0.5]), "rule": lambda: 7}]
    with evaluator_of(sample.doubles_its_strategy, individual=prototype(candidate), **processes) as evaluator:
        (back,) = evaluator.evaluate(X[:1], attributes=given).attributes
    assert type(back["strategy"]) is candidate is creator.Candidate
    assert (back["strategy"][0], back["rule"]()) == (1, 7)


@pytest.mark.parametrize(
    "penalty",
    [
        tools.DeltaPenalty(sample.is_low, 7.0, sum),
        tools.ClosestValidPenalty(sample.is_low, sample.halve, 2.0),
    ],
)
def test_a_penalty_decorator_reaches_the_workers(penalty, processes, candidate):
    toolbox = base.Toolbox()
    toolbox.register("evaluate", sample.pair)
    toolbox.decorate("evaluate", penalty)
    serial = outcome(toolbox.evaluate, individual=prototype(candidate))
    assert (
        outcome(toolbox.evaluate, individual=prototype(candidate), **processes)
        == serial
        != outcome(sample.pair)
    )


def test_closures_and_lambdas_reach_the_workers(processes):
    limit = 0.5

    def nested(x):
        return sample.pair(x)

    options = {"constraints": lambda x: x - limit}
    assert outcome(nested, **options, **processes) == outcome(nested, **options)


@pytest.mark.parametrize("kind", [multiprocessing.Pool, ProcessPoolExecutor])
def test_what_does_not_pickle_is_named_before_any_work(kind):
    stream = (number for number in range(3))
    with workers(kind) as options, pytest.raises(TypeError, match=r"constraints function \(.*<lambda>\) can"):
        evaluator_of(sample.pair, constraints=lambda x: next(stream), **options)


def test_a_function_that_the_workers_lack_is_an_error_and_not_a_hang(monkeypatch):
    def late(x):
        return x

    late.__module__, late.__qualname__ = sample.__name__, "late"
    with workers(multiprocessing.Pool) as pool:
        monkeypatch.setattr(sample, "late", late, raising=False)
        with pytest.raises(ValueError, match="could not load.*'late'"):
            outcome(late, **pool)


@pytest.mark.parametrize("function", [sample.fragile, sample.raises_unsendable])
def test_a_remote_error_shows_its_traceback(function, processes):
    with pytest.raises(EvaluationError, match=rf"sample_functions.py.*in {function.__name__}"):
        outcome(function, **processes)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"n_jobs": 2, "map": itertools.starmap}, "either n_jobs or a parallel map, not both"),
        ({"n_jobs": 2, "executor": Executor()}, "either n_jobs or an executor, not both"),
        ({"executor": ProcessPoolExecutor}, "executor must be"),
        ({"timeout": 1, "map": itertools.starmap}, "timeout cannot stop an evaluation on a parallel map"),
        ({"timeout": 1, "executor": Executor()}, "timeout cannot stop an evaluation on an executor"),
        ({"timeout": 0}, "timeout must be"),
        ({"timeout": np.nan}, "timeout must be"),
        ({"timeout": "1"}, "timeout must be"),
    ],
)
def test_options_that_cannot_work_are_refused_by_name(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        evaluator_of(sample.pair, **options)


def test_a_map_may_return_futures():
    with ThreadPoolExecutor(2) as pool:
        found = outcome(sample.pair, map=lambda f, items: [pool.submit(f, item) for item in items])
    assert found == outcome(sample.pair)


@pytest.mark.slow
def test_a_large_function_is_loaded_once_by_each_worker_of_an_executor(tmp_path):
    model = sample.Heavy(tmp_path)
    with ProcessPoolExecutor(2) as pool, evaluator_of(model, map=pool.map) as evaluator:
        for _ in range(10):
            assert evaluator.evaluate(X).objectives[:, 0].tolist() == X[:, 0].tolist()
        assert evaluator.workers == 2
    assert set(model.loads().values()) == {1}


@pytest.mark.slow
def test_lokys_executor_works_too():
    with loky.ProcessPoolExecutor(2) as pool:
        assert outcome(lambda x: (x[0], sum(x)), executor=pool) == outcome(sample.pair)


@pytest.mark.slow
def test_the_pool_uses_its_processes_replaces_an_idle_one_and_ends_them():
    before = set(multiprocessing.active_children())
    with evaluator_of(sample.process_id, n_jobs=2) as evaluator:
        values = np.vstack([evaluator.evaluate(X).objectives for _ in range(2)])
        ids = set(values[:, 0].astype(int))
        assert len(ids) == 2 and os.getpid() not in ids
        assert len(set(values[:, 1])) == len(values)  # the workers do not draw the same noise
        victim = ids.pop()
        os.kill(victim, signal.SIGKILL)
        after = evaluator.evaluate(X).objectives
        assert np.isfinite(after).all() and victim not in after[:, 0]
    assert set(multiprocessing.active_children()) <= before


def test_the_pool_redoes_the_rows_of_a_killed_worker(tmp_path):
    with pytest.warns(RuntimeWarning, match="died"):
        assert outcome(functools.partial(sample.dies_once, tmp_path / "died"), n_jobs=2) == outcome(
            sample.pair
        )


@pytest.mark.slow
def test_a_point_that_kills_its_worker_stops_the_run(processes):
    with pytest.raises(WorkersLost):
        outcome(sample.deadly, POISONED, **processes)


@pytest.mark.slow
def test_a_point_that_kills_its_worker_can_be_discarded():
    with evaluator_of(sample.deadly, n_jobs=2, on_error="discard") as evaluator:
        values = evaluator.evaluate(POISONED).objectives
    assert np.flatnonzero(np.isnan(values[:, 0])).tolist() == [5]


def test_pool_workers_leave_sigint_to_the_parent():
    assert outcome(sample.interrupts_itself, n_jobs=2) == outcome(sample.pair)


def test_the_pool_can_be_used_again_after_an_error():
    with evaluator_of(sample.fragile, n_jobs=2) as evaluator:
        with pytest.raises(EvaluationError):
            evaluator.evaluate(X)
        assert evaluator.evaluate(X / 2).objectives[:, 0].tolist() == (X[:, 0] / 2).tolist()
