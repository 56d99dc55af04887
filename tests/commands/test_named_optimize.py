import argparse
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from deap_trust_scripts import cli
from deap_trust_scripts.bounds_file import read_bounds
from deap_trust_scripts.commands import duration
from deap_trust_scripts.known_file import read_known

MODEL = """
PRICES = {"steel, hard": 2, "=oak": 0, "007": 1}
calls = []

def truss(v):
    calls.append(v)
    return v["T"], 1 - v["T"] + v["t"].sum() + v["=n"] + sum(PRICES[bar] for bar in v["bar"])

def late(v):
    return truss(v) if len(calls) > 12 else calls.append(v) or 1 / 0

def plain(v):
    return v["a"], 1 - v["a"] + v["b"].sum()

def flat(x):
    return x[0], 1 - x[0] + x[1]
"""
BOUNDS = """name,low,up,shape,integrality,options,start
T,0,1,,,,0.5
t,0,1,2x2,,,0.25
=n,1,5,1,yes,,2
bar,,,2,,"steel, hard | =oak | 007",007
"""
COLUMNS = ["T", "t[0,0]", "t[0,1]", "t[1,0]", "t[1,1]", "'=n", "bar[0]", "bar[1]"]
FILES = {"truss_model.py": MODEL, "bounds.csv": BOUNDS}

pytestmark = pytest.mark.usefixtures("project")


def optimize(words, function="truss", out="out"):
    given = f"truss_model:{function} --bounds bounds.csv --pop-size 10 --out {out} {words}"
    return cli.main(["optimize", *given.split()])


def table(name, out="out"):
    return pd.read_csv(Path(out, name), dtype={"bar[0]": str, "bar[1]": str})


def summary(out="out"):
    return json.loads(Path(out, "summary.json").read_text())


@pytest.mark.slow
def test_names_options_and_labels_reach_every_file():
    assert optimize("--max-evals 100 --n-jobs 1 --history --labels mass,sag") == 0
    assert optimize("--resume --evals 300") == 0
    history = table("history.csv")
    assert list(history)[1:11] == [*COLUMNS, "mass", "sag"] and len(history) == 300
    assert history.iloc[0, 1:11].tolist() == [0.5, *[0.25] * 4, 2, "007", "007", 0.5, 5.5]
    assert set(history["bar[0]"]) == {"steel, hard", "'=oak", "007"}
    solutions = table("variables.csv")
    assert list(solutions) == COLUMNS and solutions["'=n"].dtype.kind == "i"
    assert solutions.merge(history, how="left").sag.tolist() == table("front.csv").sag.tolist()
    learned = table("structure.csv")
    assert learned.name.tolist() == COLUMNS and learned.variable.tolist() == list(range(8))
    assert "sensitivity_sag" in learned
    assert sum(each["evaluations"] for each in summary()["searches"].values()) == 300


def test_a_history_that_began_with_failures_keeps_its_columns():
    assert optimize("--evals 40 --history --on-error discard", "late") == 0
    history = table("history.csv")
    assert history.f2.isna().tolist() == [True] * 13 + [False] * 27
    assert set(history["bar[1]"]) == {"steel, hard", "'=oak", "007"}


def test_a_changed_option_stops_a_resume(capsys):
    assert optimize("--evals 10") == 0
    Path("bounds.csv").write_text(BOUNDS.replace("=oak", "ash"))
    assert optimize("--resume --evals 20") == 2
    assert "'ash'" in capsys.readouterr().err


def test_without_a_choice_only_the_flag_makes_a_dict(capsys):
    Path("bounds.csv").write_text("name,low,up,shape,options\na,0,1,,\nb,0,1,3,\n")
    assert optimize("--evals 10 --named", "plain") == 0
    assert list(table("variables.csv")) == ["a", "b[0]", "b[1]", "b[2]"]
    Path("bounds.csv").write_text("name,low,up,shape,options\na,0,1,round,see the drawing\nb,0,1,3,\n")
    assert optimize("--evals 10 --overwrite", "flat") == 0
    assert list(table("variables.csv")) == ["a", "b"]
    assert "add --named" in capsys.readouterr().err


@pytest.mark.parametrize(
    "old, new, words",
    [
        ("2x2", "2x0", "line 3, column 'shape': expected nothing, or a shape"),
        ("bar,,", "bar,0,", "line 5, column 'low': a choice has options and no bounds"),
        (" | ", "; ", "line 5, column 'options': expected two or more different options with | between"),
        ('",007', '",7', "line 5, column 'start': '7' is not one of"),
        ("T,0,1", "T,,1", "line 2, column 'low': the value is missing"),
        ("name,", "note,", "need a column 'name'"),
        ("T,", "f1,", "bounds.csv: variable 'f1'"),
    ],
)
def test_a_fault_in_the_bounds_file_is_placed(old, new, words):
    Path("bounds.csv").write_text(BOUNDS.replace(old, new))
    with pytest.raises(ValueError) as caught:
        read_bounds("bounds.csv", named=True)
    assert words in str(caught.value)


def test_searches_and_time(capsys):
    assert optimize("--evals 60 --searches genetic,mutation --max-time 8h --tol 1e-9") == 0
    assert {"start"} < set(summary()["searches"]) <= {"start", "genetic", "mutation"}
    assert (summary()["flags"]["max_time"], summary()["flags"]["tol"]) == (28_800, 1e-9)
    assert optimize("--max-time 0.001s", out="timed") == 0
    assert (summary("timed")["ending"], summary("timed")["flags"]["evals"]) == ("out of time", None)
    assert optimize("--searches sqq") == 2
    assert "there is no search 'sqq'; the searches are" in capsys.readouterr().err


def test_durations():
    texts = ["90", "90s", "30m", "30 min", "1.5H", "2d", "1h30m"]
    assert list(map(duration, texts)) == [90, 90, 1800, 1800, 5400, 172_800, 5400]
    for text in ["", "0s", "-1h", "1h30", "1:30", "5ms", "1,5h", "inf", "1.2.3"]:
        with pytest.raises(argparse.ArgumentTypeError):
            duration(text)


def test_known_evaluations_as_a_spreadsheet_saves_them():
    Path("known.csv").write_text(
        "Trials in May\n\n"
        "run;Sag (mm);Mass;Bar[1];bar[0];=n;t[1,1];t[1,0];t[0, 1] (m);t[0,0];T\n"
        "1;5,5;0,5;7;STEEL, HARD;2;0,4;0,3;0,2;0,1;0,5\n"
        "2;#DIV/0!;failed;'=oak;tin;3;0;0;0;0;1\n"
    )
    bounds = read_bounds("bounds.csv")
    with pytest.warns(UserWarning, match=r"line 5, column 'bar\[0\]': 'tin' is not an option"):
        known = read_known("known.csv", bounds.names, bounds.variables, ["mass", "sag"])
    assert known.iloc[0].tolist() == [0.5, 0.1, 0.2, 0.3, 0.4, 2, "steel, hard", "007", 0.5, 5.5]
    assert known.iloc[1, 6:8].tolist() == ["tin", "=oak"] and np.isnan(known.f2[1])
    with pytest.raises(ValueError, match="no column for f1"):
        read_known("known.csv", bounds.names, bounds.variables)


@pytest.mark.parametrize("function", ["late", "flat"])
def test_a_history_is_taken_in_as_known(function, capsys):
    if function == "flat":
        Path("bounds.csv").write_text("name,low,up\nf3,0,1\n-gap [mm],0,1\n")
    assert optimize("--evals 60 --history --labels mass,sag --on-error discard", function) == 0
    words = "--evals 1 --known out/history.csv --labels mass,sag"
    assert optimize(words, function, "next") == 0
    assert (table("front.csv", "next").min() <= table("front.csv").min()).all()
    assert ("Left out: 13 failed" in capsys.readouterr().err) == (function == "late")
    assert optimize(f"{words} --overwrite", function) == 2 and len(table("history.csv")) == 60
    Path("out/history.csv").unlink()
    assert optimize("--resume --evals 20", function, "next") == 0


def test_optimize_comes_first_in_the_help(capsys):
    cli.main([])
    assert capsys.readouterr().out.splitlines()[2].split()[0] == "optimize"
