import json
import re
import runpy
import sys
from pathlib import Path

import pandas as pd
import pytest
from schedule_checker import broken_equations, objectives

import deap_trust
from deap_trust_problems import Microgrid
from deap_trust_scripts import cli

EXAMPLES = Path(__file__).parents[2] / "examples"
DAY, PLANT = EXAMPLES / "microgrid_day.csv", EXAMPLES / "microgrid_plant.ini"
DECISIONS = ["generator_kw", "charge_kw", "discharge_kw", "demand_response_kw", "curtailment_kw"]


def command(out, *flags):
    small = ["--evals", 300, "--pop-size", 20, "--structure", "none", "--out", out]
    return cli.main(["run-microgrid", *map(str, [*small, *flags])])


@pytest.mark.parametrize(("periods", "evals"), [(24, 3000), pytest.param(96, 50_000, marks=pytest.mark.slow)])
def test_every_schedule_that_minimize_returns_is_feasible(periods, evals):
    p = Microgrid(periods)
    result = deap_trust.minimize(
        p.evaluate, p.low, p.up, vectorized=True, repair=p.repair, max_evals=evals, seed=1
    )
    assert len(result.X) > 1
    for x, f in zip(result.X, result.F, strict=True):
        assert broken_equations(x, p.day, p.plant) == set()
        assert f == pytest.approx(objectives(x, p.day, p.plant), abs=1e-8)


def test_the_command_writes_the_compromise_and_the_exact_one(tmp_path):
    assert command(tmp_path, "--periods", 6, "--weights", 1, 0, 0) == 0
    p, summary = Microgrid(6), json.loads((tmp_path / "summary.json").read_text())
    assert (summary["status"], summary["nevals"]) == ("finished", 300)
    assert 0 < summary["igd_plus"] < 5
    for prefix in ("", "exact_"):
        schedule = pd.read_csv(tmp_path / f"{prefix}schedule.csv")
        totals = pd.read_csv(tmp_path / f"{prefix}totals.csv", index_col=0).value
        x = schedule[DECISIONS].to_numpy().T.ravel()
        assert broken_equations(x, p.day, p.plant) == set()
        assert list(totals[:3]) == pytest.approx(objectives(x, p.day, p.plant))
        assert totals.cost == pytest.approx(pd.read_csv(tmp_path / f"{prefix}front.csv").cost.min())
        assert totals.grid_kwh == pytest.approx(4 * schedule.grid_kw.sum())
        assert (tmp_path / f"{prefix}schedule.png").read_bytes().startswith(b"\x89PNG")
    assert summary["exact_compromise"]["cost"] <= summary["compromise"]["cost"]


def test_the_command_on_the_users_day_resumes_only_that_day(tmp_path, capsys):
    day, out = tmp_path / "$a_$ day.csv", tmp_path / "out"
    day.write_text(DAY.read_text().replace("00:00", "=00:00"))
    assert command(out, "--day", day, "--plant", PLANT, "--no-exact") == 0
    assert "24 periods of 60 min" in capsys.readouterr().out
    assert list(pd.read_csv(out / "schedule.csv").time[:2]) == ["'=00:00", "01:00"]
    assert not (out / "exact_front.csv").exists()

    assert command(out, "--resume", "--weights", 0, 1, 0) == 0
    summary = json.loads((out / "summary.json").read_text())
    assert summary["nevals"] == 300
    assert summary["compromise"]["emissions"] == pytest.approx(pd.read_csv(out / "front.csv").emissions.min())

    day.write_text(DAY.read_text().replace("0.35", "0.36"))
    assert command(out, "--resume") == 2
    assert "day_checksum" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--day", "absent.csv"], "cannot read absent.csv"),
        (["--day", PLANT], "no header row"),
        (["--plant", DAY], "line 1: expected 'name = value'"),
        (["--day", DAY, "--periods", 96], "has 24 rows"),
        (["--day", DAY, "--period-minutes", 0], "must be positive"),
        (["--period-minutes", 15], "goes with --day"),
        (["--weights", 0, 0, 0], "weights must be"),
    ],
)
def test_bad_input_gets_one_line_before_anything_is_written(tmp_path, capsys, flags, message):
    assert command(tmp_path / "out", *flags) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()


def test_evolution_beats_the_linear_program_on_battery_wear(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["example", "5000"])
    runpy.run_path(str(EXAMPLES / "microgrid_battery_wear.py"), run_name="__main__")
    linear, evolved = map(float, re.findall(r"\d+\.\d+", capsys.readouterr().out))
    assert evolved < linear
    assert (tmp_path / "battery_wear.png").exists()
