import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from deap_trust_scripts import cli
from deap_trust_scripts.bounds_file import read_bounds

MODEL = """
import os

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint

LIMIT = 3
beam = lambda x: (x[0], 1 - x[0] + (x[1] - 2) ** 2 + x[2])

def beams(X):
    return np.column_stack(beam(X.T))

def stress(x):
    return [0.5 - x[0]]

RULES = [LinearConstraint([[1, 0, 0]], 0.5), NonlinearConstraint(lambda x: x[0] ** 2, 0, 0.64)]

def level(x):
    return x[1] - 1

def impossible(x):
    return [2 - x[0]]

def whole(x):
    return [x[0], round(x[1]), x[2]]

def licensed(x, calls=[]):
    calls.append(x)
    if len(calls) > 100 and not os.path.exists("licence"):
        raise OSError("no licence")
    return beam(x)
"""
BOUNDS = "name,low,up\nwidth,0,1\n=depth,-4,4.5\ngap,0.25,0.25\n"
BOX = "--low 0,-4,0.25 --up 1,4.5,0.25"
FILES = {"beam_model.py": MODEL, "bounds.csv": BOUNDS}

pytestmark = pytest.mark.usefixtures("project")


def optimize(words, out="out"):
    return cli.main(["optimize", "--evals", "400", "--pop-size", "12", "--out", out, *words.split()])


def table(name, out="out"):
    return pd.read_csv(Path(out, name))


def summary():
    return json.loads(Path("out/summary.json").read_text())


def test_names_constraints_and_repair_reach_the_files():
    flags = (
        "--constraints beam_model:stress --repair beam_model:whole --labels mass,sag --reference-point 1,1"
    )
    assert optimize(f"beam_model:beam --bounds bounds.csv {flags}") == 0
    front, variables = table("front.csv"), table("variables.csv")
    assert list(front) == ["mass", "sag"] and list(variables) == ["width", "'=depth", "gap"]
    assert (variables["width"] >= 0.5).all() and (variables.iloc[:, 1:] == [2, 0.25]).all(axis=None)
    np.testing.assert_allclose(front["mass"] + front["sag"], 1.25)
    assert list(table("structure.csv")["name"]) == list(variables)
    assert 0.2 < summary()["hv"] < 0.25  # the whole front covers 0.25
    assert {"logbook.csv", "front.png"} < set(summary()["files"])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*use of fork")
def test_a_file_flags_a_batch_function_and_a_pool_give_the_same_run():
    assert optimize("beam_model:beams --bounds bounds.csv --vectorized", out="first") == 0
    assert optimize(f"beam_model.py:beam {BOX} --jobs 2") == 0
    np.testing.assert_allclose(table("front.csv"), table("front.csv", out="first"))


def test_scipys_constraints_and_equalities_are_named_like_functions():
    flags = "--constraints beam_model:RULES --equalities beam_model:level --equality-tol 0.5"
    assert optimize(f"beam_model:beam {BOX} {flags}") == 0
    variables = table("variables.csv")
    assert summary()["feasible"] and variables["x1"].between(0.5, 0.8).all()
    assert variables["x2"].between(0.5, 1.5).all()  # it would be 2 otherwise


def test_fifteen_objectives_get_an_estimated_hypervolume(capsys):
    Path("sphere.py").write_text("def f(x): return (x + 0.01) / ((x + 0.01) ** 2).sum() ** 0.5")
    flags = "--low 0 --up 1 --variables 15 --evals 24 --structure none --reference-point " + ",".join(
        "2" * 15
    )
    assert optimize(f"sphere:f {flags}") == 0
    assert summary()["hv_estimated"] and 1.5**15 < summary()["hv"] < 2**15
    assert "estimated hypervolume" in capsys.readouterr().out


def test_the_start_column_is_a_known_solution():
    Path("bounds.csv").write_text("low,up,start\n0,1,0\n-4,4,2\n0,1,0\n")
    assert optimize("beam_model:beam --bounds bounds.csv --evals 12") == 0
    assert [0, 1] in table("front.csv").to_numpy().tolist()


def test_an_infeasible_result_says_so_and_a_misfit_of_labels_loses_nothing(capsys):
    assert optimize(f"beam_model:beam {BOX} --constraints beam_model:impossible --labels a,b,c") == 0
    errors = capsys.readouterr().err
    assert "No feasible point" in errors and "--labels is ignored" in errors
    assert list(table("front.csv")) == ["f1", "f2", "violation"] and summary()["feasible"] is False


def test_an_error_shows_the_users_line_and_the_run_can_be_resumed(capsys):
    assert optimize(f"beam_model:licensed {BOX}") == 1
    assert 'raise OSError("no licence")' in capsys.readouterr().err
    assert summary()["status"] == "failed" and "no licence" in summary()["error"]
    Path("licence").touch()
    assert cli.main(["optimize", "--out", "out", "--resume"]) == 0
    assert (summary()["status"], summary()["nevals"]) == ("finished", 400)


def test_a_run_that_fails_at_once_does_not_block_the_next_try():
    assert optimize("beam_model:beam --low 0 --up 1 --variables 2") == 1
    assert "IndexError" in summary()["error"]
    assert optimize("beam_model:beam --low 0 --up 1 --variables 3 --evals 12 --structure none") == 0


def test_a_function_that_now_gives_other_values_is_resumed_only_on_request(capsys):
    Path("beam_model.py").write_text(MODEL + "\ndef edited(x):\n    return beam(x)\n")
    assert optimize(f"beam_model:edited {BOX} --evals 24 --structure none") == 0
    Path("beam_model.py").write_text(MODEL + "\ndef edited(x):\n    return np.add(beam(x), 1)\n")
    del sys.modules["beam_model"]
    assert optimize("--resume --evals 36") == 2
    assert "add --no-check-state" in capsys.readouterr().err
    assert optimize("--resume --evals 36 --no-check-state") == 0


@pytest.mark.parametrize(
    "words, message",
    [
        (BOX, "name the function"),
        (f"beam_model {BOX}", "expected module:function"),
        (f"absent:beam {BOX}", "no module 'absent'"),
        (f"absent.py:beam {BOX}", "no file absent.py"),
        (f"beam_model:bean {BOX}", "has no 'bean'"),
        (f"beam_model:LIMIT {BOX}", "is not a function"),
        (f"beam_model:stress {BOX}", "objectives, got 1"),
        ("beam_model:beam", "give the bounds"),
        ("beam_model:beam --low 0 --up 1", "--variables"),
        ("beam_model:beam --low 0 --up inf --variables 3", "--up: expected finite numbers"),
        ("beam_model:beam --low 0,0 --up 1,1,1", "low has 2 values and up has 3"),
        ("beam_model:beam --low -1,2,0 --up 1", "low is above up at index 1"),
        (f"beam_model:beam {BOX} --variables 4", "3 values, but there are 4"),
        (f"beam_model:beam {BOX} --bounds bounds.csv", "not both"),
        ("beam_model:beam --bounds bounds.csv --variables 4", "bounds.csv has 3"),
        ("beam_model:beam --bounds absent.csv", "absent.csv"),
        (f"beam_model:beam {BOX} --constraints beam_model:LIMIT", "constraints must be a function"),
        (f"beam_model:beam {BOX} --jac beam_model:LIMIT", "is not a function"),
        (f"beam_model:beam {BOX} --jobs 2 --dask absent.json", "--jobs or --dask, not both"),
        (f"beam_model:beam {BOX} --labels a,a", "different names"),
    ],
)
def test_bad_input_gets_one_line(words, message, capsys):
    assert optimize(words) != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_bounds_as_a_spreadsheet_saves_them():
    text = "Träger\r\n\r\nMax;Note;Variable;Min\r\n1,5;;Höhe;-0,5\r\n;;;\r\n20;fixed;;20\r\n"
    Path("bounds.csv").write_text(text, encoding="utf-16", newline="")
    low, up, names, start, *_ = read_bounds("bounds.csv")
    assert (low.tolist(), up.tolist(), names, start) == ([-0.5, 20], [1.5, 20], ["Höhe", "x2"], None)


@pytest.mark.parametrize(
    "row, message",
    [
        ("b,2,1,1", "line 3.*2.0 is above the upper bound"),
        ("b,0,,0", "line 3.*'up'"),
        ("b,0,inf,0", "line 3.*'up'"),
        ("b,0,1,7", r"line 3.*7.0 is outside \[0.0, 1.0\]"),
        ("Total,0,1,0", "line 3.*row of totals"),
        ("a,0,1,0", "line 3.*also called 'a'"),
    ],
)
def test_a_fault_in_the_bounds_names_its_line(row, message):
    Path("bounds.csv").write_text(f"name,low,up,start\na,0,1,0\n{row}\n")
    with pytest.raises(ValueError, match=message):
        read_bounds("bounds.csv")
