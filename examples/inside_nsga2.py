"""The mutation, the probe and the checkpoint inside a stock NSGA-II loop, on ZDT1."""

import random

from deap import algorithms, base, benchmarks, creator, tools

import deap_trust

N_VAR, SIZE, MAX_EVALS = 50, 40, 3000

creator.create("FitnessMin", base.Fitness, weights=(-1.0, -1.0))
creator.create("Individual", list, fitness=creator.FitnessMin)

toolbox = base.Toolbox()
toolbox.register("evaluate", benchmarks.zdt1)
toolbox.register("mate", tools.cxSimulatedBinaryBounded, eta=20, low=0, up=1)
deap_trust.register(toolbox, low=0, up=1, pop_size=SIZE, max_evals=MAX_EVALS, seed=1)


def evaluate(individuals):
    for individual in individuals:
        individual.fitness.values = toolbox.evaluate(individual)
    return individuals


if __name__ == "__main__":
    random.seed(1)
    population = [creator.Individual(random.random() for _ in range(N_VAR)) for _ in range(SIZE)]
    population, spent = tools.selNSGA2(evaluate(population), SIZE), SIZE
    while spent < MAX_EVALS:
        parents = tools.selTournamentDCD(population, SIZE)
        offspring = algorithms.varAnd(parents, toolbox, cxpb=0.9, mutpb=1.0)  # calls toolbox.mutate
        offspring += toolbox.probe(population)  # to be evaluated as they are
        offspring = evaluate(offspring[: MAX_EVALS - spent])
        spent += len(offspring)
        survivors = toolbox.stabilize(tools.selNSGA2(population + offspring, SIZE, nd="log"), SIZE)
        population = tools.selNSGA2(survivors, SIZE, nd="log")  # a rollback needs new crowding distances

    heights = [f2 - (1 - f1**0.5) for f1, f2 in (individual.fitness.values for individual in population)]
    print(f"distance from the true front: {sum(heights) / len(heights):.4f}")
