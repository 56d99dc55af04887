"""The commands of deap-trust."""
