"""Made-up days and plants on which the search is scored against the exact front.

python tests/microgrid/varied_days.py [--days NAME ...] [--seeds N ...] [--evals N] [--repair]
"""

import argparse
import dataclasses
import time

import numpy as np

import deap_trust
from deap_trust.core.choice import scaled
from deap_trust.indicators import igd_plus
from deap_trust_problems.microgrid import Day, Microgrid, Plant

FARM_DAY = Day(
    load=[24, 23, 23, 24, 26, 35, 44, 41, 32, 29, 28, 28, 27, 27, 28, 31, 42, 47, 43, 33, 29, 27, 25, 24],
    renewables=[4, 5, 3, 2, 4, 8, 12, 19, 27, 38, 52, 63, 70, 66, 58, 47, 36, 28, 24, 21, 18, 16, 14, 15],
    price=np.divide([41, 40, 39, 39, 41, 45, 56, 68, 71, 64, 58, 55, 53, 53, 55,
                     60, 69, 74, 66, 57, 51, 47, 44, 42], 1000),
    emission_factor=0.04,
)  # fmt: skip
FARM_PLANT = Plant(
    generator_max=0, charge_max=300, discharge_max=300, charge_efficiency=0.93, discharge_efficiency=0.93,
    energy_min=40, energy_max=600, energy_initial=300, terminal_tolerance=5, battery_cost=0.003,
    demand_response_share=0.08, demand_response_energy=25, demand_response_cost=0.15, curtailment_cost=0,
)  # fmt: skip


def shapes(periods, seed):
    """A bell around an hour of the day, the sun's arc, and smooth noise around 1."""
    hour, rng = (np.arange(periods) + 0.5) * 24 / periods, np.random.default_rng(seed)

    def bell(centre, width):
        return np.exp(-0.5 * ((hour - centre) / width) ** 2)

    def noise(size):
        return np.exp(size * np.interp(hour, np.linspace(0, 24, 19), rng.normal(size=19)))

    return bell, np.sin(np.pi * np.clip((hour - 6) / 13, 0, 1)) ** 2, noise


def house():
    """Half hours, a few kW, and a roof that sells its surplus."""
    bell, sun, noise = shapes(48, 1)
    load = (0.4 + 1.2 * bell(7.5, 1) + 2.5 * bell(19, 1.8)) * noise(0.25)
    price = 0.14 + 0.1 * bell(8, 2) + 0.24 * bell(18, 1.8)
    day = Day(load, 3.2 * sun * noise(0.2), price, 0.26 - 0.1 * bell(18, 4) + 0.08 * bell(2, 3))
    plant = Plant(
        generator_max=0, charge_max=5, discharge_max=5, energy_min=1, energy_max=13.5, energy_initial=5,
        terminal_tolerance=0.2, battery_cost=0.02, demand_response_energy=1, demand_response_cost=0.4,
        curtailment_cost=0, export_max=3.7, export_price=0.08,
    )  # fmt: skip
    return Microgrid(day=day, plant=plant)


def factory():
    """Quarter hours, megawatts, and a gas engine that is slow to ramp."""
    bell, sun, noise = shapes(96, 2)
    load = (1500 + 2200 * np.minimum(1, 2 * bell(12, 4))) * noise(0.08)
    price = (0.08 + 0.07 * bell(8, 2) + 0.12 * bell(19, 2)) * noise(0.1)
    day = Day(load, 900 * sun * noise(0.3), price, (0.62 - 0.3 * sun) * noise(0.05))
    plant = Plant(
        generator_max=2000, generator_ramp=400, generator_cost=0.14, generator_emission=0.42, charge_max=500,
        discharge_max=500, energy_min=100, energy_max=1000, energy_initial=500, terminal_tolerance=0,
        battery_cost=0.01, demand_response_share=0.05, demand_response_energy=1200, demand_response_cost=0.3,
    )  # fmt: skip
    return Microgrid(day=day, plant=plant)


def sunday():
    """Hours, with more sun than load and negative prices at noon."""
    bell, sun, noise = shapes(24, 3)
    price = 0.07 + 0.08 * bell(20, 2) - 0.13 * bell(13, 2.5)
    day = Day((60 + 40 * bell(18, 3)) * noise(0.1), 130 * sun, price, 0.45 - 0.33 * sun)
    plant = Plant(
        generator_max=40, generator_cost=0.25, generator_emission=0.7, charge_max=100, discharge_max=100,
        energy_min=20, energy_max=250, energy_initial=100, battery_cost=0.01, demand_response_energy=50,
        demand_response_cost=0.2, curtailment_cost=0.005,
    )  # fmt: skip
    return Microgrid(day=day, plant=plant)


def village():
    """Hours of gusty wind, and a store that loses half of what it takes."""
    bell, _, noise = shapes(24, 4)
    load = (120 + 60 * bell(8, 2) + 110 * bell(18, 2.5)) * noise(0.05)
    day = Day(load, 80 * noise(0.8), (0.2 + 0.25 * bell(18, 3)) * noise(0.15), 0.7 * noise(0.15))
    plant = Plant(
        generator_max=120, generator_ramp=60, generator_cost=0.45, generator_emission=0.25, charge_max=150,
        discharge_max=100, charge_efficiency=0.7, discharge_efficiency=0.7, energy_min=0, energy_max=2000,
        energy_initial=900, terminal_tolerance=20, battery_cost=0.01, demand_response_cost=0.5,
    )  # fmt: skip
    return Microgrid(day=day, plant=plant)


def depot():
    """Quarter hours of spiky charging, with a battery far larger than the load that starts empty."""
    bell, sun, noise = shapes(96, 5)
    load = (15 + 90 * bell(6, 0.7) + 60 * bell(13, 0.5) + 120 * bell(21, 1)) * noise(0.3)
    price = (0.09 + 0.05 * bell(8, 2) + 0.09 * bell(19, 2)) * noise(0.1)
    day = Day(load, 45 * sun * noise(0.3), price, 0.3 + 0.2 * bell(3, 4))
    return Microgrid(
        day=day, plant=dataclasses.replace(FARM_PLANT, energy_initial=40, demand_response_cost=0.3)
    )


DAYS = {
    "built-in": Microgrid,
    "farm": lambda: Microgrid(day=FARM_DAY, plant=FARM_PLANT),
    **{make.__name__: make for make in (house, factory, sunday, village, depot)},
}


def score(problem, X):
    """IGD+ with the objectives scaled to the exact front's range, as run-microgrid reports it."""
    exact = problem.pareto_front()
    return igd_plus(scaled(problem.evaluate(X), exact), scaled(exact, exact))


def search(problem, seed, evals=50_000, repair=False):
    means = {"repair": problem.repair} if repair else {"constraints": problem.linear_constraints()}
    return deap_trust.minimize(
        problem.evaluate, problem.low, problem.up, vectorized=True, max_evals=evals, seed=seed, **means
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("--days", nargs="+", choices=DAYS, default=list(DAYS))
    parser.add_argument("--seeds", nargs="+", type=int, default=[1])
    parser.add_argument("--evals", type=int, default=50_000)
    parser.add_argument("--repair", action="store_true", help="in place of the linear constraints")
    args, scores = parser.parse_args(), []
    for name in args.days:
        problem = DAYS[name]()
        for seed in args.seeds:
            start = time.process_time()
            X = search(problem, seed, args.evals, args.repair).X
            seconds, netted = time.process_time() - start, problem.net(problem.repair(X))
            gaps = scaled(problem.evaluate(X), problem.pareto_front()).min(axis=0).round(3)
            scores += [score(problem, netted)] * (name != "built-in")
            print(
                f"{name:9} D={problem.n_var} seed {seed}: IGD+ {score(problem, X):.4f}, netted "
                f"{score(problem, netted):.4f}; best of each objective {gaps}; {seconds:.0f} s",
                flush=True,
            )
    if scores:
        print(f"geometric mean without the built-in day: {np.exp(np.log(scores).mean()):.4f}")
