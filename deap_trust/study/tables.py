"""The tables of a report, made from a study's table."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..indicators import hypervolume_is_exact
from .cases import CASE_COLUMNS, HV_REFERENCE
from .grid import Grid
from .statistics import (
    ALIKE,
    BETTER,
    LEAST_RUNS,
    LEVEL,
    PERFECT,
    WORSE,
    Duel,
    geometric_mean,
    rank_sum_mark,
    ratios,
)

_TITLES = {
    "igd_plus": "IGD+, mean (standard deviation); lower is better",
    "hv": "Hypervolume, mean (standard deviation); higher is better",
}
_HV_NOTE = (
    f"The reference point is {HV_REFERENCE} in each objective, with the reference front scaled to [0, 1]."
)
_SYMBOLS = {"n_obj": "M=", "n_var": "D=", "max_evals": "evals=", "pop_size": "N="}


def case_labels(cases: pd.DataFrame) -> list[str]:
    """Names such as "LSMOP1 M=2 D=500". The budget and the population are shown only if they vary."""
    shown = [
        name for name in map(str, cases) if name not in ("max_evals", "pop_size") or cases[name].nunique() > 1
    ]
    return [
        " ".join(f"{_SYMBOLS.get(name, '')}{case[name]}" for name in shown)
        for case in cases.to_dict("records")
    ]


def short_name(algorithm: str, control: str) -> str:
    """A variant of the control by its settings alone."""
    return algorithm.removeprefix(f"{control}:")


def score_table(table: pd.DataFrame, metric: str, control: str, quoted: pd.DataFrame | None = None) -> Grid:
    """Cases by algorithms, each tested against `control`, followed by the columns of `quoted`."""
    runs = table[table["status"] == "finished"]
    sign = -1 if metric == "hv" else 1
    names = sorted(runs["algorithm"].unique(), key=lambda name: name != control)
    cases = runs[CASE_COLUMNS].drop_duplicates()
    samples = {key: group.to_numpy() for key, group in runs.groupby([*CASE_COLUMNS, "algorithm"])[metric]}
    quotes = _quotes(quoted, metric, cases)
    others = list(dict.fromkeys(key[-1] for key in quotes))

    header = ["problem", *(short_name(name, control) for name in names), *(f"{n} (quoted)" for n in others)]
    grid = Grid(_TITLES[metric], header, [])
    marks: dict[str, Counter[str]] = {name: Counter() for name in names}
    for label, case in zip(case_labels(cases), cases.itertuples(index=False), strict=True):
        values = {name: samples.get((*case, name), np.empty(0)) for name in names}
        size: dict[str, Any] = dict(zip(CASE_COLUMNS, case, strict=True))
        is_exact = metric != "hv" or hypervolume_is_exact(size["n_obj"], size["pop_size"])
        row = [label if is_exact else f"{label} (estimate)"]
        for name in names:
            baseline = sign * values.get(control, np.empty(0))
            mark = "" if name == control else rank_sum_mark(sign * values[name], baseline)
            marks[name][mark] += 1
            row.append(f"{_mean_and_deviation(values[name])} {mark}".strip())
        grid.bold |= {(len(grid.rows), 1 + index) for index in _least([sign * values[n] for n in names])}
        grid.rows.append(row + [quotes.get((*case, name), "") for name in others])

    tested = any(mark for counts in marks.values() for mark in counts)
    if tested:
        counts = ["" if name == control else _tally(marks[name]) for name in names]
        grid.rows.append([f"{BETTER}/{WORSE}/{ALIKE}", *counts, *[""] * len(others)])
    notes = [
        f"Runs a cell: {span([len(sample) for sample in samples.values()])}.",
        _HV_NOTE if metric == "hv" else _scaling_note(runs),
        _marks_note(control, tested) if len(names) > 1 else "",
        "Quoted columns were not run here, and are not tested." if others else "",
    ]
    grid.note = " ".join(filter(None, notes))
    return grid


def geometric_table(table: pd.DataFrame, metric: str, title: str) -> Grid:
    """Cases by algorithms: the geometric mean of `metric` over the seeds, and then over a budget's cases."""
    runs = table[table["status"] == "finished"]
    names = list(runs["algorithm"].unique())
    note = "Geometric means over the runs that found a feasible point. Lower is better."
    grid = Grid(title, ["problem", *names], [], note)
    cases = runs[CASE_COLUMNS].drop_duplicates()
    cases = cases.assign(label=case_labels(cases))
    for budget, group in runs.merge(cases).groupby("max_evals"):
        parts = dict(list(group.groupby("label", sort=False)))
        if len(parts) > 1:
            parts[f"all {len(parts)} at {budget} evaluations"] = group
        for label, part in parts.items():
            cells = [_geometric_cell(part[part["algorithm"] == name], metric, part) for name in names]
            grid.rows.append([str(label), *cells])
    return grid


def _geometric_cell(runs: pd.DataFrame, metric: str, row: pd.DataFrame) -> str:
    if runs["label"].nunique() < row["label"].nunique():
        return ""
    feasible = runs[np.isfinite(runs[metric])]
    if feasible.empty:
        return "none feasible"
    by_case = feasible[metric].clip(lower=PERFECT).groupby(feasible["label"]).agg(geometric_mean)
    text = number(geometric_mean(by_case))
    return text if len(feasible) == len(runs) else f"{text}, {len(feasible)} of {len(runs)} feasible"


def duel_table(means: pd.DataFrame, pairs: Sequence[tuple[str, str]]) -> Grid:
    """For each pair (A, B) of the columns of `means`: how often and by how much A's IGD+ is the lower."""
    header = ["A", "B", "A lower on", "A / B", "B / A", "p", "largest A / B"]
    note = "Ratios are geometric means over the problems; p is from Wilcoxon's signed-rank test over them."
    grid = Grid("Mean IGD+, pair by pair", header, [], note)
    labels = dict(zip(means.index, case_labels(means.index.to_frame()), strict=True))
    for first, second in pairs:
        duel = Duel.between(means[first], means[second])
        if not duel.cases:
            continue
        figures = [""] * 4
        if len(duel.ratios):
            ratio, worst = geometric_mean(duel.ratios), duel.ratios.idxmax()
            largest = f"{number(duel.ratios.max())} ({labels[worst]})"
            figures = [number(ratio), number(1 / ratio), f"{duel.p_value:.2g}", largest]
        grid.rows.append([short_name(first, second), second, f"{duel.lower} of {duel.cases}", *figures])
        if len(duel.ratios) < duel.cases:
            both = means[[first, second]].dropna()
            grid.note += (
                " Problems left out of the ratios, as no run found a feasible point: "
                f"{np.isinf(both[first]).sum()} for {first}, {np.isinf(both[second]).sum()} for {second}."
            )
    return grid


def breakdown(means: pd.DataFrame, control: str, by: list[str]) -> pd.DataFrame:
    """The geometric mean of each algorithm's ratio to `control`, within the groups of cases given by `by`."""
    groups = np.array(case_labels(means.index.to_frame()[by]))
    parts = {label: means[groups == label] for label in dict.fromkeys(groups.tolist())}
    columns = {
        short_name(name, control): [
            geometric_mean(ratios(part[name], part[control])) for part in parts.values()
        ]
        for name in map(str, means.columns)
        if name != control
    }
    return pd.DataFrame(columns, index=list(parts))


def breakdown_table(shares: pd.DataFrame, control: str, by: str) -> Grid:
    """The result of `breakdown` as a table."""
    rows = [[str(label), *map(number, row)] for label, row in shares.iterrows()]
    note = f"Geometric means. Above 1, {control} is the better."
    return Grid(f"Mean IGD+ as a multiple of {control}'s, by {by}", [by, *shares.columns], rows, note)


def number(value: float) -> str:
    """Three significant digits, or nothing for NaN."""
    if np.isnan(value):
        return ""
    return f"{value:.0f}" if 99.95 <= abs(value) < 1e6 else f"{value:#.3g}"


def span(counts: Sequence[int]) -> str:
    """The range of `counts` in words, as "3" or "3 to 5"."""
    return f"{min(counts)} to {max(counts)}" if min(counts) < max(counts) else str(counts[0])


def _least(samples: list[Any]) -> list[int]:
    """The places of the samples with the least mean, unless all are equal."""
    means = {index: sample.mean() for index, sample in enumerate(samples) if len(sample)}
    least = [index for index, mean in means.items() if mean == min(means.values())]
    return least if len(least) < len(means) else []


def _mean_and_deviation(values: Any) -> str:
    finite = values[np.isfinite(values)]
    if not len(finite):
        return "none feasible" if len(values) else ""
    text = f"{finite.mean():.2e}" + (f" ({finite.std(ddof=1):.1e})" if len(finite) > 1 else "")
    return text if len(finite) == len(values) else f"{text}, {len(finite)} of {len(values)} feasible"


def _quotes(quoted: pd.DataFrame | None, metric: str, cases: pd.DataFrame) -> dict[tuple[Any, ...], str]:
    if quoted is None:
        return {}
    rows = quoted[quoted["metric"] == metric].merge(cases).to_dict("records")
    keys = [*CASE_COLUMNS, "algorithm"]
    return {tuple(row[key] for key in keys): f"{row['mean']:.2e} ({row['std']:.1e})" for row in rows}


def _tally(marks: Counter[str]) -> str:
    return "/".join(str(marks[mark]) for mark in (BETTER, WORSE, ALIKE))


def _marks_note(control: str, tested: bool) -> str:
    if not tested:
        return f"The rank-sum test needs {LEAST_RUNS} runs a side, so there are no marks."
    return (
        f"{BETTER}, {WORSE} and {ALIKE}: better than, worse than and not told apart from {control}, "
        f"by Wilcoxon's rank-sum test at {LEVEL}."
    )


def _scaling_note(runs: pd.DataFrame) -> str:
    names = ", ".join(runs.loc[runs["scaled"], "problem"].unique())
    return f"Objectives are scaled to the reference front's range for {names}." if names else ""
