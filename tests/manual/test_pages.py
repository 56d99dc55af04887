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


def run(path, folder, more=""):
    """What the page's program prints, in a folder that holds only the examples."""
    (folder / "examples").symlink_to(ROOT / "examples")
    (folder / "page.py").write_text(program(path) + more, encoding="utf-8")
    done = subprocess.run(
        [sys.executable, "page.py"], cwd=folder, capture_output=True, text=True, timeout=300
    )
    assert done.returncode == 0 and "Warning" not in done.stderr, done.stderr
    return done.stdout


PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
PAGES = [path for path in PAGES if path.stem not in ("reference", "learning", "parameters")]


@pytest.mark.slow
@pytest.mark.parametrize("path", list(filter(program, PAGES)), ids=lambda path: path.stem)
def test_the_blocks_of_a_page_run_from_top_to_bottom(path, tmp_path):
    run(path, tmp_path)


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
    places = re.findall(r"`([\w/]+\.py)` `(\w+)`", page("algorithm"))
    assert len(places) > 20
    for file, function in places:
        assert f"def {function}(" in (ROOT / "deap_trust" / file).read_text(encoding="utf-8")
