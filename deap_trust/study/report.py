"""Writing a study's tables and figures to a folder."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ..text import csv_text
from .cases import CASE_COLUMNS, Case
from .grid import Grid
from .records import RUN_COLUMNS, record_stem
from .statistics import mean_igd_plus
from .tables import breakdown, breakdown_table, case_labels, duel_table, geometric_table, score_table

_BREAKDOWNS = {"size": ["n_obj", "n_var"], "problem": ["problem", "n_obj"]}


def make_tables(table: pd.DataFrame, control: str, quoted: pd.DataFrame | None) -> dict[str, Grid]:
    """The tables of a report, by the names of their files."""
    means = mean_igd_plus(table)
    grids = {metric: score_table(table, metric, control, quoted) for metric in ("igd_plus", "hv")}
    if table["scaled"].all():
        grids["geometric_means"] = geometric_table(table, "igd_plus", "IGD+ on the reference front's range")
    if control in means and means.shape[1] > 1:
        grids["pairs"] = duel_table(means, default_pairs(list(means.columns), control))
    for by, shares in _breakdowns(means, control).items():
        grids[f"by_{by}"] = breakdown_table(shares, control, by)
    return grids


def default_pairs(names: Sequence[str], control: str) -> list[tuple[str, str]]:
    """The control against each rival, and each variant of the control against the control."""
    return [
        (name, control) if name.startswith(f"{control}:") else (control, name)
        for name in names
        if name != control
    ]


def write_tables(folder: Path, table: pd.DataFrame, grids: dict[str, Grid]) -> None:
    """Write runs.csv, and each grid as Markdown, CSV and LaTeX."""
    folder.mkdir(parents=True, exist_ok=True)
    texts = {column: table[column].map(csv_text) for column in ("problem", "algorithm", "error")}
    table.assign(**texts).to_csv(folder / "runs.csv", index=False)
    for name, grid in grids.items():
        (folder / f"{name}.md").write_text(grid.to_markdown(), encoding="utf-8")
        (folder / f"{name}.tex").write_text(grid.to_latex(), encoding="utf-8")
        # With a byte order mark, so that spreadsheets show the marks.
        (folder / f"{name}.csv").write_text(grid.to_csv(), encoding="utf-8-sig")


def write_figures(
    folder: Path, table: pd.DataFrame, traces: pd.DataFrame, cases: Sequence[Case], control: str
) -> None:
    """Draw convergence, the breakdowns, and the front of each algorithm's median run on each case."""
    from .figures import breakdown_figure, convergence_figure, fronts_figure

    convergence_figure(traces).savefig(folder / "convergence.png", dpi=100)
    for by, shares in _breakdowns(mean_igd_plus(table), control).items():
        title = breakdown_table(shares, control, by).title
        breakdown_figure(shares, title).savefig(folder / f"by_{by}.png", dpi=120)

    (folder / "fronts").mkdir(exist_ok=True)
    known = {record_stem(case.key): case for case in cases}
    final = traces.drop_duplicates(RUN_COLUMNS, keep="last")
    labels = case_labels(final[CASE_COLUMNS].drop_duplicates())
    for label, (key, runs) in zip(labels, final.groupby(CASE_COLUMNS, sort=False), strict=True):
        stem = record_stem(dict(zip(CASE_COLUMNS, key, strict=True)))
        fronts = {
            str(name): group.sort_values("igd_plus")["front"].iloc[len(group) // 2]
            for name, group in runs.groupby("algorithm", sort=False)
        }
        figure = fronts_figure(
            f"{label}, median runs", fronts, known[stem].reference() if stem in known else None
        )
        figure.savefig(folder / "fronts" / f"{stem}.png", dpi=100)


def _breakdowns(means: pd.DataFrame, control: str) -> dict[str, pd.DataFrame]:
    if control not in means or means.shape[1] < 2:
        return {}
    return {by: breakdown(means, control, columns) for by, columns in _BREAKDOWNS.items()}
