"""Cancelling the charging and discharging of one period against each other, where that loses nothing.

Doing both at once wastes energy. Ending the waste leaves a little over, which has to go somewhere: into the
battery, or off another source, or off the power bought. Where none of these is possible without making an
objective worse, the waste serves a purpose, as when the price is negative, and it stays.
"""

import numpy as np

from deap_trust.arrays import Floats

from .model import DispatchModel

_MAX_PASSES = 50  # netting in one period can make room in the next; a few passes are usual


def net(model: DispatchModel, X: Floats) -> Floats:
    """A copy of the feasible schedules `X` that is as good in every objective, and netted."""
    X = X.copy()
    for _ in range(_MAX_PASSES):
        rows = np.flatnonzero(_overlap(model, X).max(axis=1) > model.tolerance)
        if not len(rows):
            break
        netted = X[rows]
        _buy_less_throughout(model, netted)
        _turn_down_sources(model, netted)
        for first in (0, 1):
            _buy_less(model, netted, slice(first, None, 2))
        _store_more(model, netted)
        change = np.abs(netted - X[rows]).max()
        X[rows] = netted
        if change <= model.tolerance:
            break
    return X


def _round_trip(model: DispatchModel) -> float:
    return model.plant.charge_efficiency * model.plant.discharge_efficiency


def _overlap(model: DispatchModel, X: Floats) -> Floats:
    """The charging power that only makes up for the discharging in the same period."""
    _, charge, discharge, _, _ = model.split(X)
    return np.minimum(charge, discharge / _round_trip(model))


def _cancellable(model: DispatchModel, X: Floats, room: Floats) -> Floats:
    """As much of the overlap as frees no more than `room` kW."""
    waste = 1 - _round_trip(model)
    return np.minimum(_overlap(model, X), np.maximum(room, 0.0) / waste if waste else np.inf)


def _cancel(model: DispatchModel, X: Floats, amount: Floats) -> Floats:
    """Take `amount` off the charging, leaving the stored energy as it is. Returns the power that is freed."""
    _, charge, discharge, _, _ = model.split(X)
    charge -= amount
    np.maximum(discharge - amount * _round_trip(model), 0.0, out=discharge)
    return amount * (1 - _round_trip(model))


def _buy_less_throughout(model: DispatchModel, X: Floats) -> None:
    """Net all periods together, which may keep the grid's power level where one period alone would not."""
    trial = X.copy()
    _cancel(model, trial, _overlap(model, X))
    no_worse = (model.objectives(trial) <= model.objectives(X) + model.tolerance).all(axis=1)
    accepted = no_worse & ~model.violations(trial).any(axis=1)
    X[accepted] = trial[accepted]


def _turn_down_sources(model: DispatchModel, X: Floats) -> None:
    """Shed less, generate less or curtail more, so that the grid's power stays as it is."""
    plant, trip = model.plant, _round_trip(model)
    generator, _, _, shed, curtailed = model.split(X)
    freed = _cancel(model, X, _cancellable(model, X, shed))
    np.maximum(shed - freed, 0.0, out=shed)

    least = np.maximum(np.maximum(*_neighbours(generator)) - model.ramp, 0.0)
    freed = _cancel(model, X, _cancellable(model, X, generator - least))
    np.maximum(generator - freed, 0.0, out=generator)

    if plant.curtailment_cost * (1 - trip) <= plant.battery_cost * (1 + trip):
        freed = _cancel(model, X, _cancellable(model, X, model.day.renewables - curtailed))
        np.minimum(curtailed + freed, model.day.renewables, out=curtailed)


def _buy_less(model: DispatchModel, X: Floats, periods: slice) -> None:
    """Lower the grid's power in `periods`, of which no two adjoin, down to the lower of its neighbours."""
    grid, trip = model.grid(X), _round_trip(model)
    amount = np.zeros_like(grid)
    amount[:, periods] = _cancellable(model, X, grid - np.minimum(*_neighbours(grid)))[:, periods]
    dearer = model.bill(grid - amount * (1 - trip)) - model.bill(grid)
    _cancel(model, X, np.where(dearer <= model.plant.battery_cost * amount * (1 + trip), amount, 0.0))


def _store_more(model: DispatchModel, X: Floats) -> None:
    """Take the same power off both, as far as the battery has room for the energy no longer wasted."""
    gain = model.drawn_per_kw - model.stored_per_kw
    if gain == 0:
        return
    _, charge, discharge, _, _ = model.split(X)
    headroom = model.energy_limits[1] - (model.energy(X) - model.plant.energy_initial)
    room = np.maximum(np.minimum.accumulate(headroom[:, ::-1], axis=1)[:, ::-1], 0.0)
    both = np.minimum(charge, discharge)
    refused = np.maximum.accumulate(np.maximum(np.cumsum(gain * both, axis=1) - room, 0.0), axis=1)
    amount = np.maximum(both - np.diff(refused, axis=1, prepend=0.0) / gain, 0.0)
    charge -= amount
    discharge -= amount


def _neighbours(power: Floats) -> tuple[Floats, Floats]:
    """The power before and after each period. At either end of the day the one neighbour counts twice."""
    padded = np.pad(power, ((0, 0), (1, 1)), mode="reflect")
    return padded[:, :-2], padded[:, 2:]
