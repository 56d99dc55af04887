"""The entry points and the DEAP operators. Individuals become arrays here, and nowhere below."""
