"""The programs in examples/ run, and find what they say they find."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

EXAMPLES = Path(__file__).parents[2] / "examples"

pytestmark = pytest.mark.slow


def run(name, folder):
    command = [sys.executable, str(EXAMPLES / f"{name}.py")]
    return subprocess.check_output(command, text=True, cwd=folder, timeout=300)


@pytest.mark.parametrize("name", ["own_function", "swap_an_operator", "inside_nsga2"])
def test_the_deap_programs_reach_their_fronts(name, tmp_path):
    assert float(run(name, tmp_path).split("distance from the true front:")[1]) < 0.1


# The optima are from scipy's linprog, SLSQP and L-BFGS-B; the production line's is from a grid, station by
# station. The noise in the network's data alone gives an error of 0.0225.
GALLERY = {
    "portfolio": {"least risk": (11.436, 0.005), "most return": (10.004, 0.005)},
    "network_with_jac": {"least error": (0.0113, 0.7)},
    "external_program": {"most heat from 30 g": (32.677, 0.02)},
    "mixed_variables": {"least cost for two hours a job": (175, 0.2)},
    "on_dask": {"best yield": (79.125, 0.005)},
}


@pytest.mark.parametrize("name", GALLERY)
def test_the_gallery_comes_near_the_optima_and_draws_them(name, tmp_path):
    printed = run(name, tmp_path)
    for label, (optimum, share) in GALLERY[name].items():
        assert float(re.search(rf"{label}: (\S+)", printed)[1]) == pytest.approx(optimum, rel=share)
    assert (tmp_path / f"{name}.png").read_bytes().startswith(b"\x89PNG")


def test_the_search_beats_the_linear_program_on_battery_wear(tmp_path):
    linear, searched = map(float, re.findall(r"\d+\.\d+", run("microgrid_battery_wear", tmp_path)))
    assert searched < 0.99 * linear
    assert (tmp_path / "battery_wear.png").exists()
