"""The paper's operators. Each module has the DEAP-style function and the array code behind it."""
