"""MkDocs hooks that bring the README and the examples, which lie outside docs/, into the site."""

import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).parents[2]
LANGUAGES = {".py": "python", ".ini": "ini", ".cff": "yaml"}
UNSEARCHED = "---\nsearch: {exclude: true}\n---\n"  # a listing would fill the whole list of results


def _shown_files() -> list[str]:
    examples = sorted(f"examples/{path.name}" for path in (ROOT / "examples").glob("*.*"))
    return [*(name for name in examples if not name.endswith(".png")), "LICENSE", "CITATION.cff"]


def on_files(files: Files, config: Any) -> Files:
    """Add the README as the first page, and a page that lists each example."""
    readme = (ROOT / "README.md").read_text(encoding="utf-8")
    files.append(File.generated(config, "index.md", content=re.sub(r"\]\((?!http|#)", "](../", readme)))
    for name in _shown_files():
        path = ROOT / name
        listing = f"# {name}\n\n````{LANGUAGES.get(path.suffix, 'text')}\n{path.read_text('utf-8')}````\n"
        files.append(
            File.generated(
                config, f"{name}.md", content=UNSEARCHED + listing, inclusion=InclusionLevel.NOT_IN_NAV
            )
        )
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Point links that leave docs/ at those pages. Any other such link fails the strict build."""
    for name in _shown_files():
        markdown = markdown.replace(f"](../{name})", f"]({name}.md)")
    return markdown.replace("](../README.md", "](index.md").replace("](../docs/", "](")
