"""An external program as the simulator: the shape of a cooling fin, its mass against the heat that it sheds.

Each evaluation writes an input file, runs fin_solver.py, and reads what that prints. Stop this program and
start it again, and it goes on from fin.state.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import deap_trust

SECTIONS = 12
COMMAND = [sys.executable, "-S", str(Path(__file__).with_name("fin_solver.py"))]


def simulate(thicknesses):
    with tempfile.TemporaryDirectory() as folder:  # one for each evaluation, since several run at once
        np.savetxt(Path(folder, "fin.txt"), thicknesses)
        output = subprocess.check_output([*COMMAND, "fin.txt"], cwd=folder, text=True)
    values = dict(line.split(" = ") for line in output.splitlines())
    return float(values["mass_g"]), -float(values["heat_W"])


if __name__ == "__main__":
    result = deap_trust.minimize(
        simulate,
        low=0.2,
        up=5,
        n_var=SECTIONS,
        max_evals=1500,
        pop_size=30,
        seed=1,
        n_jobs=2,
        timeout=60,  # a simulation that hangs is stopped,
        on_error="discard",  # and the run goes on without it, as without one that crashes
        state_file="fin.state",
    )
    mass, heat = result.F[:, 0], -result.F[:, 1]
    print(f"{result.failed} of {result.nevals} simulations failed")
    print(f"most heat from 30 g: {np.interp(30, mass, heat):.2f} W")

    figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.5), layout="constrained")
    left.plot(mass, heat, ".", color="grey")
    for wanted in (15, 30, 60):
        row = np.abs(mass - wanted).argmin()
        left.plot(mass[row], heat[row], "o")
        right.stairs(result.X[row], np.linspace(0, 100, SECTIONS + 1), baseline=None, linewidth=1.5)
    left.set(xlabel="mass (g)", ylabel="heat shed (W)", title="The front")
    right.set(xlabel="distance from the wall (mm)", ylabel="thickness (mm)", title="Three fins from it")
    figure.savefig("external_program.png")
