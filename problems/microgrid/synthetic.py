"""The built-in day. It is synthetic: of the paper's day only the two energy totals are known."""

import numpy as np

from deap_trust.arrays import Floats

from .scenario import Day, check_periods

LOAD_KWH = 7181.71
RENEWABLES_KWH = 2461.64

# A three-rate tariff: (hour at which the rate starts, price per kWh).
_TARIFF = ((0, 0.35), (7, 0.68), (9, 1.05), (12, 0.68), (17, 1.05), (21, 0.68), (23, 0.35))
_MINUTES = 1440


def synthetic_day(periods: int = 96) -> Day:
    """A working day with morning and evening peaks, sun, some wind and a time-of-use tariff.

    The profiles are drawn by the minute and averaged over each period, so every resolution describes the
    same day. The grid is dirtiest at night, when it is cheapest, which sets cost against emissions.
    """
    periods = check_periods(periods)
    hour = (np.arange(_MINUTES) + 0.5) / 60

    def peak(centre: float, width: float) -> Floats:
        return np.exp(-0.5 * (((hour - centre + 12) % 24 - 12) / width) ** 2)

    def ripple(*cycles: int) -> Floats:
        return np.mean([np.sin(2 * np.pi * n * hour / 24 + n * n) for n in cycles], axis=0)

    load = 200 + 115 * peak(9.5, 2.0) + 95 * peak(14, 2.2) + 230 * peak(19.3, 2.1)
    load *= 1 + 0.04 * ripple(11, 17, 29)
    sun = 250 * np.sin(np.pi * np.clip((hour - 6) / 13, 0, 1)) ** 2 * (1 + 0.15 * ripple(9, 14, 23))
    wind = (28 + 22 * peak(2, 4.0)) * (1 + 0.35 * ripple(5, 13, 19))
    starts, rates = np.transpose(_TARIFF)
    price = rates[np.searchsorted(starts, hour) - 1]
    emission_factor = 0.62 + 0.14 * peak(2.5, 3.5) - 0.20 * peak(13, 2.8)

    def by_period(by_minute: Floats) -> Floats:
        running = np.concatenate([[0], np.cumsum(by_minute)])
        edges = np.interp(np.linspace(0, _MINUTES, periods + 1), np.arange(_MINUTES + 1), running)
        return np.round(np.diff(edges) * periods / _MINUTES, 9)

    return Day(
        by_period(load * LOAD_KWH / (24 * load.mean())),
        by_period((sun + wind) * RENEWABLES_KWH / (24 * (sun + wind).mean())),
        by_period(price),
        by_period(emission_factor),
        name="synthetic day",
    )
