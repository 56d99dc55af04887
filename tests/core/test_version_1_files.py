"""Files written by release 0.1.0 open whole, and their runs go on. The expected values are that release's."""

import json
import runpy
import shutil
from pathlib import Path

import numpy as np
import pytest
from core_samples import Counted, gap, values_of
from numpy.testing import assert_array_equal
from released_folders import assert_study_is_reported_unchanged, command

from deap_trust import LearnedStructure, Strategy, minimize

pytestmark = pytest.mark.filterwarnings("error")
DATA = Path(__file__).parents[1] / "data" / "version_1"
EXPECTED = json.loads((DATA / "expected.json").read_text(encoding="utf-8"))
MODEL = runpy.run_path(str(DATA / "v1_model.py"))
RUN, CALLS = MODEL["RUN"], MODEL["CALLS"]


def copy_of(name, tmp_path):
    return shutil.copy(DATA / f"{name}.npz", tmp_path)


def assert_model(structure, expected):
    assert (structure is None) == (expected is None)
    if expected is not None:
        assert [group.tolist() for group in structure.groups] == expected["groups"]
        for name in ("front", "sensitivity", "anchors", "trust"):
            assert np.asarray(getattr(structure, name)).tolist() == expected[name]
        if "predicted" in expected:
            predicted = structure.predict(np.linspace(0.1, 0.9, 30).reshape(3, 10))
            assert predicted == pytest.approx(np.array(expected["predicted"]))


def assert_whole(strategy, expected):
    assert [part.tolist() for part in strategy.convergence_archive] == expected["convergence"]
    assert [part.tolist() for part in strategy.preference_archive] == expected["preference"]
    assert (strategy.nevals, strategy.generation) == (expected["nevals"], expected["generation"])
    assert vars(strategy.trust) == expected["trust"]
    assert_model(strategy.structure, expected["structure"])


@pytest.mark.parametrize("name", CALLS)
def test_a_state_file_opens_whole_and_survives_being_written_again(name, tmp_path):
    options = {key: value for key, value in CALLS[name].items() if key not in ("fun", "constraints")}
    for path in (DATA / f"{name}.npz", tmp_path / "again.npz"):
        strategy = Strategy(**RUN, **options)
        strategy.load(path)
        assert_whole(strategy, EXPECTED[name])
        strategy.save(tmp_path / "again.npz")


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.slow
def test_a_run_goes_on_from_what_it_had_found(name, tmp_path):
    expected, function = EXPECTED[name], Counted(CALLS[name]["fun"])
    options = {**CALLS[name], "fun": function, "max_evals": expected["nevals"] + 500}
    result = minimize(**RUN, **options, state_file=copy_of(name, tmp_path))
    for row, old in zip(result.logbook, expected["logbook"], strict=False):
        assert {key: row[key] for key in old} == old
    assert sum(result.logbook.select("nevals")) == result.nevals == expected["nevals"] + 500
    assert 500 <= len(function.points) <= 510  # a few may check that the function is the same
    assert result.feasible
    assert_array_equal(result.F, [CALLS[name]["fun"](x) for x in result.X])
    if name == "mid_search":  # the square roots of the objectives add up to the distance between the bowls
        assert np.median(np.sqrt(result.F).sum(axis=1)) < 1.05 * np.sqrt(2.5)
    else:
        assert gap(result.F) < 0.3


def test_points_asked_for_are_still_waiting():
    strategy, expected = Strategy(**RUN, max_evals=900), EXPECTED["asked"]
    strategy.load(DATA / "asked.npz")
    assert_whole(strategy, expected)
    strategy.tell([MODEL["objectives"](x) for x in expected["pending"]])
    assert strategy.nevals == expected["nevals"] + len(expected["pending"])
    strategy.load(DATA / "asked.npz")
    assert strategy.ask().tolist() == expected["pending"]
    while not strategy.done:
        strategy.tell([MODEL["objectives"](x) for x in strategy.ask()])
    assert gap(strategy.front().F) < 0.01


def test_a_toolbox_run_keeps_its_statistics_and_hall_of_fame(tmp_path):
    expected, path = EXPECTED["toolbox"], copy_of("toolbox", tmp_path)
    for _ in range(2):  # the first pass writes the file again, in the present version
        population, logbook, hall, strategy = MODEL["run_toolbox"](ngen=12, state_file=path)
        assert_whole(strategy, expected)
        assert population == expected["population"] and list(logbook) == expected["logbook"]
        chapter = list(logbook.chapters["fit"])
        assert isinstance(chapter[0]["mean"], np.ndarray) and isinstance(chapter[0]["most"], tuple)
        assert json.loads(json.dumps(chapter, default=list)) == expected["chapter"]
        assert list(hall) == expected["hall"] and values_of(hall).tolist() == expected["hall_values"]
    assert len(MODEL["run_toolbox"](ngen=15, state_file=path)[1].chapters["fit"]) == 16


def test_a_structure_file_opens_whole_and_starts_a_run(tmp_path):
    LearnedStructure.load(DATA / "structure.npz").save(tmp_path / "again.npz")
    for path in (DATA / "structure.npz", tmp_path / "again.npz"):
        structure = LearnedStructure.load(path)
        assert_model(structure, EXPECTED["finished"]["structure"])
    F = minimize(MODEL["objectives"], **RUN, max_evals=250, structure=structure).F
    assert gap(F[np.argsort(F.sum(axis=1))[:-1]]) < 0.001  # one point may have just filled a gap


def table(path):
    return np.loadtxt(path, delimiter=",", skiprows=1, usecols=(0, 1))


@pytest.mark.slow
def test_an_optimize_folder_resumes(tmp_path):
    folder = shutil.copytree(DATA, tmp_path / "copy")
    command("optimize --out optimize --resume", folder)
    for name in ("front.csv", "variables.csv", "logbook.csv"):
        assert_array_equal(table(folder / "optimize" / name), table(DATA / "optimize" / name))
    command("optimize --out optimize --resume --evals 400", folder)
    assert table(folder / "optimize" / "logbook.csv")[:, 1].sum() == 400


@pytest.mark.slow
def test_a_study_folder_is_reported_without_running_anything(tmp_path):
    assert_study_is_reported_unchanged(DATA, tmp_path)
