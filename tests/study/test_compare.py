import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import deap_trust
from deap_trust.learning.searches import NAMES
from deap_trust.study import Case, Study
from deap_trust.study.algorithms import named_algorithm
from deap_trust_problems import get_problem
from deap_trust_problems.published import published_results
from deap_trust_scripts import compare
from deap_trust_scripts.presets import PRESETS

SMALL = "--problems lsmop1 --variables 30 --evals 40 --pop-size 8 --seeds 2 --no-plots"


@pytest.fixture
def run(tmp_path):
    return lambda words: compare.main([*words.split(), "--out", str(tmp_path)])


@pytest.mark.slow
def test_compare_resumes_and_prints_its_summary(run, tmp_path, capsys):
    assert run(f"{SMALL} --algorithms deap-nsga2 no-search") == 0
    first = Study(tmp_path).table()
    assert "| deap-nsga2 | no-search | 0 of 1 |" in capsys.readouterr().out
    assert run(f"{SMALL} --algorithms deap-nsga2 no-search --forget no-search") == 0
    again = pd.read_csv(tmp_path / "reports" / "custom" / "runs.csv")
    assert np.isclose(again["seconds"], first["seconds"], rtol=1e-9, atol=0).tolist() == [
        True,
        True,
        False,
        False,
    ]
    np.testing.assert_allclose(again["igd_plus"], first["igd_plus"], rtol=1e-12)


def test_flags_choose_among_a_presets_problems(run, tmp_path):
    assert run("paper --problems LSMOP2 --variables 500 --seeds 1 --algorithms no-search --no-plots") == 0
    cases = Study(tmp_path).table()[["problem", "n_obj", "n_var"]].to_numpy().tolist()
    assert cases == [["LSMOP2", 2, 500], ["LSMOP2", 3, 500]]
    assert "TRUST-TAEA (quoted)" in (tmp_path / "reports" / "paper" / "igd_plus.tex").read_text()


@pytest.mark.slow
def test_real_problems_are_summed_up_by_geometric_means(run, tmp_path, capsys):
    flags = "--evals 60 --pop-size 8 --seeds 2 --algorithms deap-nsga2 --no-plots"
    assert run(f"real --problems control deblur {flags}") == 0
    expected = Study(tmp_path).table()["igd_plus"].prod() ** (1 / 4)
    assert f"| all 2 at 60 evaluations | {expected:#.3g} |" in capsys.readouterr().out


def test_bbob_biobj_is_scored_by_the_missing_hypervolume(run, tmp_path, capsys):
    pytest.importorskip("cocoex")
    flags = "--evals 60 --pop-size 8 --seeds 1 --algorithms deap-nsga2 --no-plots"
    assert run(f"bbob-biobj --problems bbob-biobj-f55 {flags}") == 0
    problem = get_problem("bbob-biobj-f55")
    missing = problem.missing_hypervolume(Study(tmp_path).front(Case(problem, 60, 8), "deap-nsga2", 1))
    assert f"| bbob-biobj-f55 M=2 D=40 | {missing:#.3g} |" in capsys.readouterr().out


def test_a_study_of_the_first_release_gains_a_seed_and_keeps_its_runs(run, tmp_path):
    shutil.copytree(Path(__file__).parents[1] / "data" / "version_1" / "study", tmp_path, dirs_exist_ok=True)
    before = Study(tmp_path).table()
    assert run("--problems LSMOP1 --variables 30 --evals 200 --pop-size 12 --seeds 3 --no-plots") == 0
    after = Study(tmp_path).table()
    assert len(before) == 4 and after["status"].tolist() == ["finished"] * 6
    pd.testing.assert_frame_equal(after[after["seed"] < 3].reset_index(drop=True), before)


@pytest.mark.slow
def test_an_estimated_hypervolume_is_called_one(run, tmp_path):
    flags = "--objectives 2 15 --variables 400 --seeds 1 --algorithms no-search --no-plots"
    assert run(f"--problems LSMOP1 {flags}") == 0
    table = (tmp_path / "reports" / "custom" / "hv.csv").read_text(encoding="utf-8-sig")
    assert "M=2 D=400," in table and "M=15 D=400 (estimate)," in table


def test_a_batch_size_reaches_our_algorithms_and_their_names(run, tmp_path, monkeypatch):
    given, minimize = [], deap_trust.minimize

    def recording(*arguments, batch_size, **options):
        given.append(batch_size)
        return minimize(*arguments, **options)

    monkeypatch.setattr(deap_trust, "minimize", recording)
    assert run(f"{SMALL} --batch-size 16 --algorithms trust-none:probe_start=0.2 no-search") == 0
    assert given == [16, 16]
    assert set(Study(tmp_path).table()["algorithm"]) == {
        "trust-none:batch_size=16:probe_start=0.2",
        "no-search",
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ("searches=sqp+genetic", {"sqp", "genetic"}),
        ("without=sqp+survey", set(NAMES) - {"sqp", "survey"}),
        ("without=sqp:searches=sqp+genetic", {"genetic"}),
    ],
)
def test_the_chosen_searches_reach_minimize(run, monkeypatch, settings, expected):
    given, minimize = [], deap_trust.minimize

    def recording(*arguments, searches, **options):
        given.append(set(searches))
        return minimize(*arguments, **options)

    monkeypatch.setattr(deap_trust, "minimize", recording)
    assert run(f"{SMALL} --seeds 1 --algorithms trust-learned:{settings}") == 0
    assert given == [expected]


@pytest.mark.slow
def test_runs_on_a_dask_cluster_are_those_of_one_process(run, tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": None, "n_workers": 1, "threads_per_worker": 2}
    with distributed.LocalCluster(**local) as cluster:
        assert run(f"{SMALL} --dask {cluster.scheduler_address}") == 0
    there = Study(tmp_path).table()["igd_plus"].tolist()
    assert run(f"{SMALL} --forget trust-learned deap-nsga2") == 0
    assert Study(tmp_path).table()["igd_plus"].tolist() == there and len(there) == 4


def test_a_failed_run_is_named_and_sets_the_exit_code(run, capsys):
    assert run(SMALL.replace("lsmop1", "lsmop1 Bent") + " --algorithms no-search") == 1
    output = capsys.readouterr()
    assert "no-search on Bent, seed 1" in output.err and "Failed runs, left out: 2" in output.out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("quik", "invalid choice"),
        ("paper --variables 7", "500, 1000, 2000, 5000 variables"),
        ("paper --problems LSMOP1 ZDT1", "no such problem"),
        ("--problems LSMOP0", "between 1 and 9"),
        ("--problems LSMOP1 --variables 1e12", "1,000,000"),
        ("--algorithms nsga", "unknown algorithm"),
        ("--algorithms trust-none:batch_size=0", "batch_size"),
        ("--algorithms trust-none:noisy=2", "true or false"),
        ("--algorithms trust-learned:without=sqp+luck", "unknown search 'luck'; choose from"),
        ("--algorithms trust-learned:searches=", "unknown search ''"),
        ("--algorithms trust-learned:searches=sqp:without=sqp", "leaves no search"),
        ("--jobs 2 --dask nowhere.json", "not both"),
        ("real --problems ZDT1", "no such problem"),
        ("--seeds 0", "1 or more"),
        ("--report-only", "no finished run"),
    ],
)
def test_a_bad_flag_gets_one_line(run, capsys, words, message):
    assert run(words) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


@pytest.mark.parametrize("name", PRESETS)
def test_every_preset_can_be_built(name):
    pytest.importorskip("cocoex" if name == "bbob-biobj" else "pymoo")
    preset = PRESETS[name]
    assert len({tuple(case.key.values()) for case in preset.cases()}) == len(preset.instances)
    assert all(callable(named_algorithm(algorithm)) for algorithm in preset.algorithms)


def test_the_paper_preset_is_the_papers_protocol():
    cases = pd.DataFrame([case.key for case in PRESETS["paper"].cases()])
    assert len(cases.merge(published_results())) == 72 * 8 * 2 and PRESETS["paper"].seeds == 20
