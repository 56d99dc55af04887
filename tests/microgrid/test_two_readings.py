"""Files that could be read in two ways: each is read rightly, or the flag that settles it is named."""

import warnings
from datetime import timedelta, timezone

import numpy as np
import pytest
from sample_days import (
    CLOCK,
    DATE,
    GRID,
    LOAD,
    NO_CO2,
    NO_GRID,
    PER_MWH,
    SITE,
    SOLAR,
    assert_day,
    long_file,
    moments,
    over,
    spell,
    table,
    write,
)  # fmt: skip

from deap_trust_problems.microgrid import Microgrid
from deap_trust_problems.microgrid.reading import source
from deap_trust_scripts import run_microgrid

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.filterwarnings("ignore:.*no column 'renew")]
HOUR, TIMES = timedelta(hours=1), moments()
ONLY_LOAD, ONLY_PRICE = {"renewables": 0, **NO_GRID}, {"load": 40, "renewables": 0, **NO_CO2}
# Whole days in UTC, written an hour east of it: they run from 01:00 to 00:00, as the ends of hours would.
EAST = [time + HOUR for time in moments(zone=timezone(HOUR))]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(*contents, **options):
    names = [write(f"{name}.csv", content) for name, content in zip("ab", contents, strict=False)]
    return Microgrid.from_files(names, **options).day


def ends(times, form="%Y-%m-%d %H:%M"):
    return spell([time + HOUR for time in times], form)


@pytest.mark.parametrize(
    "stamps",
    [
        {"Start": spell(EAST, "%FT%T%z"), "End": ends(EAST, "%FT%T%z")},
        {"INTERVALENDTIME": ends(EAST), "INTERVALSTARTTIME": spell(EAST)},
        {"Datum von": spell(EAST)},
        {"t0": spell(EAST), "t1": ends(EAST)},
        {"time": spell(EAST), "until": ends(EAST)},
        {"cet_cest_timestamp": spell(EAST, "%FT%T%z")},
        {"Date": spell(EAST, "%F"), "From": spell(EAST, "%H:%M")},
        {"MTU": [f"{a} - {b}" for a, b in zip(spell(EAST), ends(EAST), strict=True)]},
        {"Date": spell(EAST, "%F"), "Hours": [f"{t.hour} - {t.hour + 1}" for t in EAST]},
    ],
    ids=",".join,
)
def test_starts_that_the_file_declares_are_not_taken_for_ends(stamps):
    assert_day(read(long_file(EAST, stamps), date=DATE))


def test_whole_days_in_utc_may_be_starts_or_ends():
    content = long_file(EAST, {"time": spell(EAST, "%FT%T%z")})
    with pytest.raises(ValueError, match="01:00 to 00:00 may be the ends.*--times start or --times end"):
        read(content, date=DATE)
    assert_day(read(content, date=DATE, times="start"))
    assert read(content, date=DATE, times="end").load[:23].tolist() == LOAD[1:].tolist()


@pytest.mark.parametrize("cut", [slice(0, 72), slice(0, 60), slice(12, 72), slice(12, 60)], ids=str)
def test_where_a_file_of_ends_is_cut_does_not_change_the_day(cut):
    times = TIMES[cut]
    assert_day(read(long_file(times, {"time": ends(times)}), date=DATE, times="end"))
    assert_day(read(long_file(times, {"period_end": ends(times)}), date=DATE))
    assert_day(read(long_file(times, {"SETTLEMENTDATE": ends(times)}, REGIONID="XYZ1"), date=DATE))


def test_a_file_whose_edges_hint_at_ends_names_the_flag():
    halves = moments(minutes=30)[1:121]
    with pytest.raises(ValueError, match="00:30 to 12:00 may be the ends.*--times"):
        read(long_file(halves, {"time": spell(halves)}), date=DATE)
    for times in (TIMES[12:49], TIMES[1:], TIMES[1:61]):
        with pytest.warns(UserWarning, match="but are read as starts.*--times"):
            assert_day(read(long_file(times, {"time": spell(times)}), date=DATE))


def test_hours_that_start_at_half_past_stay_there():
    content = {"Start": spell(TIMES, "%F %H:30"), "load": over(TIMES, LOAD)}
    assert read(content, date=DATE, constants=ONLY_LOAD).load[1:] == pytest.approx((LOAD[:-1] + LOAD[1:]) / 2)


def test_times_without_dates_may_be_starts_or_ends():
    site = {"time": spell(TIMES[24:48]), **SITE}
    rolled = {name: np.roll(values, -1) for name, values in GRID.items()}
    assert_day(read(site, {"Start": np.roll(CLOCK, -1), **rolled}))
    assert_day(read(site, {"time": np.roll(CLOCK, -1), **rolled}, times="start"))
    assert_day(read(site, {"time": np.roll(CLOCK, -1), **GRID}))
    assert_day(read(site, {"End": CLOCK, **{name: np.roll(values, 1) for name, values in GRID.items()}}))


def test_the_flag_settles_the_times_of_one_file(capsys):
    write("meter.csv", {"time": ends(TIMES[:60]), "load": over(TIMES[:60], LOAD), "RES": "0"})
    write("grid.csv", {"time": spell(TIMES), **{name: over(TIMES, values) for name, values in GRID.items()}})
    flags = ["--check", "--day", "meter.csv", "--day", "grid.csv", "--date", DATE, "--times"]
    warnings.filterwarnings("ignore", "without --plant")
    assert run_microgrid.main([*flags, "meter.csv=end"]) == 0
    printed = capsys.readouterr().out
    assert "load 1770.00 kWh" in printed and "mean 0.138917" in printed
    assert run_microgrid.main([*flags, "metre.csv=end"]) == run_microgrid.main([*flags, "middle"]) == 2
    assert "'metre.csv' is not one of meter.csv, grid.csv" in capsys.readouterr().err


def test_the_flag_leaves_numbered_hours_alone():
    content = long_file(TIMES, {"date": spell(TIMES, "%F"), "hour": [t.hour + 1 for t in TIMES]})
    with pytest.warns(UserWarning, match="--times has no effect on a.csv"):
        assert_day(read(content, date=DATE, times="end"))


@pytest.mark.parametrize(
    ("heading", "form"), [("Month", "%m"), ("month_name", "%b"), ("Day", "%d"), ("DOY", "%j"), ("Year", "%Y")]
)
def test_a_year_without_dates_must_agree_with_its_calendar_columns(heading, form):
    def year(first):
        days = moments(first, 365, 1440)
        return {heading: np.repeat(spell(days, form), 24), "load": np.repeat([t.month for t in days], 24)}

    assert read(year("2023-01-01"), date="2023-08-01", constants=ONLY_LOAD).load.sum() == 192
    with pytest.raises(
        ValueError, match=f"column '{heading}'.*not a year from midnight on 1 January.*--rows"
    ):
        read(year("2022-08-01"), date="2022-08-01", constants=ONLY_LOAD)
    assert read(year("2022-08-01"), rows=(1, 24), constants=ONLY_LOAD).load.sum() == 192


def test_a_year_without_dates_must_begin_at_midnight():
    with pytest.raises(ValueError, match="column 'Hour'.*--rows"):
        read({"Hour": (np.arange(8760) + 23) % 24 + 1, "load": "8"}, date=DATE, constants=ONLY_LOAD)


@pytest.mark.parametrize("stacked", [True, False])
@pytest.mark.parametrize(
    "zones", [["WEST", "LONGIL", "N.Y.C."], ["DE", "FR"], ["NORTH", "WEST", "H Q"]], ids=str
)
def test_no_zone_wins_by_having_a_known_name(zones, stacked):
    prices = {zone: PER_MWH + k for k, zone in enumerate(zones)}
    content = {"time": spell(TIMES[24:48]), **{f"{zone} - LBMP ($/MWHr)": v for zone, v in prices.items()}}
    if stacked:
        content = {
            "time": content["time"] * len(zones),
            "Name": np.repeat(zones, 24),
            "LBMP ($/MWHr)": np.concatenate(list(prices.values())),
        }
    with pytest.raises(ValueError, match="price could be.*--column price=") as refusal:
        read(content, constants=ONLY_PRICE)
    assert all(f"'{zone} - LBMP" in str(refusal.value) for zone in zones)
    day = read(content, constants=ONLY_PRICE, columns={"price": f"{zones[1]} - LBMP"})
    assert 1000 * day.price == pytest.approx(PER_MWH + 1)


def test_parts_are_added_but_zones_are_not():
    def stacked(*names):
        return {"time": spell(TIMES[24:48]) * len(names), "of": np.repeat(names, 24), "solar (kW)": "1"}

    constants = {"load": 40, **NO_GRID}
    assert read(stacked("NORTH", "WEST"), constants=constants).renewables.tolist() == [2] * 24
    with pytest.raises(ValueError, match="solar could be 'NORTH - .*LONGIL"):
        read(stacked("NORTH", "WEST", "LONGIL"), constants=constants)


@pytest.mark.parametrize("sites", [["House", "Garage"], ["North", "South"]], ids=str)
def test_the_other_columns_follow_the_site_that_is_named(sites):
    content = {
        "time": spell(TIMES[24:48]) * 2,
        "meter": np.repeat(sites, 24),
        "load (kW)": [*LOAD, *(2 * LOAD)],
        "PV (kW)": [*SOLAR, *(2 * SOLAR)],
    }
    with pytest.raises(ValueError, match="load could be"):
        read(content, constants=NO_GRID)
    warnings.filterwarnings("ignore", ".*is not used")
    assert_day(read(content, constants=NO_GRID, columns={"load": f"{sites[0]} - load"}), LOAD, SOLAR, 200)


@pytest.mark.parametrize(
    "content",
    [
        {"Pricing [$]": PER_MWH / 1000, "6h Prediction Pricing [$]": "9", "24h Prediction Pricing [$]": "9"},
        {"1h mean": PER_MWH / 1000},
        {"Tarifa": PER_MWH / 1000, "2023": "9", "2024": "9"},
    ],
    ids=",".join,
)
def test_headings_may_begin_with_a_digit(content):
    day = read(content, constants=ONLY_PRICE, columns={"price": "#1"}, units={"price": "USD/kWh"})
    assert 1000 * day.price == pytest.approx(PER_MWH)


def test_the_unit_that_a_refusal_asks_for_settles_it():
    warnings.filterwarnings("ignore", ".*is taken for the")
    content = {
        "INTERVALSTARTTIME_GMT": spell(TIMES[24:48]) * 2,
        "LMP_TYPE": np.repeat(["LMP", "MCC"], 24),
        "XML_DATA_ITEM": np.repeat(["LMP_PRC", "LMP_CONG_PRC"], 24),
        "POS": "1",
        "MW": [*PER_MWH, *LOAD],
    }
    with pytest.raises(ValueError, match="'LMP - MW': cannot use the unit 'MW'.*--unit"):
        read(content, constants=ONLY_PRICE)
    options = {"constants": ONLY_PRICE, "units": {"price": "USD/MWh"}}
    assert 1000 * read(content, **options).price == pytest.approx(PER_MWH)
    with pytest.raises(ValueError, match="no column is headed 'LMP_PRC'; the nearest: 'LMP - MW'"):
        read(content, columns={"price": "LMP_PRC"}, **options)


def test_a_heading_that_is_partly_understood_needs_only_its_unit():
    content = {"time": CLOCK, "P_PV": 1000 * SOLAR, "P_Load": 1000 * LOAD}
    with pytest.raises(
        ValueError, match="'P_Load' is taken if.*--unit load=.*'P_PV' is taken if.*--unit solar="
    ):
        read(content, constants=NO_GRID)
    with pytest.warns(UserWarning, match="is taken for the"):
        assert_day(read(content, constants=NO_GRID, units={"load": "W", "solar": "W"}), LOAD, SOLAR, 200)


@pytest.mark.parametrize(
    ("limit", "text", "message"),
    [
        ("MAX_ROWS", "load\r" + "1\r" * 60_000, "a.csv has 60,001 lines, and the limit is 100 rows"),
        ("_MAX_UNDATED", table({"time": CLOCK * 5, "load": "1"}), "120 rows without dates are not a day"),
        ("_MAX_COLUMNS", "load\n1" + ",1" * 200, "line 2: more than the limit of 100 columns"),
    ],
    ids=range(3),
)
def test_limits(monkeypatch, limit, text, message):
    monkeypatch.setattr(source, limit, 100)
    with pytest.raises(ValueError, match=message):
        read(text, constants=ONLY_LOAD)
