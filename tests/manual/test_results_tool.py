"""From studies to the files of docs/results."""

import math
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from deap_trust.study.records import RunRecord, write_record
from deap_trust_scripts.presets import PRESETS

tool = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "docs" / "tools" / "results.py")))


def store(folder, case, algorithm, scores, front=((0.0, 0.0),)):
    for seed, score in scores.items():
        row = {**case.key, "algorithm": algorithm, "seed": seed, "status": "finished", "igd_plus": score}
        row.update(hv=0, nevals=1, n_points=1, seconds=1, scaled=case.scaled, error="")
        write_record(folder, RunRecord(row, [1], [score], [np.array(front)]))


def test_every_file_names_presets_that_exist():
    assert {preset for presets in tool.FILES.values() for preset in presets} <= set(PRESETS)


def test_studies_are_joined_and_set_beside_the_papers_figures(tmp_path):
    case = PRESETS["disguised-5000"].instances[0].case()
    store(tmp_path / "a", case, "trust-learned", {1: 1.0, 2: 2.0})
    store(tmp_path / "b", case, "trust-learned", {2: 99.0, 3: 32.0, 4: math.inf})
    store(tmp_path / "b", case, "no-search", {1: 5.0})
    tool.main([str(tmp_path / "a"), str(tmp_path / "b"), "--files", "disguised-5000", "--out", str(tmp_path)])
    (row,) = pd.read_csv(tmp_path / "disguised-5000.csv").to_dict("records")
    expected = {"seeds": 4, "feasible": 3, "mean": 11.67, "geometric_mean": 4, "median": 2, "std": 17.62}
    assert row.items() >= {**expected, "problem": "disguised-LSMOP1", "paper_on_plain": 0.008078}.items()


def test_rows_without_runs_stay_and_the_others_are_renewed(tmp_path, capsys):
    case = PRESETS["hard"].instances[0].case()
    store(tmp_path / "old", case, "trust-learned", {1: 1.0})
    store(tmp_path / "old", case, "pymoo-nsga2", {1: 3.0})
    store(tmp_path / "new", case, "trust-learned", {1: 0.5})
    for study in ("old", "new"):
        tool.main([str(tmp_path / study), "--files", "hard", "noise", "--out", str(tmp_path)])
    means = pd.read_csv(tmp_path / "hard.csv").set_index("algorithm")["mean"]
    assert means.to_dict() == {"pymoo-nsga2": 3.0, "trust-learned": 0.5}
    assert "noise.csv is left as it is: run deap-trust compare noise" in capsys.readouterr().out


def test_cocos_problems_are_given_by_their_own_measure(tmp_path):
    pytest.importorskip("cocoex")
    case = PRESETS["bbob-biobj"].instances[1].case()
    for algorithm in PRESETS["bbob-biobj"].algorithms:
        store(tmp_path, case, algorithm, {1: 7.0}, [case.problem(np.zeros(40))])
    tool.main([str(tmp_path), "--files", "bbob-biobj", "--out", str(tmp_path)])
    assert pd.read_csv(tmp_path / "bbob-biobj.csv")["mean"].tolist() == [0.7494] * 2
