"""Write the reference pages from the docstrings: python docs/tools/reference.py"""

import importlib
import inspect
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

DOCS = Path(__file__).parents[1]
PAGES = {
    "reference.md": ("Reference", ["deap_trust"]),
    "reference-studies.md": (
        "Reference: studies, indicators and plots",
        ["deap_trust.study", "deap_trust.baselines", "deap_trust.indicators", "deap_trust.plots"],
    ),
    "reference-problems.md": (
        "Reference: problems",
        ["deap_trust_problems", "deap_trust_problems.microgrid"],
    ),
}
# The order of the main page, which is that in which a newcomer needs the names. Any others follow.
FIRST = ["minimize", "Result", "Outcome", "Real", "Integer", "Choice", "register", "eaTrustTAEA", "Strategy"]
FIRST += ["Archive", "Structure"]
FIRST += ["LearnedStructure", "archiveTrust", "Trust", "mutGroupedSparse", "varAnchorProbe"]
FIRST += ["selConvergence", "selCheckpoint", "selPreference"]
TABLES = {"Args": "argument", "Attributes": "attribute"}
LINE_LENGTH = 90  # of a signature: what the site shows without scrolling


class Entry(NamedTuple):
    """A public function or class, or a member of one, whose `name` then holds a dot."""

    module: str
    name: str
    thing: Any


def entries(modules: list[str]) -> Iterator[Entry]:
    """Everything public in `modules`. A name that two of them export stands under the later one."""
    homes = {name: module for module in modules for name in importlib.import_module(module).__all__}
    for module in modules:
        names = [name for name, home in homes.items() if home == module]
        for name in sorted(names, key=lambda name: FIRST.index(name) if name in FIRST else len(FIRST)):
            thing = getattr(importlib.import_module(module), name)
            yield Entry(module, name, thing)
            for member, value in vars(thing).items() if inspect.isclass(thing) else ():
                private = member.startswith("_") or ":meta private:" in (inspect.getdoc(value) or "")
                if not private and (inspect.isroutine(value) or isinstance(value, property)):
                    yield Entry(module, f"{name}.{member}", getattr(thing, member))


def arguments(thing: Any) -> list[inspect.Parameter] | None:
    """What a user passes to `thing`. None for a property, an error, or a class that only a run makes."""
    if inspect.isclass(thing):
        if "Args:" not in (thing.__doc__ or ""):
            return None
    elif not callable(thing):
        return None
    return [each for name, each in inspect.signature(thing).parameters.items() if name != "self"]


def rows(body: str) -> list[tuple[str, str]]:
    """The `names: text` entries of a docstring's section."""
    items = re.split(r"\n(?=\S)", textwrap.dedent(body).strip())
    return [(names, " ".join(text.split())) for names, _, text in (item.partition(":") for item in items)]


def sections(docstring: str) -> Iterator[tuple[str, str]]:
    """The parts of a docstring, each with its heading: "" for prose, and ">>>" for an example."""
    for part in re.split(r"\n\n+(?=\S)", docstring):
        if found := re.match(r"Examples?:\n( +.*)", part, re.DOTALL):
            yield from sections(textwrap.dedent(found[1]))
        elif found := re.match(r"([A-Z][\w ']*):\n( +.*)", part, re.DOTALL):
            yield found[1], found[2]
        else:
            yield ">>>" * part.startswith(">>>"), part


def _markdown(docstring: str, level: int) -> str:
    parts = []
    for heading, body in sections(docstring):
        if heading == ">>>":
            parts.append(f"```pycon\n{body}\n```")
            continue
        body = re.sub(r"(?<![(\w/])docs/([\w-]+\.md)(#[\w-]+)?", r"[\1](\1\2)", body)
        if not heading:
            parts.append(body)
        elif heading in TABLES:
            parts.append(_table(TABLES[heading], body))
        elif heading == "Raises":
            parts += [f"**Raises** `{error}`: {text}" for error, text in rows(body)]
        elif heading in ("Returns", "Yields"):
            parts.append(f"**{heading}:** {textwrap.dedent(body)}")
        else:
            is_table = all(re.fullmatch(r"\w+(, \w+)*", names) and text for names, text in rows(body))
            parts += [f"{'#' * level} {heading}", _table("name", body) if is_table else textwrap.dedent(body)]
    return "\n\n".join(parts).replace("\n```\n\n```pycon\n", "\n")


def _table(kind: str, body: str) -> str:
    lines = [f"| {kind} | meaning |", "|---|---|"]
    for names, text in rows(body):
        cells = ", ".join(f"`{name.strip()}`" for name in names.split(",")), text.replace("|", r"\|")
        lines.append("| {} | {} |".format(*cells))
    return "\n".join(lines)


def _signature(name: str, parameters: list[inspect.Parameter]) -> str:
    plain = inspect.Signature([each.replace(annotation=each.empty) for each in parameters])
    call = name + re.sub(r"<function (\w+) at \w+>", r"\1", str(plain))
    return textwrap.fill(call, LINE_LENGTH, subsequent_indent="    ", break_on_hyphens=False)


def _with_properties(name: str, thing: Any, others: list[Entry]) -> str:
    """The docstring of `thing`, with its properties among its attributes."""
    text = inspect.getdoc(thing) or ""
    added = "".join(
        f"\n    {each.name.partition('.')[2]}: {' '.join((each.thing.__doc__ or '').split())}"
        for each in others
        if each.name.startswith(f"{name}.") and isinstance(each.thing, property)
    )
    if not added:
        return text
    if listed := re.search(r"^Attributes:(\n +.*)+", text, re.MULTILINE):
        return text[: listed.end()] + added + text[listed.end() :]
    before, prompt, example = text.partition("\n\n>>>")
    return f"{before}\n\nAttributes:{added}{prompt}{example}"


def page(title: str, modules: list[str]) -> str:
    """The Markdown of one reference page."""
    everything = list(entries(modules))
    parts = [f"# {title}", "<!-- Written by docs/tools/reference.py from the docstrings: edit those. -->"]
    others = [f"[{other}]({file})" for file, (other, _) in PAGES.items() if other != title]
    parts.append(f"`help()` shows the same. See also {', '.join(others)} and the [commands](commands.md).")
    level = 2 if len(modules) == 1 else 3
    for module in modules:
        own = [entry for entry in everything if entry.module == module]
        parts += [f"## {module}"] * (len(modules) > 1)
        parts.append(_markdown(inspect.getdoc(importlib.import_module(module)) or "", level))
        parts.append(", ".join(f"[`{name}`](#{name.lower()})" for _, name, _ in own if "." not in name))
        for _, name, thing in own:
            if isinstance(thing, property):
                continue
            depth = level + name.count(".")
            parts.append(f"{'#' * depth} {name}")
            if (parameters := arguments(thing)) is not None:
                parts.append(f"```py\n{_signature(name, parameters)}\n```")
            elif inspect.isclass(thing) and issubclass(thing, BaseException):
                parts.append(f"A kind of `{thing.__base__.__name__}`.")
            parts.append(_markdown(_with_properties(name, thing, own), depth + 1))
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    for file, (title, modules) in PAGES.items():
        (DOCS / file).write_text(page(title, modules), encoding="utf-8")
