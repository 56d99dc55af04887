"""Keep users' text as text in the formats that would otherwise interpret it."""

import re

__all__ = ["csv_text", "latex_text", "markdown_text", "plot_text"]

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # After the end of a table row these would be read as its options.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}


def _one_line(text: object) -> str:
    return re.sub(r"[\x00-\x1f\x7f\x85\u2028\u2029]+", " ", str(text))


def csv_text(text: object) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula. Quoting is the writer's job.

    >>> csv_text("=1+1")
    "'=1+1"
    """
    text = str(text)
    risky = text.startswith(("\t", "\r", "\n")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return "'" + text if risky else text


def latex_text(text: object) -> str:
    """One line of LaTeX that prints `text`."""
    return "".join(_LATEX.get(character, character) for character in _one_line(text))


def markdown_text(text: object) -> str:
    """One line of Markdown that shows `text`, inside a table cell too."""
    return re.sub(r"[\\`*\[\]<>|~&$#]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", _one_line(text))


def plot_text(text: object) -> str:
    """Text that matplotlib draws as it is, without reading dollar signs as mathematics."""
    return str(text).replace("$", r"\$")
