"""Saving, resuming and refusing state files."""

import json
import runpy
import shutil
import signal
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from core_samples import (
    ENTRIES,
    MODES,
    Counted,
    assert_same,
    bowl,
    gap,
    population_of,
    solve,
    toolbox_for,
    values_of,
)
from deap import tools

from deap_trust import (
    EvaluationError,
    Interrupted,
    LearnedStructure,
    StateFileError,
    Structure,
    eaTrustTAEA,
    minimize,
)

pytestmark = pytest.mark.filterwarnings("error")
DATA = Path(__file__).parents[1] / "data"
entries = pytest.mark.parametrize("entry", ENTRIES)
modes = pytest.mark.parametrize("mode", MODES)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.state"


def every(period):
    return lambda strategy: strategy.generation % period == 0


def bent(x):
    x = np.asarray(x)
    if 0.7 < x[2] < 0.75:
        return np.nan, np.nan
    return x[0], 1 - x[0] + np.abs(x[1:] - np.sin(2 * x[0]) * np.linspace(0.2, 0.9, len(x) - 1)).sum()


@modes
@pytest.mark.parametrize("constraints", [None, lambda x: [0.4 - x[1]]], ids=["free", "constrained"])
@pytest.mark.parametrize(("budget", "period"), [(240, 7), pytest.param(2500, 1, marks=pytest.mark.slow)])
def test_a_run_resumed_again_and_again_is_the_same_run(path, mode, constraints, budget, period):
    options = {"mode": mode, "max_evals": budget, "constraints": constraints}
    function, spent, checks = Counted(bent), 0, 0
    while spent < budget:
        result = solve("minimize", function, state_file=path, callback=every(period), **options)
        spent, checks = result.nevals, checks + result.nchecks
    assert_same(result, solve("minimize", bent, **options))
    assert len(function.points) == budget + checks and list(path.parent.iterdir()) == [path]
    assert mode != "learned" or sum(result.logbook.select("learning")) > 50


@pytest.mark.parametrize("mode", ["learned", "declared"])
@pytest.mark.parametrize("fame", [tools.ParetoFront, partial(tools.HallOfFame, 4)])
@pytest.mark.slow
def test_resuming_with_statistics_a_hall_of_fame_and_deap_operators(path, mode, fame):
    def run(**options):
        toolbox, hall = toolbox_for(lambda x: (-bowl(x)[0], bowl(x)[1]), mode), fame()
        toolbox.register("mutate", tools.mutGaussian, mu=0, sigma=0.1, indpb=0.3)
        toolbox.register("select", tools.selNSGA2)
        stats = tools.MultiStatistics(fit=tools.Statistics(lambda each: each.fitness.values))
        stats.register("mean", lambda values: np.mean(values, axis=0).tolist())
        stats.register("most", max)
        population = population_of(weights=(1.0, -0.01))
        _, log = eaTrustTAEA(population, toolbox, 12, stats=stats, halloffame=hall, seed=1, **options)
        return population, list(log), list(log.chapters["fit"]), list(hall), values_of(hall).tolist()

    for _ in range(4):
        resumed = run(state_file=path, callback=every(4))
    assert resumed == run()


def test_statistics_that_cannot_be_saved_are_refused_at_once(path):
    function, stats = Counted(), tools.Statistics()
    stats.register("best", lambda population: population[0].fitness)
    with pytest.raises(TypeError, match="statistics"):
        eaTrustTAEA(population_of(), toolbox_for(function), ngen=50, stats=stats, state_file=path)
    assert len(function.points) == 12


def failing_once(call, fail):
    function = Counted(lambda x: fail() if len(function.points) == call else bowl(x))
    return function


@entries
@pytest.mark.parametrize("call", [3, 100])
def test_the_state_is_saved_before_an_error_is_raised(path, entry, call):
    with pytest.raises(EvaluationError, match="ZeroDivisionError"):
        solve(entry, failing_once(call, lambda: 1 / 0), state_file=path)
    mended = Counted()
    assert_same(solve(entry, mended, state_file=path), solve(entry))
    assert len(mended.points) <= 240 - call + 20


@entries
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.parametrize("during", ["evaluation", "callback"])
@pytest.mark.slow
def test_a_signal_saves_and_stops(path, entry, number, during):
    send, before = partial(signal.raise_signal, number), signal.getsignal(number)
    if during == "evaluation":
        options = {"function": failing_once(100, send)}
    else:
        options = {"callback": lambda strategy: strategy.nevals >= 100 and send()}
    with pytest.raises(Interrupted, match="saved") as caught:
        solve(entry, state_file=path, **options)
    assert caught.value.signal == number and signal.getsignal(number) is before
    rest = Counted()
    assert_same(solve(entry, rest, state_file=path), solve(entry))
    assert len(rest.points) <= 160


@entries
@modes
@pytest.mark.slow
def test_a_finished_run_can_be_given_a_larger_budget(path, entry, mode):
    function = Counted()
    first = solve(entry, function, mode, max_evals=77, state_file=path)
    assert_same(solve(entry, function, mode, max_evals=77, state_file=path), first)
    assert_same(solve(entry, function, mode, max_evals=50, state_file=path), first)
    longer = solve(entry, function, mode, max_evals=400, state_file=path)
    assert longer.nevals == 400 and len(function.points) == 400 + 3 * 3 and gap(longer.F) < gap(first.F)


def test_a_failed_write_leaves_the_old_file(path, monkeypatch):
    solve("minimize", max_evals=30, state_file=path)
    before = path.read_bytes()

    def full_disk(file, **arrays):
        file.write(b"half")
        raise OSError("no space left")

    monkeypatch.setattr(np, "savez", full_disk)
    with pytest.raises(OSError, match="no space"):
        solve("minimize", state_file=path)
    assert path.read_bytes() == before and list(path.parent.iterdir()) == [path]


def assert_refused(path, message, entry="minimize", **options):
    before = path.read_bytes()
    with pytest.raises(StateFileError, match=message):
        solve(entry, state_file=path, **options)
    assert path.read_bytes() == before


def rewrite(path, arrays=(), **changes):
    with np.load(path, allow_pickle=False) as file:
        content = dict(file)
    description = json.dumps({**json.loads(content["description"].tobytes()), **changes})
    with open(path, "wb") as file:
        np.savez(
            file, **{**content, "description": np.frombuffer(description.encode(), np.uint8), **dict(arrays)}
        )


def test_damaged_files_are_refused(path):
    solve("minimize", max_evals=30, state_file=path)
    whole = path.read_bytes()
    flipped = whole.replace(b'"evaluations": 30', b'"evaluations": 31')
    for content in [b"", b"x,y\n1,2\n", whole[:10], whole[: len(whole) // 2], whole[:-1], flipped]:
        path.write_bytes(content)
        assert_refused(path, "truncated, damaged")


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"version": 4}, "version 4, newer"),
        ({"version": 0}, "damaged"),
        ({"version": 1}, "damaged"),
        ({"format": "deap-trust structure"}, "not a state file"),
        ({"content": None}, "damaged"),
        ({"content": {"class": "Path", "fields": {}}}, "damaged"),
        ({"arrays": {"array0": np.array([{}], dtype=object)}}, "damaged"),  # a pickle
    ],
)
def test_newer_and_foreign_files_are_refused(path, changes, message):
    solve("minimize", max_evals=30, state_file=path)
    rewrite(path, **changes)
    assert_refused(path, message)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n_var": 9}, "number of variables is 8, not 9"),
        ({"up": [1] * 7 + [2]}, "index 7"),
        ({"size": 16}, "pop_size"),
        ({"seed": 2}, "seed"),
        ({"mode": "none"}, "structure"),
        ({"mode": Structure(target=[0] * 8)}, "structure"),
        ({"scale_factor": 0.7}, "scale_factor"),
        ({"function": lambda x: (x[0], x[1])}, "another problem"),
        ({"function": lambda x: (*bowl(x), 0)}, "another problem"),
        ({"constraints": lambda x: [1.0]}, "another problem"),
    ],
)
def test_a_file_from_another_problem_is_refused(path, options, message):
    solve("minimize", max_evals=30, state_file=path)
    assert_refused(path, message, **options)


class Shifted:
    def __init__(self, shift):
        self.shift, self.calls = shift, 0

    def __call__(self, x):
        self.calls += 1
        return bowl(x + self.shift)


@pytest.mark.parametrize(
    "make",
    [
        lambda shift: lambda x: bowl(x + shift),
        lambda shift: partial(lambda by, x: bowl(x + by), np.full(8, shift)),
        Shifted,
        lambda shift: Shifted(round(10 * shift)),
        lambda shift: Shifted(np.full(8, shift)).__call__,
    ],
)
def test_the_same_code_with_other_data_is_another_problem(path, make):
    solve("minimize", make(0.1), max_evals=30, state_file=path)
    assert_refused(path, "another problem", function=make(0.2))
    assert solve("minimize", make(0.2), max_evals=40, state_file=path, check_state=False).nevals == 40


@pytest.mark.slow
def test_version_1_files_still_open(path):
    made = runpy.run_path(str(DATA / "make_version_1.py"))
    shutil.copy(DATA / "state_v1.npz", path)
    function = Counted(made["objectives"])
    result = minimize(function, **made["RUN"], state_file=path)
    assert len(function.points) < result.nevals == 1200 and gap(result.F) < 0.01

    structure = LearnedStructure.load(DATA / "structure_v1.npz")
    assert structure.front.tolist() == [0]
    assert structure.predict([[0.6] * 12])[0, 1:] == pytest.approx(0.3, abs=0.02)
    assert (
        gap(minimize(made["objectives"], **{**made["RUN"], "max_evals": 300}, structure=structure).F) < 0.01
    )
