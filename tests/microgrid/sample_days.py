"""A made-up day, and helpers that write it out as others would."""

from datetime import datetime, timedelta, timezone
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

# fmt: off
LOAD = np.array([42, 40, 39, 39, 41, 48, 66, 84, 92, 90, 88, 86, 85, 84, 83, 86, 94, 108, 112, 104, 88, 70,
                 56, 45])
SOLAR = np.array([0, 0, 0, 0, 0, 0, 2, 9, 21, 35, 47, 55, 58, 54, 45, 32, 18, 6, 1, 0, 0, 0, 0, 0])
WIND = np.array([14, 16, 15, 12, 9, 6, 3, 0, 0, 0, 0, 2, 5, 8, 11, 13, 16, 19, 22, 21, 18, 17, 15, 14])
PER_MWH = np.array([80, 76, 72, 72, 78, 96, 140, 188, 204, 176, 148, 124, 108, 104, 116, 140, 184, 236, 260,
                    228, 176, 136, 104, 88])
GRAMS = np.array([420, 425, 430, 430, 425, 410, 395, 380, 350, 320, 290, 270, 260, 265, 285, 315, 355, 390,
                  410, 415, 415, 415, 418, 420])
# fmt: on
DATE = "2023-05-10"
BERLIN, UTC = ZoneInfo("Europe/Berlin"), timezone.utc
CLOCK = [f"{hour:02}:00" for hour in range(24)]
SITE = {"load (kW)": LOAD, "renewables (kW)": SOLAR + WIND}
GRID = {"price (EUR/kWh)": PER_MWH / 1000, "emission factor (g/kWh)": GRAMS}
NO_CO2 = {"emission_factor": "400 g/kWh"}
NO_GRID = {"price": "0.2 EUR/kWh", **NO_CO2}
NO_DEVICES = "generator_max=0\ncharge_max=0\ndischarge_max=0\ndemand_response_energy=0\ncurtailment_cost=0\n"


def moments(first="2023-05-09", days=3, minutes=60, zone=None):
    """The starts of the periods of some days; with a `zone`, on its clock."""
    start = datetime.fromisoformat(first).replace(tzinfo=zone)
    end = start + timedelta(days)
    if zone:
        start, end = start.astimezone(UTC), end.astimezone(UTC)
    step = timedelta(minutes=minutes)
    times = [start + k * step for k in range((end - start) // step)]
    return [time.astimezone(zone) for time in times] if zone else times


def over(times, hourly, date=DATE):
    """`hourly` by the clock of `times`, and with 5 % more on every day but `date`."""
    return np.array([hourly[t.hour] * (1 if f"{t:%F}" == date else 1.05) for t in times])


def spell(times, form="%Y-%m-%d %H:%M"):
    return [format(time, form) for time in times]


def table(columns, delimiter=",", decimal=".", quote=""):
    def text(value):
        return quote + (value if isinstance(value, str) else f"{value:.10g}".replace(".", decimal)) + quote

    count = max(len(values) for values in columns.values() if not isinstance(values, str))
    filled = [[values] * count if isinstance(values, str) else values for values in columns.values()]
    return "".join(delimiter.join(map(text, row)) + "\n" for row in [columns, *zip(*filled, strict=True)])


def write(name, content, encoding="utf-8", **style):
    Path(name).write_bytes(
        (content if isinstance(content, str) else table(content, **style)).encode(encoding)
    )
    return name


def long_file(times, stamps, **more):
    """The whole base day inside a longer stretch, under the time columns `stamps`."""
    return {**stamps, **{name: over(times, values) for name, values in {**SITE, **GRID}.items()}, **more}


def assert_day(day, load=LOAD, renewables=SOLAR + WIND, per_mwh=PER_MWH, per_hour=1):
    """That `day` holds these hourly values, period for period."""
    assert day.period_hours == 1 / per_hour
    for found, hourly in ((day.load, load), (day.renewables, renewables), (1000 * day.price, per_mwh)):
        np.testing.assert_allclose(found, np.repeat(np.broadcast_to(hourly, len(load)), per_hour), atol=1e-6)
