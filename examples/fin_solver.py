"""Stands in for a simulator: python fin_solver.py FILE

It reads the thicknesses of a cooling fin in mm, from the wall out, and prints its results to six digits.
"""

import sys

LENGTH, WIDTH = 0.1, 0.1  # m
CONDUCTIVITY, DENSITY = 200, 2700  # of aluminium, in W/(m K) and kg/m^3
TRANSFER, WALL = 50, 60  # to the air, in W/(m^2 K); the wall's temperature above the air's, in K

with open(sys.argv[1]) as file:
    thicknesses = [float(line) / 1000 for line in file]
step = LENGTH / len(thicknesses)

conductance = 0.0  # of all that lies farther out, in W/K
for thickness in reversed(thicknesses):
    half = step / 2 / (CONDUCTIVITY * WIDTH * thickness)
    beyond = conductance / (1 + half * conductance) + 2 * TRANSFER * WIDTH * step
    conductance = beyond / (1 + half * beyond)

print(f"mass_g = {1000 * DENSITY * WIDTH * step * sum(thicknesses):.6g}")
print(f"heat_W = {WALL * conductance:.6g}")
