"""The problems behind the files in this folder, and the calls that wrote them and that open them again."""

import numpy as np
from deap import base, creator, tools

import deap_trust

RUN = {"low": 0, "up": 1, "n_var": 10, "pop_size": 10, "seed": 1}


def objectives(x):
    x = np.asarray(x)
    return float(x[0]), float(1 - x[0] + ((x[1:] - 0.5 * x[0]) ** 2).sum())


def two_bowls(x):
    """No variable alone moves a point along this front."""
    return float(((x - 0.2) ** 2).sum()), float(((x - 0.7) ** 2).sum())


def constraints(x):
    return [0.3 - x[1], 100 * (x[2] + x[3] - 0.7)]


def strict_constraints(x):
    """Random points do not meet these."""
    return [x[1:].sum() - 0.5, 10 * (x[1] - 0.1)]


CALLS = {
    "finished": {"fun": objectives, "max_evals": 500},
    "mid_survey": {"fun": objectives, "max_evals": 900},
    "mid_search": {"fun": two_bowls, "max_evals": 900},
    "constrained": {"fun": objectives, "max_evals": 900, "constraints": constraints},
    "infeasible": {"fun": objectives, "max_evals": 900, "constraints": strict_constraints},
    "declared": {
        "fun": objectives,
        "max_evals": 300,
        "structure": deap_trust.Structure([0], [range(1, 5), range(5, 10)], np.full(10, 0.25)),
        "scale_factor": 0.6,
    },
}


def run_toolbox(**options):
    """A run that maximises its first objective: its population, logbook, hall of fame and strategy."""
    if not hasattr(creator, "Version1"):
        creator.create("Version1Fitness", base.Fitness, weights=(1.0, -1.0))
        creator.create("Version1", list, fitness=creator.Version1Fitness)
    toolbox, hall = base.Toolbox(), tools.HallOfFame(4)
    toolbox.register("evaluate", lambda x: (-objectives(x)[0], objectives(x)[1]))
    deap_trust.register(toolbox, 0, 1)
    stats = tools.MultiStatistics(fit=tools.Statistics(lambda each: each.fitness.values))
    stats.register("mean", np.mean, axis=0)
    stats.register("most", max)
    population = [creator.Version1(x) for x in np.random.default_rng(0).random((10, 10)).tolist()]
    _, logbook = deap_trust.eaTrustTAEA(population, toolbox, stats=stats, halloffame=hall, seed=1, **options)
    return population, logbook, hall, toolbox.strategy
