"""A production line of 12 stations: what its machines cost against the time that a job takes.

Each station has three kinds of variable: a whole number of machines, their speed, which may lie anywhere
over four powers of ten, and the share of their time that goes to maintenance.
"""

import matplotlib.pyplot as plt
import numpy as np

import deap_trust
from deap_trust import Integer, Real

STATIONS = 12
ARRIVALS = 10.0  # jobs an hour
WORK = np.geomspace(0.01, 10, STATIONS)  # hours that a job takes at speed 1
VARIABLES = {
    "machines": Integer(1, 20, shape=STATIONS),
    "speed": Real(0.01, 100, shape=STATIONS, log=True),
    "maintenance": Real(0, 0.3, shape=STATIONS),
}


def line(design):
    machines, speed, maintenance = design["machines"], design["speed"], design["maintenance"]
    running = (1 - maintenance) * (1 - 0.4 * np.exp(-maintenance / 0.04))  # neglect brings breakdowns
    service = WORK / (speed * running)
    busy = ARRIVALS * service / machines
    cost = np.sum(machines * (1 + speed**1.5 / 10))
    if busy.max() >= 1:  # a queue grows without end: no objectives, but the constraints show the way back
        return deap_trust.Outcome([np.nan, np.nan], constraints=np.log(busy / 0.95))
    waiting = service * busy ** (np.sqrt(2 * machines + 2) - 1) / (machines * (1 - busy))  # Sakasegawa, 1977
    return deap_trust.Outcome([cost, np.sum(service + waiting)], constraints=np.log(busy / 0.95))


result = deap_trust.minimize(line, variables=VARIABLES, max_evals=30_000, seed=1)
cost, hours = result.F.T
chosen = np.flatnonzero(hours <= 2)[0]  # the cheapest line that finishes a job in two hours
design = result.design(chosen)
print("machines:", design["machines"])
print(f"least cost for two hours a job: {cost[chosen]:.1f}")

figure, (left, middle, right) = plt.subplots(1, 3, figsize=(9, 3.5), layout="constrained")
left.plot(cost, hours, ".")
left.plot(cost[chosen], hours[chosen], "*", markersize=14)
left.set(xlabel="cost", ylabel="time for a job (hours)", title="The front", xscale="log")
left.set_xticks([200, 500, 2000], ["200", "500", "2000"])
left.minorticks_off()
stations = np.arange(1, STATIONS + 1)
middle.bar(stations, design["machines"], color="C1")
middle.set(xlabel="station", ylabel="machines", title="The chosen line")
middle.locator_params(integer=True)
right.semilogy(stations, design["speed"], "o", color="C1")
right.set(xlabel="station", ylabel="speed")
right.locator_params("x", integer=True)
figure.savefig("mixed_variables.png")
