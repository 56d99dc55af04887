"""`deap-trust optimize` on a simulator: kinds of variable, info, history, timeouts and deliberate changes."""

import contextlib
import csv
import importlib
import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from deap_trust_scripts import cli

MODEL = """
import math, time
from deap_trust import Outcome

calls, PRICE, BREAKS_AT = [], 1, None

def gear(x):
    if len(calls) == BREAKS_AT:
        raise OSError("no licence")
    calls.append(x.tolist())
    info = {"note": "=A1", "call": len(calls), "modes": x[:2]}
    return Outcome((PRICE * x[0], 40 - x[0] + abs(math.log10(x[1]) + 3)), [12 - x[0]], info=info)

def sticky(x):
    time.sleep(600 if x[0] == 40 else 0)
    return gear(x)
"""
BOUNDS = "name,low,up,integrality,log_scale,start\n# of teeth,8,40,yes,,40\ngap,1e-6,1,,yes,1\n"
FILES = {"gear_model.py": MODEL, "bounds.csv": BOUNDS}


@pytest.fixture(autouse=True)
def model(project):
    sys.path.insert(0, str(project))
    return importlib.import_module("gear_model")


def start(flags="", box="--bounds bounds.csv", function="gear"):
    usual = f"gear_model:{function} {box} --evals 60 --pop-size 12 --structure none --out out"
    return cli.main(["optimize", *usual.split(), *flags.split()])


def resume(flags=""):
    return cli.main(["optimize", "--out", "out", "--resume", *flags.split()])


def value(text):
    for kind in (int, float):
        with contextlib.suppress(ValueError):
            return kind(text)
    return text


def table(name):
    """Read by Python's own parser, since that of pandas 2 can be off in the last digit."""
    with Path("out", name).open(newline="") as file:
        header, *rows = csv.reader(file)
    return pd.DataFrame([list(map(value, row)) for row in rows], columns=header)


def summary():
    return json.loads(Path("out/summary.json").read_text())


@pytest.mark.parametrize(
    "box", ["--bounds bounds.csv", "--low 8,1e-6 --up 40,1 --integrality 1,0 --log-scale 0,1"]
)
def test_the_files_hold_what_the_simulator_saw_and_said(box, model):
    assert start("--history", box) == 0
    history, variables, info = map(table, ["history.csv", "variables.csv", "front_info.csv"])
    teeth, gaps = np.transpose(model.calls)
    assert (teeth == teeth.round()).all() and np.median(gaps) < 0.05
    assert history.iloc[:, 1:3].to_numpy().tolist() == model.calls and len(model.calls) == 60
    assert history["violation"].tolist() == np.maximum(12 - teeth, 0).tolist()
    assert [json.loads(text)["call"] - 1 for text in history["info"]] == history["evaluation"].tolist()
    assert history.dtypes.iloc[1].kind == variables.dtypes.iloc[0].kind == "i"
    assert [model.calls[call - 1] for call in info["call"]] == variables.to_numpy().tolist()
    assert list(map(json.loads, info["modes"])) == variables.to_numpy().tolist()
    assert set(info["note"]) == {"'=A1"}


def test_the_closing_lines_sum_up_the_front(capsys):
    assert start("--labels mass,wear --evals 240 --reference-point 50,50") == 0
    front, lines = table("front.csv"), capsys.readouterr().out.splitlines()
    assert lines[0] == f"{len(front)} solutions from 240 evaluations, hypervolume {summary()['hv']:.4g}"
    chosen = front["mass"][summary()["compromise"]["row"]]
    assert lines[1].split() == f"mass 12 to {front['mass'].max():g}, compromise {chosen:g}".split()
    assert lines[-2].startswith("Active") and list(summary()["active"].values()) == [1]


@pytest.mark.parametrize("breaks_at", [7, 30], ids=["first batch", "later"])
def test_an_error_loses_no_evaluation_and_doubles_no_row(breaks_at, model, capsys):
    model.BREAKS_AT = breaks_at
    assert start("--history") == 1
    assert "add --resume" in capsys.readouterr().err
    model.BREAKS_AT = None
    assert resume("--no-check-state") == 0
    assert table("history.csv").iloc[:, 1:3].to_numpy().tolist() == model.calls and len(model.calls) == 60


def test_a_changed_problem_starts_again_from_the_old_solutions_and_keeps_the_old_run(model, capsys):
    assert start("--history") == 0
    old, history = table("variables.csv").to_numpy().tolist(), Path("out/history.csv").read_bytes()
    model.PRICE = 10
    for flags in ("", "--seed 2"):
        assert resume(flags) == 2
        assert "add --on-change restart" in capsys.readouterr().err
        assert Path("out/history.csv").read_bytes() == history

    assert resume("--on-change restart --seed 2") == 0
    assert table("front.csv")["f1"].tolist() == (10 * table("variables.csv")["# of teeth"]).tolist()
    first_batch = table("history.csv").iloc[:12, 1:3].to_numpy()
    assert all(np.isclose(first_batch, point).all(axis=1).any() for point in old)
    assert Path("out/history.csv.1.old").read_bytes() == history and Path("out/state.npz.1.old").exists()


def test_a_history_of_the_users_own_is_not_written_over_but_overwrite_replaces_ours(capsys):
    Path("out").mkdir()
    Path("out/history.csv").write_text("mine")
    assert start("--history") == 2
    assert "already holds a history.csv" in capsys.readouterr().err
    Path("out/history.csv").rename("mine.csv")
    assert start("--history") == start("--history --overwrite --evals 12") == 0
    assert len(table("history.csv")) == 12 and Path("mine.csv").read_text() == "mine"


def test_a_batch_size_widens_the_generations_and_is_remembered():
    assert start("--batch-size 50 --evals 200") == resume("--evals 400") == 0
    assert table("logbook.csv")["nevals"].iloc[-3:-1].min() > 30 and len(table("front.csv")) <= 12


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*use of fork")
def test_workers_that_far_outnumber_a_batch_are_told_of_the_flag(capsys):
    assert start("--jobs 9 --pop-size 4 --evals 12") == 0
    assert capsys.readouterr().err.count("give a --batch-size") == 1
    assert start("--jobs 9 --pop-size 4 --evals 40 --batch-size 20 --overwrite") == 0
    assert "batch" not in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*use of fork")
def test_a_timeout_names_the_flag_that_goes_on(capsys):
    assert start("--timeout 1 --history --evals 24", function="sticky") == 1
    assert "add --on-error discard" in capsys.readouterr().err
    assert resume("--on-error discard") == 0
    history = table("history.csv")
    assert history["f1"].isna().tolist() == (history["# of teeth"] == 40).tolist() and summary()["failed"]


@pytest.mark.parametrize(
    "box, message",
    [
        ("--bounds bounds.csv --integrality 1", "columns of that file"),
        ("--low 0 --up 1 --integrality yes,no", "--integrality: expected 1 or 0"),
        ("--low 1,0 --up 2 --log-scale 1", "index 1"),
        ("--low 0,0.2 --up 0.8 --integrality 1", "index 1"),
        ("--low 0,0,0 --up 1 --integrality 1,0", "integrality"),
        ("--bounds bounds.csv --timeout 0", "--timeout"),
        ("--bounds bounds.csv --batch-size 1e9", "limit"),
        ("--bounds bounds.csv --on-change restart", "goes with --resume"),
    ],
)
def test_bad_input_gets_one_line(box, message, capsys):
    assert start(box=box) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
