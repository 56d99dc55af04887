"""Renew the manual's pictures and printed outputs by running its code: python docs/tools/outputs.py [NAME...]

A NAME is a key of PICTURES. On a page, a `text` block right under a Python block gets what that block prints.
"""

import contextlib
import io
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
GALLERY = ["portfolio", "network_with_jac", "external_program", "mixed_variables", "on_dask"]
# For each page or program: the pictures that it writes, and their names in docs/images.
PICTURES = {
    "README.md": {"front": "heating"},
    "docs/tutorial.md": {name: f"tutorial-{name}" for name in ("front", "structure", "towers")},
    "docs/troubleshooting.md": {},
    "docs/learning.md": {"structure": "structure"},
    **{f"examples/{name}.py": {name: name} for name in GALLERY},
    "examples/microgrid_battery_wear.py": {"battery_wear": "battery_wear"},
}


def renew_page(path: Path) -> None:
    names = {"__name__": "__main__"}

    def run(block: re.Match[str]) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(block["code"], names)
        lines = "".join(f"{line.rstrip()}\n" for line in printed.getvalue().splitlines())
        return f"{block['block']}\n\n```text\n{lines}```" if block["output"] else block["block"]

    pattern = r"(?P<block>```python\n(?P<code>.*?)```)(?P<output>\n\n```text\n.*?```)?"
    path.write_text(re.sub(pattern, run, path.read_text("utf-8"), flags=re.DOTALL), "utf-8")


if __name__ == "__main__":
    for source in sys.argv[1:] or PICTURES:
        with tempfile.TemporaryDirectory() as folder:
            os.chdir(folder)
            if source.endswith(".md"):
                renew_page(ROOT / source)
            else:
                subprocess.run([sys.executable, ROOT / source], check=True)
            for written, kept in PICTURES[source].items():
                shutil.copy(f"{written}.png", ROOT / "docs" / "images" / f"{kept}.png")
            os.chdir(ROOT)
