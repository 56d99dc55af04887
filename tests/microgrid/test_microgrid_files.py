from datetime import datetime, timedelta
from pathlib import Path

import pytest

from deap_trust_problems.microgrid import Day, Microgrid, Plant

pytestmark = pytest.mark.filterwarnings("error")

EXAMPLES = Path(__file__).parents[2] / "examples"
PLANT = (EXAMPLES / "microgrid_plant.ini").read_text()
HEADER = "load,renewables,price,emission_factor"


def day_text(times=None, count=None, column="time"):
    rows = [f"{200 + t}.5,{t},0.25,0.4" for t in range(count or len(times))]
    if times is None:
        return "\n".join([HEADER, *rows])
    return "\n".join([f"{column},{HEADER}", *(f"{t},{row}" for t, row in zip(times, rows, strict=True))])


def expected(count, hours):
    return Day([200.5 + t for t in range(count)], range(count), 0.25, 0.4, period_hours=hours)


def stamps(form, count=96, start=0):
    return [format(datetime(2026, 3, 4) + timedelta(minutes=15 * (start + t)), form) for t in range(count)]


def clock(hours):
    return [f"{hour:02}:00" for hour in hours]


HOURLY = day_text(clock(range(24)))
SPRING, AUTUMN = [0, 1, *range(3, 24)], [0, 1, 2, *range(2, 24)]


@pytest.fixture
def read(tmp_path):
    def read(day=HOURLY, plant=PLANT, saved_as="utf-8", **options):
        (tmp_path / "day.csv").write_bytes(day.encode(saved_as))
        (tmp_path / "plant.ini").write_bytes(plant.encode(saved_as))
        return Microgrid.from_files(tmp_path / "day.csv", tmp_path / "plant.ini", **options)

    return read


def test_the_sample_files_are_the_synthetic_day_and_plant():
    problem = Microgrid.from_files(EXAMPLES / "microgrid_day.csv", EXAMPLES / "microgrid_plant.ini")
    assert problem.plant == Plant()
    assert problem.day.load == pytest.approx(Microgrid(24).day.load, abs=0.051)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252", "cp1250"])
@pytest.mark.parametrize("delimiter", [";", "\t"])
def test_files_from_a_european_spreadsheet(read, encoding, delimiter):
    rows = [f"250;ü;0,{2005 + 10 * t};400;{t}:00;{t}" for t in range(24)]
    header = "PRICE [€/MWh];Note;Load (MW);Carbon intensity (gCO2/kWh);Time;Renewables in kW"
    day = "\r\n".join(["Süd, 4.3.2026;;", "", header, *rows[:5], ";;;;;", *rows[5:], ""])
    plant = "# Süd\r\n" + PLANT.replace(".", ",").upper()
    problem = read(day.replace(";", delimiter), plant, saved_as=encoding)
    assert (problem.day, problem.plant) == (expected(24, 1), Plant())


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("load_kw,renewables_kw,price_eur_per_mwh,emission_factor_t_mwh", "200,40,250,0.4"),
        ("LoadKW,RenewablesW,gridPrice,emissionFactor", "200,40000,$0.25,0.4"),
        ("Demand (kWh),RES / MWh,Tariff (ct/kWh),CO₂ (kg CO2e per MWh)", "50,0.01,25,400"),
        (HEADER + "\nMW,[kW],p/kWh,g/kWh", "0.2,40,25,400"),
        (HEADER, "0.2 MW,40 kW,250 €/MWh,400 g/kWh"),
        (HEADER + ",load_error,price zone", "200,40,0.25,0.4,7,3"),
    ],
)
def test_units(read, header, row):
    assert read("\n".join([header, *[row] * 96])).day == Day([200] * 96, 40, 0.25, 0.4)


@pytest.mark.parametrize(
    ("column", "times"),
    [
        *(
            ("time", stamps(form))
            for form in (
                *("%H:%M", "%I:%M:%S %p", "%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M+05:30"),
                *("%d.%m.%Y %H:%M", "%d %b %y %H:%M CET"),
            )
        ),
        ("time", [*stamps("%H:%M", 95, start=1), "24:00"]),
        ("time", [f"{a}-{b}" for a, b in zip(stamps("%H:%M"), stamps("%H:%M", start=1), strict=True)]),
        ("date", stamps("%m/%d/%Y %H:%M", start=24)),
        ("date", ["2026-03-04"] * 96),
        ("timestamp", ["2026-03-04", *stamps("%Y-%m-%d %H:%M", 95, start=1)]),
        ("timestamp", [1772582400 + 900 * t for t in range(96)]),
        ("time", [round(46085 + t / 96, 6) for t in range(96)]),
        ("hour", [t / 4 for t in range(96)]),
        ("period", range(1, 97)),
    ],
)
def test_time_columns(read, column, times):
    assert read(day_text(times, column=column)).day == expected(96, 0.25)


@pytest.mark.parametrize("count", [24, 48, 96, 288, 1440])
def test_without_clock_times_the_rows_divide_the_day(read, count):
    assert read(day_text(count=count)).day == expected(count, 24 / count)
    rounded = [round(24 * t / count, 3) for t in range(count)]
    assert read(day_text(rounded, column="hour")).day == expected(count, 24 / count)


@pytest.mark.parametrize(
    ("text", "count", "hours"),
    [
        (day_text(clock(SPRING)), 23, 1),
        (day_text(clock(AUTUMN)), 25, 1),
        (day_text(SPRING, column="hour"), 23, 1),
        (day_text(AUTUMN), 25, 1),
        (day_text(range(1, 26), column="hour"), 25, 1),
        (day_text([f"2026-10-25T{h:02}:00+0{2 if t < 3 else 1}:00" for t, h in enumerate(AUTUMN)]), 25, 1),
        (day_text([f"{h}:{m:02}" for h in SPRING for m in range(0, 60, 15)]), 92, 0.25),
        (day_text([f"{h}:{m:02}" for h in AUTUMN for m in range(0, 60, 15)]), 100, 0.25),
        (day_text(count=23), 23, 1),
        (day_text(count=100), 100, 0.25),
    ],
    ids=range(10),
)
def test_clock_changes(read, text, count, hours):
    with pytest.warns(UserWarning, match=f"cover {count * hours:g} hours; read as the day of a clock change"):
        assert read(text).day == expected(count, hours)


def test_an_unusual_period_is_pointed_out(read):
    with pytest.warns(UserWarning, match="90 rows are read as a day in periods of 16 min"):
        read(day_text(count=90))


def test_a_stated_period_allows_any_span(read):
    assert read(day_text(stamps("%d.%m. %H:%M", 192)), period_minutes=15).day == expected(192, 0.25)
    assert read(day_text(count=7), period_minutes=30).day == expected(7, 0.5)
    with pytest.raises(ValueError, match="60 min apart, not 15"):
        read(period_minutes=15)


def test_solar_and_wind_are_added_and_a_limit_for_demand_response_is_read(read):
    with pytest.warns(UserWarning, match=r"using 'PV' \+ 'Wind \(MW\)'"):
        day = read("load,PV,Wind (MW),price,co2,DR max\n" + "90,5,0.01,-1,0.5,9\n" * 24).day
    assert day == Day([90] * 24, 15, -1, 0.5, demand_response_max=9)


def test_a_high_price_without_a_unit_is_pointed_out(read):
    with pytest.warns(UserWarning, match="read as 250 per kWh"):
        read(HOURLY.replace("0.25", "250"))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HOURLY.replace("203.5", "-203.5"), "line 5, column 'load': load cannot be negative"),
        (HOURLY.replace("203.5", ""), "line 5, column 'load': the value is missing"),
        (HOURLY.replace("price", "cost"), "no column for price"),
        (HOURLY.replace("renewables", "hydro"), "no column for renewables"),
        (HOURLY.replace("load", "load (kVA)"), "cannot use the unit 'kVA'"),
        (HOURLY.replace("load", "load (kW/h)"), "cannot use the unit 'kW/h'"),
        (HOURLY.replace("price", "price (kEUR/MWh)"), "cannot use the unit"),
        (HOURLY.replace("load", "load_kw").replace("203.5", "0.2 MW"), "line 5.*not in the column's unit"),
        (HOURLY.replace(",0.4", ",400"), "line 2.*too high for kg/kWh"),
        (HOURLY.replace("05:00", "dawn"), "line 7, column 'time': expected a time"),
        (day_text(clock([*range(14), *range(15, 24)])), "line 16.*'15:00' follows '13:00'.*missing"),
        (day_text(clock([*range(14), *range(13, 24)])), "line 16.*repeated"),
        (day_text(clock(range(25))), "line 26.*run into the next day"),
        (day_text(clock(range(12))), "cover 12 hours, not a day"),
        (day_text([f"2026-03-0{4 + h // 12} {h}:00" for h in range(24)]), "line 14.*the date changes"),
        (day_text([*range(1, 9), *range(10, 26)], column="period"), "line 10.*missing"),
        (day_text(count=95), "95 rows do not divide a day"),
        (HOURLY + "\nTotal,5088,276,,", "line 26: this row sums up"),
        (day_text(count=24) + "\n5088,276,6,0.4", "line 26: this row sums up"),
        (f"{HEADER},dr\n" + "5,0,1,1,6\n" * 24, "line 2, column 'dr': it is more than the load"),
    ],
    ids=lambda value: "day" if "\n" in value else value,
)
def test_faults_in_a_day_are_named(read, text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_plant_units_and_spellings(read):
    text = PLANT.replace("generator_max = 150 kW", "Generator max: 0.15 MW").replace("120 kW/h", "2 kW/min")
    text = text.replace("0.82 /kWh", '"820 EUR/MWh"').replace("0.95", "95%").replace("version = 1", "")
    assert read(plant=text).plant == Plant()


def test_an_absent_device_needs_no_other_settings(read):
    text = "generator_max=0\ncharge_max=0\ndischarge_max=0\ndemand_response_energy=0\ncurtailment_cost=0"
    assert not read(plant=text).up[: 4 * 24].any()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("version = 1", "colour = red\nversion = 2", "line 3: the file has version '2'"),
        ("generator_max =", "generater_max =", "line 5: unknown setting.*nearest is generator_max"),
        ("generator_max =", "generator_max", "line 5: expected 'name = value'"),
        ("generator_max =", "# ", "does not set generator_max"),
        ("[battery]", "generator_max = 1", "line 10: generator_max is already set in line 5"),
        ("150 kW", "150 kWh", "line 5, generator_max: cannot use the unit 'kWh'"),
        ("120 kW/h", "120 kW", "generator_ramp: cannot use the unit"),
        ("150 kW", "-150", "generator_max cannot be negative"),
        ("180 kWh", "20 kWh", "plant.ini: constraint battery_energy"),
    ],
)
def test_faults_in_a_plant_are_named(read, old, new, message):
    with pytest.raises(ValueError, match=message):
        read(plant=PLANT.replace(old, new))
