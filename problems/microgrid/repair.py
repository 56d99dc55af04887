"""Turning any point into a feasible schedule, without looking at prices or emissions.

Apart from evening out the generator's ramps, each step only turns something down. The idle plant is always
feasible, so there is always room to do so, and the order of the steps keeps one from undoing another.
"""

import numpy as np

from deap_trust.arrays import Floats

from .model import DispatchModel


def repair(model: DispatchModel, X: Floats) -> Floats:
    """A copy of `X` in which the infeasible rows have been made feasible."""
    repaired = np.clip(X, 0.0, model.up)
    broken = model.violations(repaired).any(axis=1)
    if not broken.any():
        return repaired
    day = model.day
    generator, charge, discharge, shed, curtailed = model.split(repaired[broken]).copy()

    _limit_total(shed, model.plant.demand_response_energy / day.period_hours)
    above, below = -_ramp_envelope(-generator, model), _ramp_envelope(generator, model)
    generator = (above + below) / 2  # of all profiles within the ramp, this has the least largest change
    outlet = day.load + model.plant.export_max
    _remove_surplus(outlet + charge, [generator, discharge, shed], curtailed, day.renewables)
    _limit_battery(charge, discharge, model)
    # Charging that was just cut may have been absorbing a surplus. The battery now has to stay as it is.
    _remove_surplus(outlet + charge - discharge, [generator, shed], curtailed, day.renewables)
    generator = _ramp_envelope(generator, model)

    repaired[broken] = np.clip(np.hstack([generator, charge, discharge, shed, curtailed]), 0.0, model.up)
    return repaired


def _limit_total(power: Floats, total: float) -> None:
    """Lower every period by one amount, down to 0, until the row sums to `total`: the nearest such row."""
    over = power.sum(axis=1) > total
    largest_first = np.sort(power[over], axis=1)[:, ::-1]
    cuts = (np.cumsum(largest_first, axis=1) - total) / np.arange(1, power.shape[1] + 1)
    power[over] = np.maximum(power[over] - cuts.max(axis=1, keepdims=True), 0.0)


def _ramp_envelope(power: Floats, model: DispatchModel) -> Floats:
    """The highest profile that respects the ramp limit and is nowhere above `power`."""
    slope = min(model.ramp, model.plant.generator_max) * np.arange(power.shape[1])
    from_past, from_future = power - slope, power + slope
    # Written as amounts to take off, which are exactly 0 in the periods that need no change.
    too_fast_up = from_past - np.minimum.accumulate(from_past, axis=1)
    too_fast_down = from_future - np.minimum.accumulate(from_future[:, ::-1], axis=1)[:, ::-1]
    return power - np.maximum(too_fast_up, too_fast_down)


def _remove_surplus(demand: Floats, sources: list[Floats], curtailed: Floats, renewables: Floats) -> None:
    """Where supply exceeds `demand`, turn `sources` and the renewables in use down by one factor."""
    in_use = renewables - curtailed
    supply = sum(sources, in_use)
    share = _fraction(np.maximum(supply - demand, 0.0), supply)
    curtailed += share * in_use
    for source in sources:
        source -= share * source


def _limit_battery(charge: Floats, discharge: Floats, model: DispatchModel) -> None:
    """Shrink each period's net flow until the stored energy keeps to its limits and ends where it should."""
    plant = model.plant
    lowest, highest = plant.energy_min - plant.energy_initial, plant.energy_max - plant.energy_initial
    wanted = model.stored_per_kw * charge - model.drawn_per_kw * discharge
    steps = wanted.copy()

    level = np.cumsum(steps, axis=1)
    outside = (level.min(axis=1) < lowest) | (level.max(axis=1) > highest)
    if outside.any():
        steps[outside] = _saturate(steps[outside], lowest, highest)
    end = steps.sum(axis=1)
    full, empty = end > plant.terminal_tolerance, end < -plant.terminal_tolerance
    steps[full] = _lower_end(steps[full], lowest, plant.terminal_tolerance)
    steps[empty] = -_lower_end(-steps[empty], -highest, plant.terminal_tolerance)

    charge -= np.where(wanted > 0, wanted - steps, 0.0) / model.stored_per_kw
    discharge -= np.where(wanted < 0, steps - wanted, 0.0) / model.drawn_per_kw


def _saturate(steps: Floats, lowest: float, highest: float) -> Floats:
    """The steps of a battery that starts at 0 and stops whenever it reaches a limit."""
    by_period = steps.T.copy()
    level = np.zeros(len(steps))
    for step in by_period:
        np.minimum(step, highest - level, out=step)
        np.maximum(step, lowest - level, out=step)
        level += step
    return by_period.T


def _lower_end(steps: Floats, lowest: float, end: float) -> Floats:
    """Shrink the rising steps until they and the others sum to `end`, never going under `lowest`.

    The cut is shared among them in proportion, and put off where a later low point leaves no room for it.
    """
    level = np.cumsum(steps, axis=1)
    risen = np.cumsum(np.maximum(steps, 0.0), axis=1)
    shared = risen * _fraction(np.maximum(level[:, -1:] - end, 0.0), risen[:, -1:])
    room = np.minimum.accumulate(level[:, ::-1], axis=1)[:, ::-1] - lowest
    return steps - np.diff(np.minimum(shared, room), axis=1, prepend=0.0)


def _fraction(part: Floats, whole: Floats) -> Floats:
    """`part / whole`, but at most 1, and 0 where `whole` is 0."""
    return np.minimum(part, whole) / np.maximum(whole, np.finfo(float).tiny)
