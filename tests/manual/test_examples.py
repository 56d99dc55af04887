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


def test_the_search_beats_the_linear_program_on_battery_wear(tmp_path):
    linear, searched = map(float, re.findall(r"\d+\.\d+", run("microgrid_battery_wear", tmp_path)))
    assert searched < 0.995 * linear
    assert (tmp_path / "battery_wear.png").exists()
