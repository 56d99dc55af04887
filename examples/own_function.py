"""Your own function in eaTrustTAEA: a heating profile that is close to two rival set points."""

import random

import numpy as np
from deap import base, creator, tools

import deap_trust

N_VAR = 100
COOL = 18 + np.sin(np.linspace(0, 6, N_VAR))
WARM = COOL + 4


def distances(individual):
    profile = np.asarray(individual)
    return np.mean((profile - COOL) ** 2), np.mean((profile - WARM) ** 2)


creator.create("FitnessMin", base.Fitness, weights=(-1.0, -1.0))
creator.create("Individual", list, fitness=creator.FitnessMin)

toolbox = base.Toolbox()
toolbox.register("evaluate", distances)
deap_trust.register(toolbox, low=10, up=30)

if __name__ == "__main__":
    random.seed(1)
    population = [creator.Individual(random.uniform(10, 30) for _ in range(N_VAR)) for _ in range(40)]
    stats = tools.Statistics(lambda individual: individual.fitness.values)
    stats.register("min", np.min, axis=0)
    population, logbook = deap_trust.eaTrustTAEA(population, toolbox, max_evals=4000, stats=stats, seed=1)

    print("best in each objective:", logbook[-1]["min"].round(3))
    # On the true front the two root-mean-square distances add up to 4.
    excess = np.mean([np.sqrt(individual.fitness.values).sum() - 4 for individual in population])
    print(f"distance from the true front: {excess:.4f}")
