"""`help()` is enough for every public name, and the reference pages say what it says."""

import doctest
import inspect
import re
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

DOCS = Path(__file__).parents[2] / "docs"
reference = SimpleNamespace(**runpy.run_path(str(DOCS / "tools" / "reference.py")))
ENTRIES = [entry for _, modules in reference.PAGES.values() for entry in reference.entries(modules)]


def faults(entry):
    text = inspect.getdoc(entry.thing) or ""
    parts = dict(reference.sections(text))
    arguments = [each.name for each in reference.arguments(entry.thing) or []]
    listed = [
        name for names, _ in reference.rows(parts.get("Args", "")) for name in re.findall(r"\w+", names)
    ]
    if not text:
        yield "has no docstring"
    if "." in entry.name:  # a method may name its arguments in a sentence, and share its class's example
        yield from (f"lacks {name}" for name in arguments if not re.search(rf"\b{name}\b", text))
    else:
        yield from (f"lacks {name}" for name in arguments if name not in listed)
        returns = inspect.isfunction(entry.thing) and entry.thing.__annotations__["return"] not in (
            None,
            "None",
        )
        if returns and not parts.keys() & {"Returns", "Yields"}:
            yield "does not say what it returns"
        if ">>>" not in parts:
            yield "has no example"
    yield from (f"has no argument {name}" for name in listed if name not in arguments)


def test_every_public_name_has_its_arguments_its_result_and_an_example():
    assert len(ENTRIES) > 100
    assert [f"{entry.name} {fault}" for entry in ENTRIES for fault in faults(entry)] == []


@pytest.mark.slow
@pytest.mark.parametrize("file", reference.PAGES)
def test_the_page_is_what_the_docstrings_give(file):
    is_current = (DOCS / file).read_text("utf-8") == reference.page(*reference.PAGES[file])
    assert is_current, "run python docs/tools/reference.py"


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:A class named:RuntimeWarning")  # examples each call creator.create
@pytest.mark.parametrize("file", reference.PAGES)
def test_each_example_on_the_page_runs_on_its_own(file, tmp_path_factory, monkeypatch):
    runner = doctest.DocTestRunner(verbose=False, optionflags=doctest.ELLIPSIS)
    for block in re.findall(r"```pycon\n(.*?)```", (DOCS / file).read_text("utf-8"), re.DOTALL):
        monkeypatch.chdir(tmp_path_factory.mktemp("example"))
        runner.run(doctest.DocTestParser().get_doctest(block, {"__name__": "__main__"}, file, file, 0))
    assert runner.tries > 10 and runner.failures == 0
