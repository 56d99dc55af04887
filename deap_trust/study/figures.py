"""The figures of a report."""

import math
import re
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm
from matplotlib.lines import Line2D

from ..arrays import Floats
from ..figure import Figure
from ..plots import draw_front
from ..text import plot_text
from .cases import CASE_COLUMNS
from .tables import case_labels, number

_LABEL_WIDTH = 40  # characters, which fit above one panel


def convergence_figure(traces: pd.DataFrame) -> Figure:
    """A panel for each case: the median IGD+ over evaluations, with a band from the best run to the worst."""
    labels = case_labels(traces[CASE_COLUMNS].drop_duplicates())
    styles: dict[str, dict[str, Any]] = {
        name: {"color": f"C{index % 10}", "linestyle": ["-", "--", ":"][index // 10 % 3]}
        for index, name in enumerate(traces["algorithm"].unique())
    }
    figure, shape = _sheet(len(labels), 3.2, 2.4)
    legend_columns = min(shape[1], 3)
    legend_lines = sum(1 + _label(name).count("\n") for name in styles) / legend_columns
    figure.set_figheight(figure.get_figheight() + 0.2 * legend_lines)
    for index, (_, case) in enumerate(traces.groupby(CASE_COLUMNS, sort=False)):
        axes = figure.add_subplot(*shape, index + 1)
        budget = case["max_evals"].iloc[0]
        for name, steps in case.groupby("algorithm", sort=False):
            # A run keeps its last value until its next step, and to the end of the budget.
            curves = steps.pivot(index="nevals", columns="seed", values="igd_plus")
            curves = curves.reindex(curves.index.union([budget])).ffill().dropna()
            low, middle, high = (
                line.replace(np.inf, np.nan)
                for line in (curves.min(axis=1), curves.median(axis=1), curves.max(axis=1))
            )
            style = styles[str(name)]
            axes.plot(curves.index, middle, drawstyle="steps-post", marker=".", markersize=2, **style)
            axes.fill_between(curves.index, low, high, step="post", color=style["color"], alpha=0.15, lw=0)
        if case["igd_plus"].between(0, np.inf, inclusive="neither").any():
            axes.set_yscale("log")
        axes.set_xlim(0, budget)
        axes.set_title(plot_text(labels[index]), fontsize=9)
        axes.tick_params(which="both", labelsize=8)
        axes.locator_params(axis="x", nbins=4)
    figure.supylabel("IGD+ (median, and range of the runs)", fontsize=10)
    figure.legend(
        [Line2D([], [], **style) for style in styles.values()],
        [f" {_label(name)}" for name in styles],  # matplotlib hides a label that starts with "_"
        loc="outside lower center",
        ncols=legend_columns,
        frameon=False,
        title="evaluations",
    )
    return figure


def fronts_figure(title: str, fronts: dict[str, Floats], reference: Floats | None) -> Figure:
    """A panel for each of `fronts`, over the reference front."""
    figure, shape = _sheet(len(fronts), 3.8, 3.4)
    for index, (name, F) in enumerate(fronts.items()):
        axes = figure.add_subplot(*shape, index + 1, projection="3d" if F.shape[1] == 3 else None)
        draw_front(axes, F, None if reference is None else reference[:: 1 + len(reference) // 3000])
        axes.set_title(_label(name), fontsize=9)
    figure.suptitle(plot_text(title), fontsize=10)
    return figure


def breakdown_figure(shares: pd.DataFrame, title: str) -> Figure:
    """The ratios of `tables.breakdown` as coloured cells: red above 1, blue below."""
    figure = Figure(figsize=(max(6.0, 2.5 + shares.shape[1]), 3 + 0.28 * len(shares)), layout="constrained")
    axes = figure.add_subplot()
    values = shares.to_numpy(dtype=float)
    reach = float(np.exp(np.abs(np.log(values[np.isfinite(values)])).max(initial=0.2))) ** 1.6
    axes.imshow(values, cmap="RdBu_r", norm=LogNorm(1 / reach, reach), aspect="auto")
    for (row, column), value in np.ndenumerate(values):
        axes.text(column, row, number(value), ha="center", va="center", fontsize=8)
    axes.set_xticks(range(shares.shape[1]), map(_label, shares.columns), rotation=30, ha="right")
    axes.set_yticks(range(len(shares)), map(plot_text, shares.index))
    figure.suptitle(plot_text(title), fontsize=10)
    return figure


def _label(algorithm: str) -> str:
    """An algorithm's name, broken into lines between its settings."""
    lines = [""]
    for part in re.split(r"(?<=:)", algorithm):
        if lines[-1] and len(lines[-1] + part) > _LABEL_WIDTH:
            lines.append("")
        lines[-1] += part
    return plot_text("\n".join(lines))


def _sheet(panels: int, width: float, height: float) -> tuple[Figure, tuple[int, int]]:
    columns = min(panels, 3 if panels <= 9 else 6)
    rows = math.ceil(panels / columns)
    return Figure(figsize=(width * columns + 0.6, height * rows + 0.8), layout="constrained"), (rows, columns)
