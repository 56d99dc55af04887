"""The paper's eqs. 51-61, period by period. It shares no code with the model, only its data."""

from itertools import pairwise


def _unpack(x, day):
    T = len(day.load)
    assert len(x) == 5 * T
    g, ch, dis, dr, cur = ([float(v) for v in x[k * T : (k + 1) * T]] for k in range(5))
    grid = [day.load[t] - dr[t] + ch[t] + cur[t] - (g[t] + dis[t] + day.renewables[t]) for t in range(T)]
    return g, ch, dis, dr, cur, grid


def broken_equations(x, day, plant, slack=1e-7):
    """The numbers of the equations that schedule `x` breaks by more than `slack` kW or kWh."""
    g, ch, dis, dr, cur, grid = _unpack(x, day)
    dt, broken = day.period_hours, set()

    def require(equation, least, value, most):
        if not least - slack <= value <= most + slack:
            broken.add(equation)

    energy = plant.energy_initial
    for t, load in enumerate(day.load):
        own_limit = day.demand_response_max
        require(51, -plant.export_max, grid[t], float("inf"))
        require(55, 0, g[t], plant.generator_max)
        require(55, 0, ch[t], plant.charge_max)
        require(55, 0, dis[t], plant.discharge_max)
        require(56, 0, dr[t], plant.demand_response_share * load if own_limit is None else own_limit[t])
        require(56, 0, cur[t], day.renewables[t])
        if t > 0:
            require(57, 0, abs(g[t] - g[t - 1]), plant.generator_ramp * dt)
        energy += plant.charge_efficiency * dt * ch[t] - dt / plant.discharge_efficiency * dis[t]  # eq. 58
        require(59, plant.energy_min, energy, plant.energy_max)
    require(60, float("-inf"), dt * sum(dr), plant.demand_response_energy)
    require(61, 0, abs(energy - plant.energy_initial), plant.terminal_tolerance)
    return broken


def objectives(x, day, plant):
    g, ch, dis, dr, cur, grid = _unpack(x, day)
    cost = emissions = 0.0
    for t, bought in enumerate(grid):
        if bought < 0 < plant.export_max:
            cost += bought * (plant.export_price if day.export_price is None else day.export_price[t])
            bought = 0.0
        cost += day.price[t] * bought + plant.generator_cost * g[t] + plant.battery_cost * (ch[t] + dis[t])
        cost += plant.demand_response_cost * dr[t] + plant.curtailment_cost * cur[t]
        emissions += day.emission_factor[t] * bought + plant.generator_emission * g[t]
    fluctuation = sum(abs(b - a) for a, b in pairwise(grid)) / (len(grid) - 1)
    return day.period_hours * cost, day.period_hours * emissions, fluctuation
