import dataclasses
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sample_days import (
    CLOCK,
    DATE,
    GRID,
    LOAD,
    NO_DEVICES,
    SITE,
    SOLAR,
    WIND,
    long_file,
    moments,
    spell,
    write,
)
from schedule_checker import broken_equations, objectives
from varied_days import FARM_DAY, FARM_PLANT, search

from deap_trust.baselines import Task
from deap_trust.study.algorithms import named_algorithm
from deap_trust_problems import Microgrid
from deap_trust_scripts import cli

EXAMPLES = Path(__file__).parents[2] / "examples"
DAY, PLANT = EXAMPLES / "microgrid_day.csv", EXAMPLES / "microgrid_plant.ini"
DECISIONS = ["generator_kw", "charge_kw", "discharge_kw", "demand_response_kw", "curtailment_kw"]
FARM_SETTINGS = "".join(f"{k} = {v}\n" for k, v in dataclasses.asdict(FARM_PLANT).items() if v is not None)


def command(out, *flags):
    small = ["--evals", 300, "--pop-size", 20, "--structure", "none", "--out", out]
    return cli.main(["run-microgrid", *map(str, [*small, *flags])])


@pytest.mark.slow
@pytest.mark.parametrize("repair", [True, False])
def test_every_schedule_that_minimize_returns_is_feasible(repair):
    p = Microgrid(24)
    result = search(p, seed=1, evals=3000, repair=repair)
    assert len(result.X) > 1
    for x, f in zip(result.X, result.F, strict=True):
        assert broken_equations(x, p.day, p.plant) == set()
        assert f == pytest.approx(objectives(x, p.day, p.plant), abs=1e-8)


@pytest.mark.slow
def test_a_farm_with_a_large_battery_gets_schedules_near_the_exact_ones(tmp_path):
    columns = {name: getattr(FARM_DAY, name) for name in ("load", "renewables", "price", "emission_factor")}
    day, plant = write(tmp_path / "day.csv", columns), write(tmp_path / "plant.ini", FARM_SETTINGS)
    assert cli.main(["run-microgrid", "--day", str(day), "--plant", str(plant), "--out", str(tmp_path)]) == 0
    assert json.loads((tmp_path / "summary.json").read_text())["igd_plus"] < 0.06
    assert pd.read_csv(tmp_path / "front.csv").cost.min() == pytest.approx(5.61, abs=0.05)
    for x in pd.read_csv(tmp_path / "variables.csv").to_numpy():
        assert broken_equations(x, FARM_DAY, FARM_PLANT) == set()
    assert pd.read_csv(tmp_path / "schedule.csv")[["charge_kw", "discharge_kw"]].min(axis=1).max() < 1e-6


@pytest.mark.slow
def test_the_command_writes_the_compromise_and_the_exact_one(tmp_path, capsys):
    assert command(tmp_path, "--periods", 6, "--weights", 1, 0, 0) == 0
    p, summary = Microgrid(6), json.loads((tmp_path / "summary.json").read_text())
    assert (summary["status"], summary["nevals"]) == ("finished", 300)
    assert summary["linear_constraints"] and 0 < summary["igd_plus"] < 5
    for prefix in ("", "exact_"):
        schedule = pd.read_csv(tmp_path / f"{prefix}schedule.csv")
        totals = pd.read_csv(tmp_path / f"{prefix}totals.csv", index_col=0).value
        x = schedule[DECISIONS].to_numpy().T.ravel()
        assert broken_equations(x, p.day, p.plant) == set()
        assert list(totals[:3]) == pytest.approx(objectives(x, p.day, p.plant))
        assert totals.cost == pytest.approx(pd.read_csv(tmp_path / f"{prefix}front.csv").cost.min())
        assert totals.grid_kwh == pytest.approx(4 * schedule.grid_kw.sum())
        assert (tmp_path / f"{prefix}schedule.png").read_bytes().startswith(b"\x89PNG")
        idle = objectives(p.low, p.day, p.plant)
        assert [totals.cost_saving, totals.emissions_saving] == pytest.approx(
            idle[:2] - totals[:2].to_numpy()
        )
    assert summary["exact_compromise"]["cost"] <= summary["compromise"]["cost"]
    least, chosen = re.search(r"cost +(\S+) to \S+, compromise (\S+)", capsys.readouterr().out).groups()
    assert least == chosen


@pytest.mark.slow
def test_a_day_of_many_periods_is_searched_with_the_repair(tmp_path):
    assert command(tmp_path, "--periods", 1440) == 0
    p, x = Microgrid(1440), pd.read_csv(tmp_path / "schedule.csv")[DECISIONS].to_numpy().T.ravel()
    assert broken_equations(x, p.day, p.plant) == set()
    assert not json.loads((tmp_path / "summary.json").read_text())["linear_constraints"]


@pytest.mark.slow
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
        (["--date", DATE], "--date goes with --day"),
        (["--day", DAY, "--column", "load"], "expected a meaning, '=' and a value"),
        (["--day", DAY, "--rows", "3"], "the first and the last row"),
        (["--weights", 0, 0, 0], "weights must be"),
    ],
)
def test_bad_input_gets_one_line_before_anything_is_written(tmp_path, capsys, flags, message):
    assert command(tmp_path / "out", *flags) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_run_of_release_0_1_0_goes_on(tmp_path, monkeypatch):
    """The folder holds the state, summary and front that this release wrote after 400 evaluations."""
    shutil.copytree(Path(__file__).parent / "release_0.1.0", tmp_path / "out")
    monkeypatch.chdir(EXAMPLES)
    before = pd.read_csv(tmp_path / "out/front.csv")
    assert cli.main(["run-microgrid", "--out", str(tmp_path / "out"), "--resume", "--evals", "900"]) == 0
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert 400 < summary["nevals"] <= 900 and summary["flags"]["day"] == "microgrid_day.csv"
    assert not summary["linear_constraints"]
    assert (pd.read_csv(tmp_path / "out/front.csv").min() <= before.min() + 1e-9).all()


def test_check_prints_what_was_read_and_does_nothing_else(tmp_path, capsys):
    times = moments()
    day = write(tmp_path / "log.csv", long_file(times, {"Zeit": spell(times)}, temp="9"))
    assert (
        command(tmp_path / "out", "--day", day, "--date", DATE, "--plant", PLANT, "--check", "--quiet") == 0
    )
    printed = capsys.readouterr().out
    assert "2023-05-10: 24 periods of 60 min, load 1770.00 kWh, renewables 639.00 kWh" in printed
    assert re.search(r"price +'price \(EUR/kWh\)', in EUR/kWh: mean 0.138917", printed)
    assert re.search(r"not used +log.csv: 'temp'", printed)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_a_run_on_several_files_resumes_with_its_flags_or_with_new_ones(tmp_path, capsys):
    site, grid = (
        write(tmp_path / "site.csv", SITE),
        write(tmp_path / "grid.csv", {"Preis": GRID["price (EUR/kWh)"]}),
    )
    files, constant = ["--day", site, "--day", grid], ["--constant", "emission_factor=400 g/kWh"]
    assert command(tmp_path / "out", *files, *constant, "--unit", "price=NOK/kWh", "--no-exact") == 0
    schedule = pd.read_csv(tmp_path / "out/schedule.csv")
    assert schedule.price_per_kwh.tolist() == GRID["price (EUR/kWh)"].tolist()
    assert (set(schedule.emission_factor_kg_per_kwh), set(schedule.currency)) == ({0.4}, {"NOK"})
    assert command(tmp_path / "out", "--resume") == 0
    capsys.readouterr()
    assert command(tmp_path / "out", "--resume", "--day", site) == 2
    assert "no column for price" in capsys.readouterr().err


@pytest.mark.slow
def test_a_surplus_is_sold_only_if_the_plant_may_sell(tmp_path):
    renewables = 3 * SOLAR + WIND
    columns = {
        "time": CLOCK,
        "load": LOAD,
        "renewables": renewables,
        "export price (EUR/kWh)": "0.06",
        **GRID,
    }
    day = write(tmp_path / "day.csv", columns)
    with pytest.warns(UserWarning, match="the export price is not used.*export_max"):
        curtailing = Microgrid.from_files(day, write(tmp_path / "plant.ini", NO_DEVICES))
    selling = Microgrid.from_files(day, write(tmp_path / "plant.ini", NO_DEVICES + "export_max = 0.2 MW"))
    assert np.maximum(renewables - LOAD, 0).sum() == 415
    assert curtailing.pareto_front(3)[:, 0].min() == pytest.approx(128.112)
    assert selling.pareto_front(3)[:, 0].min() == pytest.approx(128.112 - 415 * 0.06)
    assert selling.totals(selling.idle())["sold_kwh"] == pytest.approx(415)
    with pytest.raises(ValueError, match="no column for export_price"):
        Microgrid.from_files(DAY, tmp_path / "plant.ini")


@pytest.mark.slow
@pytest.mark.parametrize("battery", [False, True])
def test_a_front_that_is_one_point_is_one_row_and_is_said_to_be(tmp_path, capsys, battery):
    day = write(tmp_path / "day.csv", {"load": FARM_DAY.load, "RES": FARM_DAY.load + WIND + 3, **GRID})
    plant = write(tmp_path / "plant.ini", FARM_SETTINGS if battery else NO_DEVICES)
    assert command(tmp_path / "out", "--day", day, "--plant", plant) == 0
    printed = capsys.readouterr().out
    assert "Compromise: cost 0.00 EUR, emissions 0.00 kg, fluctuation 0.00 kW" in printed
    assert "one point: nothing has to be traded off" in printed and "raw units" in printed
    assert "still improving" not in printed and "Active" not in printed
    assert pd.read_csv(tmp_path / "out/front.csv").to_numpy().tolist() == [[0, 0, 0]]
    assert not re.search(
        r"-0\.0+\b|e-\d", printed.replace(str(tmp_path), "") + (tmp_path / "out/schedule.csv").read_text()
    )


def test_the_figure_shows_prices_and_every_axis_has_its_unit():
    problem = Microgrid.from_files(DAY, PLANT, units={"price": "CNY/kWh"})
    axes = {axis.get_ylabel(): axis for axis in problem.plot(problem.idle()).axes}
    assert all(re.search(r"\(.*kWh?\)", label) for label in axes)
    assert axes["price (CNY/kWh)"].patches[0].get_data().values.tolist() == problem.day.price.tolist()
    assert axes["emission factor (kg/kWh)"].patches[0].get_data().values[0] == 0.739


@pytest.mark.parametrize(("name", "repairs"), [("trust-learned", False), ("deap-nsga2", True)])
def test_in_a_study_our_search_takes_the_linear_constraints_and_nsga2_the_repair(name, repairs):
    p, calls = Microgrid(4), []
    p.repair = lambda X: calls.append(X) or Microgrid.repair(p, X)
    task = Task(p, max_evals=200, pop_size=20)
    named_algorithm(name)(task)
    assert bool(calls) == repairs and len(task.X) > 1
    assert not any(broken_equations(x, p.day, p.plant) for x in task.X)
