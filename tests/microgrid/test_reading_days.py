"""Picking a day, joining files, and the faults that would otherwise be misread in silence."""

import gzip
import random
import warnings
import zipfile
from datetime import time, timedelta
from pathlib import Path

import numpy as np
import pytest
from sample_days import (
    BERLIN,
    CLOCK,
    DATE,
    GRAMS,
    GRID,
    LOAD,
    NO_CO2,
    NO_GRID,
    PER_MWH,
    SITE,
    SOLAR,
    UTC,
    WIND,
    assert_day,
    long_file,
    moments,
    over,
    spell,
    table,
    write,
)  # fmt: skip

from deap_trust_problems.microgrid import Microgrid
from deap_trust_problems.tables import files

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.filterwarnings("ignore:.*no column 'renew")]
TIMES = moments()
BASE = {"time": CLOCK, **SITE, **GRID}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(*contents, delimiter=",", **options):
    names = [write(f"{name}.csv", c, delimiter=delimiter) for name, c in zip("abc", contents, strict=False)]
    return Microgrid.from_files(names, **options).day


def test_the_base_day_has_its_totals():
    day = read(BASE)
    totals = day.load.sum(), day.renewables.sum(), day.price.mean(), day.emission_factor.mean()
    assert totals == pytest.approx((1770, 639, 0.138917, 0.371167), abs=1e-6)
    assert day.currency == "EUR"


ENDS = [t + timedelta(hours=1) for t in TIMES]
SPELLINGS = {
    **{
        form: {"Read at": spell(TIMES, form)}
        for form in (
            *("%Y-%m-%d %H:%M", "%d.%m.%Y %H:%M:%S", "%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%m/%d/%y %H:%M"),
            *("%d-%b-%y %H:%M", "%b %d, %Y %I:%M %p", "%a, %d %B %Y %H:%M:%S +0200", "%Y%m%dT%H%M%SZ"),
            *("%Y%m%d%H%M", "%Y/%m/%d %H:%M:%S.000", "%H:%M %d.%m.%Y", "%d.%m.%Y %H.%M", "%d. Mai %Y %Hh%M"),
            *("%Y-%m-%d %H:%M CEST", "%Y年%m月%d日 %H:%M", "%y-%m-%d %H:%M", " %m/%d  %H:%M:%S", "%Y%m%d%H"),
        )
    },
    "seconds": {"when": [str(int(t.replace(tzinfo=UTC).timestamp())) for t in TIMES]},
    "milliseconds": {"when": [f"{int(t.replace(tzinfo=UTC).timestamp())}000" for t in TIMES]},
    "spreadsheet": {"Zeit": [f"{45055 + k / 24:.5f}" for k in range(72)]},
    "date and time": {"a": spell(TIMES, "%d/%m/%Y"), "b": spell(TIMES, "%H:%M")},
    "date and range": {"a": [f"{a:%F %H:%M}-{b:%H:%M}" for a, b in zip(TIMES, ENDS, strict=True)]},
    "range of hours": {
        "": spell(TIMES, "%d-%m-%Y"),
        "Hours": [f"{t:%H}\xa0-\xa0{(t.hour + 1) % 24:02}" for t in TIMES],
    },
    "hour from 1": {"Fecha": spell(TIMES, "%Y%m%d"), "Hora": [t.hour + 1 for t in TIMES]},
    "hour from 0": {"Year": "2023", "Month": "5", "Day": spell(TIMES, "%d"), "Hour": spell(TIMES, "%H")},
    "period": {"date": spell(TIMES, "%F"), "Settlement Period": [t.hour + 1 for t in TIMES]},
    "date alone": {"date": spell(TIMES, "%F")},
    "to 24:00": {"time": [f"{t:%F} {t.hour + 1:02}:00" for t in TIMES]},
    "to midnight": {"time": spell(ENDS)},
    "end before start": {"End": spell(ENDS), "Begin": spell(TIMES), "Updated": "2023-06-01 12:00"},
    "a logger's jitter": {"time": spell([t + timedelta(seconds=t.hour % 7 - 3) for t in TIMES], "%F %T")},
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_a_day_is_picked_however_times_are_spelled(name):
    content = long_file(TIMES, SPELLINGS[name])
    assert_day(read(content, delimiter=";", date=DATE))
    with pytest.raises(ValueError, match="a.csv covers .*09.* to .*11.*; pick a day with --date"):
        read(content, delimiter=";")


def test_a_date_that_the_file_lacks():
    with pytest.raises(ValueError, match="covers 2023-05-09 to 2023-05-11, and has no rows on 2023-06-01"):
        read(long_file(TIMES, {"time": spell(TIMES)}), date="2023-06-01")


@pytest.mark.parametrize("form", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M"])
def test_one_ambiguous_date_is_settled_by_the_date_or_another_file(form):
    ambiguous = {"time": spell(TIMES[24:48], form)}
    assert_day(read({**ambiguous, **SITE, **GRID}, date=DATE))
    assert_day(read({"time": spell(TIMES[24:48]), **SITE}, {**ambiguous, **GRID}))


@pytest.mark.parametrize("times", [{"Read at": spell(TIMES[24:48])}, {"time": CLOCK}, {"x": CLOCK}])
@pytest.mark.parametrize("order", [range(23, -1, -1), random.Random(0).sample(range(24), 24)])
def test_rows_are_sorted_by_time(times, order):
    assert_day(read({name: [values[k] for k in order] for name, values in {**times, **SITE, **GRID}.items()}))


def test_files_are_joined_by_time_and_not_by_row():
    grid = {"time": spell(TIMES[12:60]), **{name: over(TIMES[12:60], v) for name, v in GRID.items()}}
    site = {"time": spell(TIMES[24:48]), **SITE}
    assert_day(read(site, grid))
    assert read(grid, site) == read(site, grid) == read(site, {"time": CLOCK, **GRID})
    with pytest.raises(ValueError, match=r"price.*the row for 2023-05-10 20:00 is missing"):
        read(site, {name: values[:32] for name, values in grid.items()})


@pytest.mark.parametrize(("date", "hours"), [("2023-03-26", 23), ("2023-10-29", 25)])
@pytest.mark.parametrize("site_form", ["%d.%m.%Y %H:%M", "%FT%T%z"])
@pytest.mark.parametrize("grid_form", ["%d.%m.%Y %H:%M", "%FT%T%z", "UTC"])
@pytest.mark.parametrize("direction", [1, -1])
def test_quarter_hours_are_joined_with_hours_over_a_clock_change(
    date, hours, site_form, grid_form, direction
):
    """Each value is the number of hours since the day began, so that a row out of place shows."""

    def file(minutes, form, heading):
        times = moments(f"{date[:-2]}{int(date[-2:]) - 1}", 3, minutes, BERLIN)[::direction]
        start = moments(date, 1, 60, BERLIN)[0].timestamp()
        shown = spell([t.astimezone(UTC) for t in times], "%FT%TZ") if form == "UTC" else spell(times, form)
        return {"time": shown, heading: [100 + (t.timestamp() - start) / 3600 for t in times]}

    zone = "Europe/Berlin" if grid_form == "UTC" and "%z" not in site_form else None
    with pytest.warns(UserWarning, match=f"cover {hours} hours"):
        day = read(
            file(15, site_form, "load"), file(60, grid_form, "price (/kWh)"),
            date=date, timezone=zone, constants={"renewables": 0, **NO_CO2},
        )  # fmt: skip
    assert day.load.tolist() == [100 + k / 4 for k in range(4 * hours)]
    assert day.price.tolist() == [100 + k // 4 for k in range(4 * hours)]


def test_a_file_without_a_zone_beside_one_in_utc_is_pointed_out():
    grid = {"Datetime (UTC)": spell(TIMES), **{name: over(TIMES, v) for name, v in GRID.items()}}
    with pytest.warns(UserWarning, match="b.csv is in UTC, and a.csv.*--timezone"):
        assert_day(read({"time": spell(TIMES[24:48]), **SITE}, grid))


def test_resolutions_that_do_not_divide_each_other_keep_their_energy():
    tens, quarters = moments(DATE, 1, 10), moments(DATE, 1, 15)
    site = {"time": spell(tens), "load": "6"}
    day = read(site, {"time": spell(quarters), "wind (kWh)": [k % 2 for k in range(96)]}, constants=NO_GRID)
    assert day.renewables[:3].tolist() == [0, 2, 4] and day.renewables.sum() / 6 == 48
    coarse = read(site, constants={"wind": 1, **NO_GRID}, period_minutes=60)
    assert coarse.load.tolist() == [6] * 24


def test_of_files_for_several_months_the_one_with_the_day_is_taken():
    april = moments("2023-04-09")
    months = [long_file(times, {"time": spell(times)}) for times in (april, TIMES)]
    assert_day(read(*months, date=DATE))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows[:27] + rows[28:], "the row for 2023-05-10 02:00 is missing"),
        (lambda rows: [*rows, "2023-05-10 02:00,1,1,1,1"], "line 74.*line 28 is repeated"),
        (lambda rows: [*rows, "2023-05-10 14:20,1,1,1,1"], "line 74.*breaks the step of 60 min"),
        (lambda rows: [*rows[:30], "2023-05-10 05:00,,1,1,1", *rows[31:]], "line 31.*value is missing"),
        (lambda rows: [*rows[:30], "2023-05-10 25:00,1,1,1,1", *rows[31:]], "line 31.*expected a"),
    ],
)
def test_faults_on_the_day_are_named_and_those_on_other_days_do_not_matter(change, message):
    rows = table(long_file(TIMES, {"time": spell(TIMES)})).splitlines()
    with pytest.raises(ValueError, match=message):
        read("\n".join(change(rows)), date=DATE)
    assert_day(read("\n".join([rows[0], "2023-05-09 00:00,-5,error,,", *rows[5:], rows[30]]), date=DATE))


def test_a_stated_period_must_fit_times_in_seconds():
    with pytest.raises(ValueError, match="60 min apart, not 15"):
        read(long_file(TIMES, SPELLINGS["seconds"]), period_minutes=15)


def test_an_idle_turbine_is_taken_as_0_and_a_large_negative_is_refused():
    site = {"time": CLOCK, "load": LOAD, "solar": SOLAR, **GRID}
    with pytest.warns(UserWarning, match=r"4 small negative values \(1.6 kWh\) were set to 0"):
        assert_day(read({**site, "wind": np.where(WIND, WIND, -0.4)}))
    with pytest.warns(UserWarning, match="24 small negative"):
        assert_day(read({**site, "wind": "-0.4"}), renewables=SOLAR)
    with pytest.raises(ValueError, match="line 9, column 'wind': wind cannot be negative"):
        read({**site, "wind": np.where(WIND, WIND, -30)})


def test_a_constant_stands_in_for_a_column_and_one_message_lists_all_that_is_missing():
    day = read({"time": CLOCK, **SITE, "price": PER_MWH / 1000}, constants=NO_CO2)
    assert day.emission_factor.tolist() == [0.4] * 24
    with pytest.raises(ValueError) as refusal:
        read({"time": spell(TIMES), "load": over(TIMES, LOAD), "Tarifa": "1"})
    for advice in ("--date", '--constant "renewables=', "--column price=", '"emission_factor=', "'Tarifa'"):
        assert advice in str(refusal.value)
    assert "for load" not in str(refusal.value)


def test_columns_and_units_can_be_named_in_any_language():
    content = {
        "Час": CLOCK,
        "Нагрузка, МВт": LOAD / 1000,
        "東": SOLAR / 2,
        "西": SOLAR / 2,
        "Ветер": -WIND,
        "Цена": PER_MWH,
    }
    columns = {"time": "час", "load": "Нагрузка", "solar": ["東", "西"], "wind": "#5", "price": "Цена"}
    units = {"load": "MW", "wind": "-1 kW", "price": "RUB/MWh"}
    day = read(content, delimiter=";", columns=columns, units=units, constants=NO_CO2)
    assert_day(day)
    assert day.currency == "RUB"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"lode": "load"}}, "'lode' is not one of the meanings load, "),
        ({"columns": {"load": "lod"}}, r"no column is headed 'lod'; the nearest: 'load \(kW\)'"),
        ({"columns": {"load": "kW"}}, "'kW' could be"),
        ({"columns": {"time": "price"}}, "follows"),
        ({"units": {"load": "kVA"}}, "--unit load: cannot use the unit 'kVA'"),
        ({"constants": {"emission_factor": 400}}, "400 is too high for kg/kWh; write 400 g/kWh"),
        ({"constants": {"price": "cheap"}}, "--constant price: expected a number"),
        ({"constants": {"load": "-3 kW"}}, "cannot be negative"),
        ({"date": "10.05.2023"}, "YYYY-MM-DD"),
        ({"timezone": "Mars/Olympus"}, "not a zone such as"),
        ({"rows": (20, 30)}, "--rows ends at 30, but a.csv has 24 rows"),
    ],
)
def test_faults_in_the_options_are_named(options, message):
    warnings.filterwarnings("ignore", ".*is not used")
    with pytest.raises(ValueError, match=message):
        read(BASE, **options)


@pytest.mark.parametrize(
    "generation",
    [
        {"PV (kW)": SOLAR, "Wind turbine (kW)": WIND},
        {"pv_production": SOLAR, "wind_production": WIND, "wind_speed_50m:ms": "7", "wind (m/s)": "7"},
        {"PV east [W]": 250 * SOLAR, "PV west [W]": 750 * SOLAR, "Wind 1": WIND / 2, "Wind 2": WIND / 2},
        {
            "Solar day-ahead": "9",
            "Solar actual": SOLAR,
            "Wind": WIND,
            "Wind onshore": WIND,
            "PV capacity": "70",
        },
        {"RES": SOLAR + WIND, "solar": SOLAR, "Gas turbine (kW)": "5", "Battery consumption (kW)": "1"},
    ],
)
def test_all_generation_is_counted_once(generation):
    assert_day(read({"time": CLOCK, "load": LOAD, **generation, **GRID}))


def test_generation_that_is_guessed_or_left_out_is_named():
    site = {"time": CLOCK, "load": LOAD, "PV": SOLAR, **GRID}
    with pytest.warns(UserWarning, match=r"'Vestas wind \(kW\)' is taken for the wind"):
        assert_day(read({**site, "Vestas wind (kW)": WIND}))
    with pytest.warns(UserWarning, match="'Vestas wind' is not used"):
        assert_day(read({**site, "Vestas wind": WIND}), renewables=SOLAR)


def test_a_forecast_stands_in_for_actual_values_that_are_not_complete():
    actual = [*map(str, LOAD[:10] + 1), *["-"] * 14]
    with pytest.warns(UserWarning, match="'Actual load' has gaps on this day, so 'load forecast' is used"):
        assert_day(
            read({"time": CLOCK, "Actual load": actual, "load forecast": LOAD, "RES": SOLAR + WIND, **GRID})
        )


def test_a_countrys_load_and_wind_do_not_slip_in_with_its_prices():
    site = {"time": CLOCK, "load": LOAD, "PV": SOLAR}
    country = {"time": CLOCK, "Actual load (MW)": "5e4", "Wind (MW)": "9e3", **GRID}
    with pytest.raises(ValueError, match=r"load could be 'a.csv:load' or 'b.csv:Actual load \(MW\)'"):
        read(site, country)
    with pytest.warns(UserWarning, match=r"'Wind \(MW\)' is not used"):
        assert_day(read(site, country, columns={"load": "a.csv:load"}), renewables=SOLAR)


def test_a_file_from_which_nothing_is_taken_is_named():
    with pytest.warns(UserWarning, match="nothing is taken from b.csv"):
        assert_day(read(BASE, {"time": CLOCK, "temperature": LOAD}))


def test_units_above_the_header():
    content = {
        "time": CLOCK,
        "load": LOAD / 1e3,
        "renewables": (SOLAR + WIND) / 1e3,
        "price": PER_MWH,
        "co2": GRAMS,
    }
    assert_day(read(",MW,MW,EUR/MWh,g/kWh\n" + table(content)))
    with pytest.warns(UserWarning, match="read in kW, though the title speaks of MW"):
        read("All powers in MW\n" + table({"load": LOAD, "RES": "0", **GRID}))


@pytest.mark.parametrize("heading", ["emission factor", "emission factor (kg/kWh)"])
def test_an_impossible_emission_factor_in_the_day(heading):
    with pytest.raises(ValueError, match="line 2.*690 is too high for kg/kWh; write 690 g/kWh"):
        read({**SITE, "price": "0.1", heading: "690"})


def test_an_impossible_emission_factor_in_the_plant():
    plant = (Path(__file__).parents[2] / "examples/microgrid_plant.ini").read_text()
    with pytest.raises(ValueError, match="generator_emission: 690 is too high for kg/kWh; write 690 g/kWh"):
        read(BASE, plant=write("plant.ini", plant.replace("0.45 kg/kWh", "690")))


def test_a_price_that_may_be_in_cents():
    content = {**SITE, "price": PER_MWH / 20}
    with pytest.warns(UserWarning, match="has no unit, and is read as 6.946 per kWh.*price=ct/kWh"):
        read(content, constants=NO_CO2)
    assert_day(read(content, constants=NO_CO2, units={"price": "ct/kWh"}), per_mwh=PER_MWH / 2)


def test_mixed_decimal_marks():
    load = [f"{1 + kw / 200:.3f}" for kw in LOAD]
    rest = {"renewables (kW)": SOLAR + WIND, **GRID}
    mixed = table({"load (MW)": load, **rest}, ";", ",")
    with pytest.raises(ValueError, match="'1.210' could be 1.21 or 1210.*--decimal"):
        read(mixed)
    assert_day(read(mixed, decimal="."), load=1000 + 5 * LOAD)
    with pytest.warns(UserWarning, match="'1.210' is read as 1210"):
        assert_day(read(table({"load (kW)": load, **rest}, ";", ",")), load=1000 + 5 * LOAD)


def test_a_meters_running_count_is_not_taken_for_energy():
    with pytest.raises(ValueError, match="never falls, like a meter's running count"):
        read({"time": CLOCK, "load": LOAD, "PV yield (kWh)": 5000 + SOLAR.cumsum(), **GRID})


def test_a_running_count_gives_the_energy_between_its_readings():
    counts = 5000 + np.cumsum([0, *over(TIMES, LOAD)[:-1]])
    content = long_file(TIMES, {"time": spell(TIMES)}) | {"load (kW)": counts}
    assert_day(read(content, date=DATE, units={"load": "kWh cumulative"}))
    with pytest.raises(ValueError, match="line 73.*the reading after this one is missing"):
        read(content, date="2023-05-11", units={"load": "kWh cumulative"})


def test_a_column_without_values_is_pointed_out():
    with pytest.warns(UserWarning, match="'wind' has no values on this day, and is left out"):
        assert_day(read({"time": CLOCK, "load": LOAD, "PV": SOLAR, "wind": "n/e", **GRID}), renewables=SOLAR)


def test_an_inverter_that_is_silent_at_night():
    site = {"time": spell(TIMES[24:48]), "load": LOAD, **GRID}
    with pytest.warns(UserWarning, match="no values at night"):
        assert_day(read(site, {"time": site["time"][6:19], "PV": SOLAR[6:19]}), renewables=SOLAR)
    with pytest.raises(ValueError, match="the row for 2023-05-10 14:00 is missing"):
        read(site, {"time": site["time"][:14], "PV": SOLAR[:14]})


def test_workbooks():
    openpyxl = pytest.importorskip("openpyxl")
    book = openpyxl.Workbook()
    book.active.append(["Load and prices of our site"])
    site, grid = book.create_sheet("Site"), book.create_sheet("Grid")
    for row in [["time", *SITE], *zip(TIMES[24:48], *(v.tolist() for v in SITE.values()), strict=True)]:
        site.append(row)
    grid.append(["Date", "Time", *GRID])
    for hour in range(24):
        grid.append([TIMES[24], time(hour), PER_MWH[hour] / 1000 + 1, int(GRAMS[hour])])
    book.save("day.xlsx")
    assert_day(Microgrid.from_files("day.xlsx").day, per_mwh=PER_MWH + 1000)
    assert_day(Microgrid.from_files("day.xlsx#Site", constants=NO_GRID).day, per_mwh=200)


def test_archives_and_the_limit_on_what_they_unpack_to(monkeypatch):
    text = table(BASE) + "\n" * 5000
    Path("day.csv.gz").write_bytes(gzip.compress(text.encode()))
    with zipfile.ZipFile("day.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("export/day.csv", text)
    for name in ("day.csv.gz", "day.zip"):
        assert_day(Microgrid.from_files(name).day)
    monkeypatch.setattr(files, "MAX_BYTES", 3000)
    for name in ("day.csv.gz", "day.zip", write("day.csv", text)):
        with pytest.raises(ValueError, match="than the limit"):
            Microgrid.from_files(name)
