"""The manual's pages: their code runs, what they name exists, and they build into a site."""

import re
import subprocess
import sys
import textwrap
from dataclasses import fields
from pathlib import Path

import pytest

from deap_trust.core.parameters import Parameters

ROOT = Path(__file__).parents[2]


def page(name):
    return (ROOT / "docs" / f"{name}.md").read_text(encoding="utf-8")


def program(path):
    """The page's Python blocks, as a reader would paste them into one file."""
    blocks = re.findall(r"^ *```python\n(.*?)^ *```", path.read_text(encoding="utf-8"), re.DOTALL | re.M)
    return "\n".join(map(textwrap.dedent, blocks))


PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]

# Run after a page's blocks, to hold them to what the page says.
CHECKS = {
    "tutorial": """
from scipy import optimize
assert np.array_equal(resumed.F, result.F) and np.array_equal(parallel.F, result.F)
low, up = np.repeat([2.0, 8.0], SECTIONS), np.repeat([4.5, 60.0], SECTIONS)
flat = lambda x: tower(dict(zip(variables, np.split(x, 2))))
limits = optimize.NonlinearConstraint(
    lambda x: np.append(flat(x).constraints, 100 * (flat(x).objectives[1] - 0.5)), -np.inf, 0
)
lightest = optimize.minimize(
    lambda x: flat(x).objectives[0], up, bounds=list(zip(low, up)), constraints=[*rules, limits],
    options={"maxiter": 500},
)
assert lightest.success and lightest.fun - 0.01 <= mass[sway <= 0.5].min() < 1.05 * lightest.fun
assert set(learned.role) == {"convergence"}
assert learned.sensitivity_sway["wall[0]"] > 300 * learned.sensitivity_sway["wall[19]"]
""",
    "troubleshooting": """
assert learned.index[learned.role == "no effect"].tolist() == [19]
assert igd_plus(other.F / span, joint.F / span) < 0.01 and fun(x)[0] < 1.05 * polished.fun
""",
    "contributing": """
import numpy as np, deap_trust
from deap_trust.learning.searches import SEARCHES
SEARCHES.append(Drift)  # its line in the list
def bowl(x):
    return x[0], 1 - x[0] + ((x[1:] - 0.3) ** 2).sum()
run = dict(low=0, up=1, n_var=30, max_evals=2000, seed=1, use_learning=False)
whole = deap_trust.minimize(bowl, **run)
assert whole.searches.evaluations["drift"] > 0 < whole.searches.gain["drift"]
deap_trust.minimize(bowl, **run, state_file="run.npz", callback=lambda strategy: strategy.nevals > 900)
assert np.array_equal(deap_trust.minimize(bowl, **run, state_file="run.npz").F, whole.F)
""",
    "migrating": """
assert after.feasible and all(after.F.min(axis=0) < before.F.min(axis=0))
""",
}


@pytest.mark.slow
@pytest.mark.parametrize("path", list(filter(program, PAGES)), ids=lambda path: path.stem)
def test_the_blocks_of_a_page_run_from_top_to_bottom(path, tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    (tmp_path / "page.py").write_text(program(path) + CHECKS.get(path.stem, ""), encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0 and "Warning" not in done.stderr, done.stderr


@pytest.mark.slow
def test_the_site_builds_strictly_and_can_be_searched(tmp_path):
    pytest.importorskip("material", reason="the site needs the docs extra")
    subprocess.run([sys.executable, "-m", "mkdocs", "build", "--site-dir", tmp_path], cwd=ROOT, check=True)
    assert "reference.html#minimize" in (tmp_path / "search" / "search_index.json").read_text("utf-8")


def test_the_citation_names_this_version():
    (version,) = re.findall(r"^version = (.+)", (ROOT / "setup.cfg").read_text("utf-8"), re.MULTILINE)
    assert f"\nversion: {version}\n" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_the_parameter_page_has_every_parameter_with_its_default():
    rows = re.findall(r"^\| `(\w+)` \|[^|]*\| ([^|]+) \|", page("parameters"), re.MULTILINE)
    assert dict(rows) == {item.name: str(item.default).removesuffix(".0") for item in fields(Parameters)}


def test_the_algorithm_page_points_at_functions_that_exist():
    rows = re.findall(r"`([\w/]+\.py)` (`[\w`, ]+`)", page("algorithm"))
    places = [(file, function) for file, names in rows for function in re.findall(r"\w+", names)]
    assert len(places) > 20
    for file, function in places:
        assert f"def {function}(" in (ROOT / "deap_trust" / file).read_text(encoding="utf-8")
