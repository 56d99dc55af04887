"""The speed benchmark: its arithmetic on given measurements, and every trial at a tiny size."""

import csv
from pathlib import Path

import numpy as np
import pytest

from deap_trust_scripts import benchmark, benchmark_trial
from deap_trust_scripts.presets import PRESETS


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def written(part):
    return list(csv.reader(Path(f"results/benchmark/speed-{part}.csv").read_text("utf-8").splitlines()))[1:]


def test_the_problems_end_with_their_geometric_mean_and_the_worst(monkeypatch):
    pytest.importorskip("pymoo")
    seconds = {"hard": 16, "real": 4, "small": 1}

    def measure(trial):
        ours = seconds[trial["preset"]]
        return {"one": [{"seconds": ours, "batch_sizes": [ours]}, {"seconds": 2}]}

    monkeypatch.setattr(benchmark, "_measure", measure)
    monkeypatch.setattr(benchmark, "utilisation", lambda sizes, workers: sizes[0] / 100)
    assert benchmark.main(["problems"]) == 0
    assert written("problems")[-3:] == [
        ["small", "one", "1.00", "2.00", "0.50", "1%"],
        ["all", "geometric mean", "4.00", "2.00", "2.00", "4%"],
        ["all", "worst", "16.00", "2.00", "8.00", "1%"],
    ]


def test_own_time_leaves_out_evaluations(monkeypatch):
    pytest.importorskip("pymoo")
    seconds = {"arrays": 3, "pymoo-nsga2": 11}
    monkeypatch.setattr(
        benchmark, "_measure", lambda trial: {"seconds": seconds[trial["path"]], "evaluating": 1}
    )
    assert benchmark.main(["lsmop"]) == 0
    assert written("lsmop")[0] == ["500", "2.00", "10.00", "5.00"]


def test_time_spent_in_the_problem_is_not_the_algorithms(monkeypatch):
    calls = []

    class Slow(benchmark_trial.Kursawe):
        def _objectives(self, X):
            calls.append(len(X))
            return super()._objectives(X)

    monkeypatch.setattr(benchmark_trial.time, "process_time", lambda: sum(calls))
    assert benchmark_trial.own_time("deap-nsga2", Slow(3), 150) == {"seconds": 0, "batch_sizes": [100, 50]}


def test_the_fences_leave_the_middle_feasible_and_cut_off_both_ends():
    problem = benchmark_trial.Fenced(200, 1000)
    broken = (problem.constraints(np.vstack([np.zeros(200), problem._centres])) > 0).mean(axis=1)
    np.testing.assert_allclose(broken, [0, 0.1, 0.1], atol=0.03)


def test_without_pymoo_its_parts_are_left_out_unless_asked_for(monkeypatch, capsys):
    monkeypatch.setattr(benchmark.importlib.util, "find_spec", lambda name: None)
    monkeypatch.setattr(benchmark, "USUAL_PARTS", ["lsmop", "microgrid"])
    monkeypatch.setattr(benchmark, "_measure", lambda trial: {"seconds": 7})
    assert benchmark.main(["lsmop"]) == 2 and "needs pymoo" in capsys.readouterr().err
    assert benchmark.main([]) == 0 and written("microgrid") == [["96", "50000", "7.0"]]


@pytest.mark.slow
def test_the_usual_parts_run_and_write_their_files(monkeypatch):
    pytest.importorskip("pymoo")
    small = {"_TIMED_PRESETS": ["hard"], "_KURSAWE_SIZES": [3], "_PERIODS": 4}
    for name, value in {**small, "_CONSTRAINED_VARIABLES": 10, "_CONSTRAINT_COUNTS": [5, 50]}.items():
        monkeypatch.setattr(benchmark, name, value)
    rows = {"problems": len(PRESETS["hard"].instances) + 2, "toolbox": 1, "microgrid": 1, "constraints": 2}
    assert benchmark.main([*rows, "--evals", "300"]) == 0
    assert {part: len(written(part)) for part in rows} == rows


def test_the_benchmark_gives_ratios_of_what_it_measured(monkeypatch, capsys):
    def measure(trial):
        return {"seconds": trial["n_var"] / 100, "evaluating": 10.0, "bytes": 2e8}

    monkeypatch.setattr(benchmark, "_measure", measure)
    assert benchmark.main(["variables", "--evals", "10000"]) == 0
    assert (
        "| 5000 | 500.0 | 1.00 | 20% | 200 |\n| 50000 | 5000.0 | 10.00 | 2% | 200 |"
        in capsys.readouterr().out
    )


@pytest.mark.slow
def test_the_benchmark_runs_every_peer(capsys):
    pytest.importorskip("pymoo")
    assert benchmark.main(["peers", "--evals", "300", "--variables", "20"]) == 0
    output = capsys.readouterr().out
    assert output.count("\n| 20 |") == output.count("\n| 200 |") == 5


def test_the_scoop_benchmark_keeps_the_budget_and_ignores_one_odd_run(monkeypatch, capsys):
    budgets, cheap = set(), iter([9e-5, 5e-5, 6e-5, 1e-5, 5e-5])

    def measure(trial, workers):
        budgets.add(trial["evals"])
        if trial["sleepy"]:
            return {"seconds": 0.005 if workers else 0.02}
        return {"seconds": next(cheap) if workers else 4e-5}

    monkeypatch.setattr(benchmark, "_measure", measure)
    assert benchmark.main(["scoop"]) == 0
    output = capsys.readouterr().out
    assert "| 2000.0 | 500.0 | 4.00 | 0.25 |" in output and "| 4.0 | 5.0 | 0.80 | 1.25 |" in output
    assert budgets == {20_000}
