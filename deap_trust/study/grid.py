"""A finished table, and its Markdown, LaTeX and CSV forms."""

import csv
import io
from dataclasses import dataclass, field

from ..text import csv_text, latex_text, markdown_text

_LATEX_SIGNS = str.maketrans({"≈": r"$\approx$", "−": "$-$"})


@dataclass
class Grid:
    """Cells of text under a header. The first column is a label, and `bold` holds (row, column) pairs."""

    title: str
    header: list[str]
    rows: list[list[str]]
    note: str = ""
    bold: set[tuple[int, int]] = field(default_factory=set)

    def to_markdown(self) -> str:
        lines = [
            [markdown_text(cell) for cell in self.header],
            ["---"] * len(self.header),
            *self._cells([[markdown_text(cell) for cell in row] for row in self.rows], "**", "**"),
        ]
        table = "\n".join(f"| {' | '.join(line)} |" for line in lines)
        parts = f"**{markdown_text(self.title)}**", table, markdown_text(self.note)
        return "\n\n".join(filter(None, parts)) + "\n"

    def to_latex(self) -> str:
        """A table environment that needs no package."""
        body = self._cells([[_latex(cell) for cell in row] for row in self.rows], r"\textbf{", "}")
        lines = [
            r"\begin{table}",
            r"\centering\scriptsize",
            r"\caption{" + _latex(f"{self.title}. {self.note}".strip()) + "}",
            r"\begin{tabular}{l" + "r" * (len(self.header) - 1) + "}",
            r"\hline",
            " & ".join(map(_latex, self.header)) + r" \\ \hline",
            *(" & ".join(row) + r" \\" for row in body),
            r"\hline",
            r"\end{tabular}",
            r"\end{table}",
        ]
        return "\n".join(lines) + "\n"

    def to_csv(self) -> str:
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(
            map(csv_text, row) for row in [self.header, *self.rows]
        )
        return text.getvalue()

    def _cells(self, rows: list[list[str]], before: str, after: str) -> list[list[str]]:
        for row, column in self.bold:
            rows[row][column] = before + rows[row][column] + after
        return rows


def _latex(text: str) -> str:
    return latex_text(text).translate(_LATEX_SIGNS)
