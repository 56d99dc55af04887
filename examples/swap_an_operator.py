"""DEAP's own selection and mutation, swapped into eaTrustTAEA, on ZDT1."""

import random

from deap import base, benchmarks, creator, tools

import deap_trust

N_VAR = 50

creator.create("FitnessMin", base.Fitness, weights=(-1.0, -1.0))
creator.create("Individual", list, fitness=creator.FitnessMin)

toolbox = base.Toolbox()
toolbox.register("evaluate", benchmarks.zdt1)
deap_trust.register(toolbox, low=0, up=1)

# Register after deap_trust.register, which binds both aliases.
toolbox.register("select", tools.selNSGA2, nd="log")
toolbox.register("mutate", tools.mutPolynomialBounded, eta=20, low=0, up=1, indpb=1 / N_VAR)

if __name__ == "__main__":
    random.seed(1)
    population = [creator.Individual(random.random() for _ in range(N_VAR)) for _ in range(40)]
    population, logbook = deap_trust.eaTrustTAEA(population, toolbox, max_evals=2000, seed=1)

    heights = [f2 - (1 - f1**0.5) for f1, f2 in (individual.fitness.values for individual in population)]
    print(f"distance from the true front: {sum(heights) / len(heights):.4f}")
