"""Made-up numbers in the layouts of public data sources, inverter portals and meters."""

import warnings
from datetime import timedelta

import numpy as np
import pytest
from sample_days import (
    BERLIN,
    DATE,
    GRAMS,
    LOAD,
    NO_CO2,
    NO_GRID,
    PER_MWH,
    SOLAR,
    UTC,
    WIND,
    assert_day,
    moments,
    over,
    spell,
    table,
    write,
)  # fmt: skip

from deap_trust_problems.microgrid import Microgrid

pytestmark = [pytest.mark.filterwarnings("error"), pytest.mark.filterwarnings("ignore:.*no column 'renew")]
HOURS, HALVES, QUARTERS = (moments(minutes=minutes, zone=BERLIN) for minutes in (60, 30, 15))
COUNTRY = {"load": 1000 * LOAD, "renewables": 1000 * (SOLAR + WIND)}
SITE_ONLY = {"load": 40, **NO_GRID}


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(*names, date=DATE, **options):
    return Microgrid.from_files(names, date=date, **options)


def ranges(times, form="%d.%m.%Y %H:%M", after=""):
    step = times[1] - times[0]
    return [f"{t:{form}} - {t + step:{form}}{after}" for t in times]


def old_entsoe(hours, quarters, date, blank=lambda time: False):
    def cells(times, hourly):
        return ["" if blank(t) else f"{v:g}" for t, v in zip(times, over(times, hourly, date), strict=True)]

    load = {
        "Time (CET/CEST)": ranges(quarters),
        "Day-ahead Total Load Forecast [MW] - BZN|XX": cells(quarters, LOAD + 2),
        "Actual Total Load [MW] - BZN|XX": cells(quarters, LOAD),
    }
    generation = {
        "Area": "BZN|XX",
        "MTU": ranges(quarters, after=" (CET/CEST)"),
        "Hydro Pumped Storage  - Actual Consumption [MW]": "20",
        "Other renewable  - Actual Aggregated [MW]": "3",
        "Marine  - Actual Aggregated [MW]": "n/e",
        "Solar  - Actual Aggregated [MW]": cells(quarters, SOLAR),
        "Wind Offshore  - Actual Aggregated [MW]": cells(quarters, WIND / 4),
        "Wind Onshore  - Actual Aggregated [MW]": cells(quarters, 3 * WIND / 4),
    }
    prices = {
        "MTU (CET/CEST)": ranges(hours),
        "Day-ahead Price [Currency/MWh]": cells(hours, PER_MWH),
        "Currency": "PLN",
    }
    return [
        write("load.csv", load, quote='"'),
        write("generation.csv", generation, quote='"'),
        write("prices.csv", table(prices, quote='"').replace('"Currency"', '"Currency","BZN|XX"')),
    ]


def test_entsoe():
    problem = read(*old_entsoe(HOURS, QUARTERS, DATE), constants=NO_CO2)
    assert_day(problem.day, **COUNTRY, per_hour=4)
    assert problem.day.currency == "PLN"
    assert problem.reading.taken[0].origin == "'Actual Total Load [MW] - BZN|XX' of load.csv"
    assert problem.reading.unused["load.csv"] == ["Day-ahead Total Load Forecast [MW] - BZN|XX"]


@pytest.mark.parametrize(
    ("date", "hours"), [("2023-03-26", [0, 1, *range(3, 24)]), ("2023-10-29", [0, 1, 2, *range(2, 24)])]
)
def test_entsoe_on_the_days_of_clock_changes(date, hours):
    """The hour that is skipped is there without values, and the one that is repeated is there twice."""
    spring = len(hours) == 23
    times = [moments(date, 2, minutes, None if spring else BERLIN) for minutes in (60, 15)]
    names = old_entsoe(*times, date, blank=lambda t: spring and f"{t:%F %H}" == f"{date} 02")
    with pytest.warns(UserWarning, match="clock change"):
        day = read(*names, date=date, constants=NO_CO2).day
    assert_day(day, COUNTRY["load"][hours], COUNTRY["renewables"][hours], PER_MWH[hours], per_hour=4)


def test_entsoe_with_one_file_in_utc_and_no_offshore_wind():
    names = old_entsoe(HOURS, QUARTERS, DATE)
    generation = {
        "Area": "BZN|XX",
        "MTU": ranges([t.astimezone(UTC) for t in QUARTERS], after=" (UTC)"),
        "Generation - Solar  [MW] Day Ahead/ BZN|XX": over(QUARTERS, SOLAR),
        "Generation - Solar  [MW] Intraday / BZN|XX": "1",
        "Generation - Wind Offshore  [MW] Day Ahead/ Italy (IT)": "n/e",
        "Generation - Wind Onshore  [MW] Day Ahead/ Italy (IT)": over(QUARTERS, WIND),
    }
    write("generation.csv", generation, quote='"')
    assert_day(read(*names, constants=NO_CO2).day, **COUNTRY, per_hour=4)


@pytest.mark.parametrize(("date", "hours"), [(DATE, range(24)), ("2025-10-26", [0, 1, 2, *range(2, 24)])])
def test_entsoes_newer_exports_with_a_row_for_each_time_and_kind(date, hours):
    warnings.filterwarnings("ignore", ".*clock change")
    times = moments(date, 2, 15, BERLIN)

    def stamp(time):
        return f"{time:%d/%m/%Y %T}" + f" ({time:%Z})" * (f"{time:%F %H}" == "2025-10-26 02")

    mtu = [
        f"{stamp(t)} - {stamp((t.astimezone(UTC) + timedelta(minutes=15)).astimezone(BERLIN))}" for t in times
    ]

    def stacked(key, value, series):
        return {
            "MTU (CET/CEST)": [text for text in mtu for _ in series],
            "Area": "BZN|DE-LU",
            key: list(series) * len(mtu),
            value: np.ravel([over(times, hourly, date) for hourly in series.values()], order="F"),
        }

    load = {"MTU (CET/CEST)": mtu, "Area": "BZN|DE-LU", "Actual Total Load (MW)": over(times, LOAD, date)}
    kinds = {
        "Biomass": LOAD,
        "Other renewable": LOAD,
        "Solar": SOLAR,
        "Wind Offshore": WIND / 2,
        "Wind Onshore": WIND / 2,
    }
    prices = stacked("Sequence", "Day-ahead Price (EUR/MWh)", {"Sequence 2": LOAD, "Sequence 1": PER_MWH})
    prices |= {"Intraday Period (CET/CEST)": "", "Intraday Price (EUR/MWh)": ""}
    requoted = "".join(
        '"' + line.replace('"', '""') + '"\n' for line in table(prices, quote='"').splitlines()
    )
    names = [
        write("load.csv", {**load, "Day-ahead Total Load Forecast (MW)": "7"}, quote='"'),
        write("generation.csv", stacked("Production Type", "Generation (MW)", kinds), quote='"'),
        write("prices.csv", requoted),
    ]
    day, hours = read(*names, date=date, constants=NO_CO2).day, list(hours)
    assert_day(day, COUNTRY["load"][hours], COUNTRY["renewables"][hours], PER_MWH[hours], per_hour=4)


def opsd(*zones):
    columns = {
        "utc_timestamp": spell([t.astimezone(UTC) for t in HOURS], "%FT%TZ"),
        "cet_cest_timestamp": spell(HOURS, "%FT%T%z"),
    }
    for zone in zones:
        scale = 1 if zone == "DE" else 3
        for name, hourly in {
            "load_actual_entsoe_transparency": LOAD,
            "load_forecast_entsoe_transparency": LOAD + 2,
            "solar_capacity": LOAD,
            "solar_generation_actual": SOLAR,
            "solar_profile": SOLAR / 90,
            "wind_generation_actual": WIND,
            "wind_offshore_generation_actual": WIND / 2,
            "wind_onshore_generation_actual": WIND / 2,
        }.items():
            columns[f"{zone}_{name}"] = scale * over(HOURS, hourly)
    return {**columns, "DE_LU_price_day_ahead": over(HOURS, PER_MWH)}


@pytest.mark.parametrize("zones", [["DE"], ["DE", "DE_50hertz", "DE_LU"]])
def test_open_power_system_data(zones):
    problem = read(write("opsd.csv", opsd(*zones)), constants=NO_CO2)
    assert_day(problem.day, **COUNTRY)
    assert "'cet_cest_timestamp', local time" in str(problem.reading)
    by_utc = read("opsd.csv", constants=NO_CO2, columns={"time": "utc_timestamp"}).day
    assert by_utc.load[:22].tolist() == COUNTRY["load"][2:].tolist()


def test_open_power_system_data_for_several_countries_needs_only_the_load_named():
    name = write("opsd.csv", {**opsd("AT", "DE"), "AT_price_day_ahead": "1"})
    with pytest.raises(ValueError, match="load could be 'AT_load_actual.*' or 'DE_load_actual") as refusal:
        read(name, constants=NO_CO2)
    assert "--column solar" not in str(refusal.value)
    assert_day(read(name, constants=NO_CO2, columns={"load": "DE_load_actual"}).day, **COUNTRY)


def test_pvgis_whose_times_are_in_utc():
    rows = {
        "time": spell([t.astimezone(UTC) for t in HOURS], "%Y%m%d:%H10"),
        "P": 1000 * over(HOURS, SOLAR),
        "G(i)": "5.0",
        "H_sun": "1.0",
    }
    title = "Latitude (decimal degrees):\t48.000\n\nNominal power of the PV system (c-Si) (kWp):\t70.0\n"
    name = write(
        "pv.csv", f"{title}{table(rows)}\nP: PV system power (W)\nInt: 1 if made up\n\nPVGIS (c), 2001-2024"
    )
    day = read(name, constants=SITE_ONLY, timezone="Europe/Berlin").day
    assert_day(day, np.full(24, 40), SOLAR, 200)
    with pytest.raises(ValueError, match="no column for load.*--day FILE.*no column for price"):
        read(name)


@pytest.mark.parametrize("zone", [UTC, HOURS[0].tzinfo])
def test_renewables_ninja_whose_plain_time_is_not_the_local_one(zone):
    rows = {
        "time": spell([t.astimezone(zone) for t in HOURS], "%Y-%m-%d %H:%M"),
        "local_time": spell(HOURS, "%Y-%m-%d %H:%M"),
        "electricity": over(HOURS, SOLAR),
    }
    name = write("ninja.csv", f"# Units: electricity in kW\n{table(rows)}")
    day = read(name, constants=SITE_ONLY, columns={"solar": "electricity"}).day
    assert_day(day, np.full(24, 40), SOLAR, 200)


def test_pvwatts_whose_year_is_any():
    rows = {
        **{name: spell(HOURS, form) for name, form in (("Month", "%-m"), ("Day", "%-d"), ("Hour", "%-H"))},
        "Beam Irradiance (W/m^2)": "500",
        "Wind Speed (m/s)": "2.5",
        "DC Array Output (W)": 1040 * over(HOURS, SOLAR),
        "AC System Output (W)": 1000 * over(HOURS, SOLAR),
    }
    title = '"PVWatts: Hourly PV Performance Data"\n"DC System Size (kW):","70"\n'
    title += '"Average Cost of Electricity Purchased from Utility ($/kWh):","0.1"\n"","Jan","0"\n\n'
    name = write("pv.csv", title + table(rows, quote='"') + '"Totals","","","9","9","9","9"\n', "utf-8-sig")
    assert_day(read(name, date="2031-05-10", constants=SITE_ONLY).day, np.full(24, 40), SOLAR, 200)
    site = write("site.csv", {"time": spell(HOURS[24:48]), "load": LOAD})
    assert_day(read(name, site, date=None, constants=NO_GRID).day, LOAD, SOLAR, 200)
    with pytest.raises(ValueError, match="no column for load.*--day FILE.*no column for price"):
        read(name)


def test_single_columns_without_times():
    names = [
        write("load.csv", {"Electricity:Facility [kW](Hourly)": over(HOURS, LOAD)}),
        write("pv.csv", {"GH illum (lx)": 10 * over(HOURS, SOLAR)}),
        write("co2.csv", {"CO2_XX_I_kwh": over(HOURS, GRAMS / 1000)}, "utf-8-sig"),
    ]
    options = {"date": None, "constants": {"price": 0.2}}
    with pytest.raises(ValueError, match="cover 72 hours, not a day.*--rows.*'lx', which is not a power"):
        read(*names, **options)
    with pytest.warns(UserWarning, match="is taken for the"):
        day = read(*names, rows=(25, 48), units={"solar": "0.1 kW"}, **options).day
    assert_day(day, LOAD, SOLAR, 200)
    assert day.emission_factor == pytest.approx(GRAMS / 1000)


def test_a_year_of_hours_without_times():
    name = write("load.csv", {"load": np.arange(8760)})
    assert read(name, date="2024-03-01", constants={"wind": 0, **NO_GRID}).day.load[0] == 24 * 59


def test_eco2mix_with_values_in_every_other_row():
    def halves(hourly):
        return [
            "" if t.minute % 30 else f"{v:g}" for t, v in zip(QUARTERS, over(QUARTERS, hourly), strict=True)
        ]

    rows = {
        **{"Périmètre": "France", "Nature": "Données définitives"},
        **{"Date": spell(QUARTERS, "%F"), "Heures": spell(QUARTERS, "%H:%M"), "Consommation": halves(LOAD)},
        **{"Prévision J-1": "50", "Prévision J": "51", "Nucléaire": halves(LOAD), "Eolien": halves(WIND)},
        **{
            "Solaire": halves(SOLAR),
            "Taux de Co2": halves(GRAMS),
            "Eolien terrestre": "ND",
            "Eolien offshore": "ND",
        },
    }
    header, _, body = table(rows, "\t").partition("\n")
    text = (
        f"{header}\n"
        + body.replace("\n", "\t\n")
        + "Les données sont fournies à titre indicatif, sans garantie.\n"
    )
    day = read(write("eco2mix.xls", text, "latin-1"), constants={"price": 0.2}).day
    assert_day(day, **COUNTRY, per_mwh=200, per_hour=2)
    assert day.emission_factor[::2] == pytest.approx(GRAMS / 1000)


@pytest.mark.parametrize("zone", [BERLIN, UTC])
def test_eco2mix_from_the_open_data_portal_in_no_order(zone):
    times = [HALVES[k] for k in np.random.default_rng(0).permutation(len(HALVES))]
    rows = {
        **{"Périmètre": "France", "Nature": "Données définitives", "Date": spell(times, "%F")},
        **{"Heure": spell(times, "%H:%M"), "Date et Heure": [t.astimezone(zone).isoformat() for t in times]},
        **{
            "Consommation (MW)": over(times, LOAD),
            "Prévision J-1 (MW)": "50",
            "Eolien (MW)": over(times, WIND),
        },
        **{"Solaire (MW)": over(times, SOLAR), "Taux de CO2 (g/kWh)": "40", "TCO Solaire (%)": "3"},
    }
    assert_day(
        read(write("odre.csv", rows, delimiter=";"), constants={"price": 0.2}).day,
        **COUNTRY,
        per_mwh=200,
        per_hour=2,
    )


@pytest.mark.parametrize(
    ("times", "form", "marks", "headings"),
    [
        (
            ("Datum von", "Datum bis"), "%d.%m.%Y %H:%M", ".,",
            "Netzlast|Netzlast inkl. Pumpspeicher|Residuallast|Photovoltaik|"
            "Sonstige Erneuerbare|Originalauflösungen",
        ),
        (
            ("Start date", "End date"), "%b %-d, %Y %-I:%M %p", ",.",
            "Total (grid load)|Grid load incl. hydro pumped storage|Residual load|Photovoltaics|"
            "Other renewable|Original resolutions",
        ),
    ],
)  # fmt: skip
def test_smard(times, form, marks, headings):
    *names, suffix = headings.split("|")

    def file(name, moments, unit, series):
        step, swap = moments[1] - moments[0], str.maketrans(",.", marks)
        columns = {times[0]: spell(moments, form), times[1]: spell([t + step for t in moments], form)}
        for heading, hourly in series.items():
            columns[f"{heading} [{unit}] {suffix}"] = [
                f"{v:,.2f}".translate(swap) for v in over(moments, hourly)
            ]
        return write(name, columns, "utf-8-sig", delimiter=";")

    generation = {
        names[3]: 250 * SOLAR,
        names[4]: LOAD,
        "Wind Offshore": 50 * WIND,
        "Wind Onshore": 200 * WIND,
    }
    paths = [
        file("load.csv", QUARTERS, "MWh", {names[0]: 250 * LOAD, names[1]: 260 * LOAD, names[2]: LOAD}),
        file("generation.csv", QUARTERS, "MWh", generation),
        file("prices.csv", HOURS, "€/MWh", {"Deutschland/Luxemburg": PER_MWH, "Belgien": LOAD}),
    ]
    with pytest.raises(ValueError, match="price could be .*Deutschland.* or .*Belgien"):
        read(*paths, constants=NO_CO2)
    day = read(*paths, constants=NO_CO2, columns={"price": "Deutschland"}).day
    assert_day(day, 1e6 * LOAD, 1e6 * (SOLAR + WIND), per_hour=4)


def test_a_smart_meter_and_a_carbon_service():
    meter = {
        "Consumption (kWh)": over(HALVES, LOAD / 200),
        " Start": [f" {t.isoformat()}" for t in HALVES],
        " End": [f" {(t + timedelta(minutes=30)).isoformat()}" for t in HALVES],
    }
    carbon = {
        "Datetime (UTC)": spell([t.astimezone(UTC) for t in HOURS], "%F %T"),
        "Carbon Intensity gCO₂eq/kWh (LCA)": "600",
        "Carbon Intensity gCO₂eq/kWh (direct)": over(HOURS, GRAMS),
        "Renewable energy percentage (RE%)": "40",
    }
    day = read(
        write("meter.csv", meter), write("co2.csv", carbon), constants={"price": "24 p/kWh", "solar": 0}
    ).day
    assert_day(day, LOAD / 100, 0, 240, per_hour=2)
    assert (day.currency, day.emission_factor[::2].tolist()) == ("GBP", (GRAMS / 1000).tolist())


@pytest.mark.parametrize(
    ("above", "header", "form"),
    [
        ("", "Date/Time,Energy Consumed (Wh),Energy Produced (Wh),Exported to Grid (Wh)", "%F %T %z"),
        ("", "Time,Consumption Meter E (Wh),Solar Production (Wh),Self Consumption (Wh)", "%m/%d/%Y %H:%M"),
        (
            "",
            "Datum und Uhrzeit,Verbrauch,PV Produktion,Direkt verbraucht\n[dd.MM.yyyy HH:mm],[Wh],[Wh],[Wh]",
            "%d.%m.%Y %H:%M",
        ),
        (
            "Name,A. Farmer\nAccount,12345\n\n",
            "Interval start,Usage (watt-hours),PV (Wh),Cost ($)",
            "%F %H:%M",
        ),
    ],
)
def test_inverter_and_utility_portals(above, header, form):
    warnings.filterwarnings("ignore", ".*is taken for the")
    rows = {
        "a": spell(QUARTERS, form),
        "b": over(QUARTERS, 250 * LOAD),
        "c": over(QUARTERS, 250 * SOLAR),
        "d": "1",
    }
    text = f"{above}{header}\n" + table(rows).partition("\n")[2] + "Total,9,9,9\n"
    assert_day(read(write("portal.csv", text), constants=NO_GRID).day, LOAD, SOLAR, 200, per_hour=4)


def test_a_utility_that_gives_the_unit_in_a_column():
    ends = spell([t + timedelta(minutes=29) for t in HALVES], "%H:%M")
    rows = {
        "TYPE": "Electric usage",
        "DATE": spell(HALVES, "%F"),
        "START TIME": spell(HALVES, "%H:%M"),
        "END TIME": ends,
    }
    name = write("usage.csv", {**rows, "USAGE": over(HALVES, LOAD / 2), "UNITS": "kWh", "COST": "$0.04"})
    assert_day(read(name, constants={"solar": 0, **NO_GRID}).day, LOAD, 0, 200, per_hour=2)
