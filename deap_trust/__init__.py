"""Large-scale multi-objective optimisation for DEAP."""
