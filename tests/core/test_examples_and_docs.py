"""The example programs run, and the manual names everything public."""

import inspect
import re
import subprocess
import sys
from dataclasses import fields, is_dataclass
from pathlib import Path

import pytest

import deap_trust
from deap_trust.api.loop import SIGNALS
from deap_trust.core.parameters import Parameters

ROOT = Path(__file__).parents[2]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["own_function", "swap_an_operator", "inside_nsga2"])
def test_the_examples_reach_their_fronts(name, tmp_path):
    command = [sys.executable, str(ROOT / "examples" / f"{name}.py")]
    output = subprocess.check_output(command, text=True, cwd=tmp_path, timeout=120)
    assert float(output.split("distance from the true front:")[1]) < 0.1


def public_names(thing):
    """The arguments of a function; the fields, members and members' arguments of a class."""
    if not inspect.isclass(thing):
        return set(inspect.signature(thing).parameters) if inspect.isfunction(thing) else set()
    names = {item.name for item in fields(thing)} if is_dataclass(thing) else set()
    for name, member in vars(thing).items():
        if (name == "__init__" and thing is not deap_trust.LearnedStructure) or not name.startswith("_"):
            names |= {name} | public_names(getattr(member, "__func__", member))
    return names


@pytest.mark.parametrize("name", deap_trust.__all__)
def test_the_reference_names_everything_public(name):
    code = " ".join(re.findall(r"`+([^`]+)`+", page("reference")))
    wanted = {name, *SIGNALS, *public_names(getattr(deap_trust, name))} - {"self", "cls"}
    assert {word for word in wanted if not word.startswith("_")} - set(re.findall(r"\w+", code)) == set()


def test_the_parameter_page_has_every_parameter_with_its_default():
    rows = re.findall(r"^\| `(\w+)` \|[^|]*\| ([^|]+) \|", page("parameters"), re.MULTILINE)
    assert dict(rows) == {item.name: str(item.default).removesuffix(".0") for item in fields(Parameters)}


def test_the_algorithm_page_points_at_functions_that_exist():
    places = re.findall(r"`([\w/]+\.py)` `(\w+)`", page("algorithm"))
    assert len(places) > 20
    for file, function in places:
        assert f"def {function}(" in (ROOT / "deap_trust" / file).read_text(encoding="utf-8")


@pytest.mark.slow
def test_the_blocks_of_the_own_problem_page_run_from_top_to_bottom(tmp_path):
    program = "".join(re.findall(r"```python\n(.*?)```", page("own-problem"), re.DOTALL))
    subprocess.run([sys.executable, "-W", "error", "-c", program], cwd=tmp_path, timeout=120, check=True)


def test_the_readme_example_reaches_its_front(tmp_path):
    (example,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "README.md").read_text(encoding="utf-8"), re.DOTALL
    )
    # On the true front the two objectives add up to 1.
    program = example + "print(np.mean([sum(individual.fitness.values) - 1 for individual in population]))"
    output = subprocess.check_output([sys.executable, "-c", program], text=True, cwd=tmp_path, timeout=120)
    assert 0 <= float(output) + 1e-12 < 0.01
