"""Files written by release 0.2.0 open whole, and their runs go on. The expected values are that release's."""

import gzip
import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pandas
import pytest
from core_samples import Counted, gap
from numpy.testing import assert_allclose, assert_array_equal
from released_folders import assert_study_is_reported_unchanged, command
from scipy.optimize import LinearConstraint

from deap_trust import LearnedStructure, StateFileError, Strategy, minimize

DATA = Path(__file__).parents[1] / "data" / "version_2"
EXPECTED = json.loads(gzip.decompress((DATA / "expected.json.gz").read_bytes()))
MODEL = runpy.run_path(str(DATA / "v2_model.py"))
RUN, CALLS, plain = MODEL["RUN"], MODEL["CALLS"], MODEL["plain"]
NOISY = ("noisy", "mid_remeasurement")


def copy_of(name, tmp_path):
    return shutil.copy(DATA / f"{name}.npz", tmp_path)


def strategy_for(name, **changes):
    return Strategy(**{key: value for key, value in (RUN | CALLS[name] | changes).items() if key != "fun"})


def assert_model(structure, expected):
    shown = MODEL["model_of"](structure)
    assert (shown is None) == (expected is None)
    for name, value in (expected or {}).items():
        assert shown[name] == (pytest.approx(np.array(value)) if name == "predicted" else value), name


def assert_history_begins(history, expected):
    for name, column in expected.items():
        assert plain(history[name].to_numpy()[: len(column)]) == column, name


def assert_whole(strategy, expected):
    result = strategy.result()
    assert {name: plain(getattr(result, name)) for name in expected["result"]} == expected["result"]
    assert plain(strategy.convergence_archive) == expected["convergence"]
    assert plain(strategy.preference_archive) == expected["preference"]
    assert (strategy.generation, vars(strategy.trust)) == (expected["generation"], expected["trust"])
    assert_model(strategy.structure, expected["structure"])
    if expected["history"] is not None:
        assert len(strategy.history) == strategy.nevals
        assert_history_begins(strategy.history, expected["history"])


@pytest.mark.parametrize("name", CALLS)
def test_a_state_file_opens_whole_and_survives_being_written_again(name, tmp_path):
    for path in (DATA / f"{name}.npz", tmp_path / "again.npz"):
        strategy = strategy_for(name)
        strategy.load(path)
        assert_whole(strategy, EXPECTED[name])
        strategy.save(tmp_path / "again.npz")


@pytest.mark.slow
@pytest.mark.parametrize("name", CALLS)
def test_a_run_goes_on_to_its_budget(name, tmp_path):
    expected, function = EXPECTED[name], Counted(CALLS[name]["fun"])
    before, options = expected["result"], RUN | CALLS[name] | {"fun": function}
    result = minimize(**options, state_file=copy_of(name, tmp_path))
    assert result.status == "finished" and result.feasible
    assert sum(result.logbook.select("nevals")) == result.nevals == options["max_evals"]
    paid = before["nevals"] + len(expected.get("paid", []))
    assert len(function.points) - result.nchecks == result.nevals - paid
    for row, old in zip(result.logbook, expected["logbook"], strict=False):
        assert {key: row[key] for key in old} == old
    if expected["history"] is not None:
        assert len(result.history) == result.nevals
        assert_history_begins(result.history, expected["history"])
    if name in NOISY:
        assert result.remeasured
        assert_allclose(result.F, [MODEL["objectives"](x) for x in result.X], atol=0.04)
        return
    values = [CALLS[name]["fun"](x) for x in result.X]
    assert_array_equal(result.F, [getattr(each, "objectives", each) for each in values])
    if before["feasible"]:  # no point of the saved front is far ahead of the last one
        assert (result.F[:, None] - before["F"]).max(axis=2).min(axis=0).max() < 0.3


@pytest.mark.slow
def test_a_finished_run_takes_a_larger_budget(tmp_path):
    result = minimize(MODEL["objectives"], **RUN, state_file=copy_of("finished", tmp_path))
    assert result.nevals == RUN["max_evals"] and gap(result.F) < 0.01


def test_the_results_of_an_unfinished_batch_are_kept(tmp_path):
    expected, function = EXPECTED["mid_batch"], Counted(CALLS["mid_batch"]["fun"])
    options = RUN | CALLS["mid_batch"] | {"fun": function, "check_state": False}
    result = minimize(**options, state_file=copy_of("mid_batch", tmp_path), callback=lambda _: True)
    for x in expected["paid"]:
        assert x in result.history.filter(regex=r"^x\d").to_numpy().tolist()
        assert x not in plain(function.points)


@pytest.mark.parametrize("name", ["linear", "opposed_rows", "pascals"])
def test_other_linear_constraints_are_noticed(name):
    rows = CALLS[name]["constraints"]
    wider = LinearConstraint(rows.A, rows.lb, rows.ub + 0.01)
    with pytest.raises(StateFileError, match="linear constraints"):
        strategy_for(name, constraints=wider).load(DATA / f"{name}.npz")


def test_points_asked_for_are_still_waiting():
    strategy, expected = Strategy(**RUN, history=True), EXPECTED["asked"]
    strategy.load(DATA / "asked.npz")
    assert_whole(strategy, expected)
    strategy.tell([MODEL["objectives"](x) for x in expected["pending"]])
    assert strategy.nevals == expected["result"]["nevals"] + len(expected["pending"])
    strategy.load(DATA / "asked.npz")
    assert strategy.ask().tolist() == expected["pending"]
    while not strategy.done:
        strategy.tell([MODEL["objectives"](x) for x in strategy.ask()])
    assert strategy.nevals == RUN["max_evals"] and gap(strategy.front().F) < 0.01


def test_a_toolbox_run_keeps_its_statistics_and_hall_of_fame(tmp_path):
    expected, path = EXPECTED["toolbox"], copy_of("toolbox", tmp_path)
    for _ in range(2):  # the first pass writes the file again, in the present version
        population, logbook, hall, strategy = MODEL["run_toolbox"](ngen=12, state_file=path)
        assert_whole(strategy, expected)
        assert population == expected["population"] and list(hall) == expected["hall"]
        for row, old in zip(logbook, expected["logbook"], strict=True):
            assert plain({key: row[key] for key in old}) == old
    assert len(MODEL["run_toolbox"](ngen=15, state_file=path)[1]) == 16


@pytest.mark.parametrize("name", ["finished", "integers"])
def test_a_structure_file_opens_whole_and_starts_a_run(name, tmp_path):
    LearnedStructure.load(DATA / f"structure_{name}.npz").save(tmp_path / "again.npz")
    for path in (DATA / f"structure_{name}.npz", tmp_path / "again.npz"):
        structure = LearnedStructure.load(path)
        assert_model(structure, EXPECTED[name]["structure"])
    result = minimize(**RUN | CALLS[name] | {"max_evals": 200}, structure=structure)
    assert gap(result.F) < {"finished": 0.01, "integers": 0.1}[name]


@pytest.mark.slow
def test_an_optimize_folder_resumes(tmp_path):
    folder = shutil.copytree(DATA, tmp_path / "copy")
    command("optimize --out optimize --resume", folder)
    for name in ("front.csv", "variables.csv", "logbook.csv", "history.csv"):
        old, new = (pandas.read_csv(each / "optimize" / name) for each in (DATA, folder))
        pandas.testing.assert_frame_equal(new[old.columns], old)
    command("optimize --out optimize --resume --evals 300", folder)
    history = pandas.read_csv(folder / "optimize" / "history.csv")
    assert len(history) == pandas.read_csv(folder / "optimize" / "logbook.csv")["nevals"].sum() == 300
    pandas.testing.assert_frame_equal(history[old.columns][:200], old)


@pytest.mark.slow
def test_a_study_folder_is_reported_without_running_anything(tmp_path):
    assert_study_is_reported_unchanged(DATA, tmp_path)
