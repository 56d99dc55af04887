import json
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from study_samples import KnownLine, Line, dies_on_seed_two, leaves_a_mark, random_search

from deap_trust.indicators import hypervolume, igd_plus
from deap_trust.study import Case, Study
from deap_trust_problems import LSMOP

CASES = [Case(KnownLine(), max_evals=80, pop_size=8)]
RANDOM = {"random": random_search}


@pytest.fixture
def study(tmp_path):
    return Study(tmp_path / "study")


def test_the_table_has_a_row_a_run_scored_from_its_stored_front(study):
    table = study.run(CASES, {"nsga2": "deap-nsga2", **RANDOM}, seeds=[1, 2])
    rows = table[["algorithm", "seed", "nevals"]].to_numpy().tolist()
    assert rows == [["nsga2", 1, 80], ["nsga2", 2, 80], ["random", 1, 8], ["random", 2, 8]]
    F = study.front(CASES[0], "nsga2", 2)
    assert table["igd_plus"][1] == igd_plus(F, KnownLine().pareto_front()) == CASES[0].score(F)["igd_plus"]
    assert table["hv"][1] == hypervolume(F, [1.1, 1.1])
    assert study.traces(CASES, ["nsga2"], [2])["nevals"].tolist() == list(range(8, 81, 8))
    assert study.table().equals(table)


def test_scaled_scores_use_the_range_of_the_true_front():
    class Wide(Line):
        def pareto_front(self):
            return [[10, 300], [12, 100]]

    assert Case(Wide(), scaled=True).score([[11, 200]]) == pytest.approx({"igd_plus": 0.5, "hv": 0.36})


def test_only_missing_runs_are_done_until_they_are_forgotten(study, tmp_path):
    marking = {"marking": partial(leaves_a_mark, folder=tmp_path), **RANDOM}
    study.run(CASES, marking, [1])
    study.run(CASES, marking, [1, 2])
    study.forget("marking")
    assert study.table()["algorithm"].tolist() == ["random", "random"]
    study.run(CASES, marking, [1])
    assert (tmp_path / "marks").read_text().split() == ["1", "2", "1"]


def test_two_callers_in_one_folder_share_the_work(study, tmp_path):
    marking = {"marking": partial(leaves_a_mark, folder=tmp_path)}
    with ThreadPoolExecutor() as threads:
        tables = list(threads.map(lambda _: study.run(CASES, marking, range(6)), range(2)))
    assert sorted((tmp_path / "marks").read_text().split()) == list("012345")
    assert len(tables[0]) == 6 and tables[0].equals(tables[1])


@pytest.mark.parametrize(
    ("algorithm", "message"),
    [
        (lambda task: 1 / 0, "ZeroDivisionError"),
        (lambda task: None, "without calling task.report"),
        (lambda task: task.evaluate(np.zeros((81, 5))), "80 left"),
        (lambda task: task.report(np.zeros((9, 5)), np.linspace([0, 1], [1, 0], 9)), "at most 8"),
    ],
)
def test_a_failed_run_loses_no_other_and_is_tried_again(study, algorithm, message):
    table = study.run(CASES, {"mine": algorithm, **RANDOM}, [1])
    assert table["status"].tolist() == ["failed", "finished"] and message in table["error"][0]
    assert study.run(CASES, {"mine": random_search}, [1])["status"].tolist() == ["finished"]


def test_an_interrupt_keeps_the_finished_runs(study):
    def impatient(task):
        if task.seed == 2:
            raise KeyboardInterrupt
        random_search(task)

    with pytest.raises(KeyboardInterrupt):
        study.run(CASES, {"impatient": impatient})
    assert study.table()["seed"].tolist() == [1]


@pytest.mark.slow
def test_a_process_that_dies_fails_only_its_own_run(study, tmp_path):
    table = study.run(CASES, {"random": dies_on_seed_two}, n_jobs=2)
    assert table["status"].tolist() == ["finished", "failed", "finished"]
    serial = Study(tmp_path / "serial").run(CASES, RANDOM, [1, 3])
    assert table["igd_plus"].dropna().tolist() == serial["igd_plus"].tolist()


def test_a_damaged_record_is_named_and_done_again(study):
    table = study.run(CASES, RANDOM, [1])
    (path,) = study.folder.rglob("*.npz")
    whole = path.read_bytes()
    for size in (0, 1, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:size])
        with pytest.warns(RuntimeWarning, match="damaged"):
            assert study.table().empty
    assert study.run(CASES, RANDOM, [1])["igd_plus"].equals(table["igd_plus"])


def test_a_small_record_that_would_unpack_to_a_large_one_is_not_unpacked(study):
    study.run(CASES, RANDOM, [1])
    (path,) = study.folder.rglob("*.npz")
    with np.load(path) as arrays:
        header = arrays["header"]
    np.savez_compressed(path, header=header, points=np.zeros((1_500_000, 2)))
    with pytest.warns(RuntimeWarning, match="would unpack to 24,00"):
        assert study.table().empty


def test_a_newer_record_is_refused_and_left_alone(study):
    study.run(CASES, RANDOM, [1])
    (path,) = study.folder.rglob("*.npz")
    np.savez(path, header=np.bytes_(json.dumps({"format_version": 2})))
    newer = path.read_bytes()
    with pytest.raises(ValueError, match="format version 2"):
        study.run(CASES, RANDOM, [1])
    assert path.read_bytes() == newer


def test_without_a_true_front_runs_are_scored_against_their_pool(study):
    def reporting(F):
        return lambda task: task.report(np.zeros((len(F), 5)), F)

    algorithms = {"both": reporting([[0, 1], [1, 0]]), "one": reporting([[0, 2]])}
    assert study.run([Case(Line())], algorithms, [1])["igd_plus"].tolist() == [0, 1.5]


def test_any_name_stays_inside_the_folder(study):
    names = ["../up", "..", "a/b", "a_b", "*"]
    assert study.run(CASES, dict.fromkeys(names, random_search), [1])["algorithm"].tolist() == names
    study.forget("..")
    assert len(list(study.folder.glob("runs/*/*.npz"))) == 4


def test_parameters_in_a_name_reach_the_algorithm(study):
    names = ["trust-declared", "trust-declared:use_repair=false:use_probing=false"]
    whole, crippled = study.run([Case(LSMOP(1, 2, 50), 400, 20)], names, [1])["igd_plus"]
    assert whole < crippled / 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"algorithms": ["nsga"]}, "unknown algorithm"),
        ({"algorithms": "deap-nsga2"}, "list of names"),
        ({"algorithms": [random_search]}, "in a dict"),
        ({"algorithms": ["trust-learned:probe_strat=0.1"]}, "did you mean 'probe_start'"),
        ({"algorithms": ["deap-nsga2:eta=3"]}, "takes no parameters"),
        ({"cases": CASES * 2}, "two cases"),
        ({"cases": [KnownLine()]}, r"Case\(problem\)"),
        ({"seeds": [-1]}, "at least 0"),
    ],
)
def test_bad_arguments_are_refused_before_any_run(study, arguments, message):
    with pytest.raises((ValueError, TypeError), match=message):
        study.run(**{"cases": CASES, "algorithms": RANDOM, **arguments})
    assert not study.folder.exists()
