"""The page that `compare` prints: a study in a few Markdown tables."""

from collections.abc import Sequence

import pandas as pd

from deap_trust.study import Case, Study
from deap_trust.study.cases import CASE_COLUMNS
from deap_trust.study.grid import Grid
from deap_trust.study.report import default_pairs, make_tables
from deap_trust.study.statistics import mean_igd_plus
from deap_trust.study.tables import duel_table, geometric_table, span
from deap_trust_problems.published import PAPERS_OWN, published_results

_PAPER, _RIVAL = "paper's TRUST-TAEA (quoted)", "paper's best rival (quoted)"
_KNOW_THE_ANSWER = ("trust-declared", "no-search")
_MOST_ROWS, _MOST_COLUMNS = 24, 4


def summary(table: pd.DataFrame, algorithms: list[str], command: str, first: Sequence[Grid] = ()) -> str:
    """The tables `first`, the pairs, and every problem's IGD+ or, if there are too many, the breakdowns."""
    means = mean_igd_plus(table)
    names = [name for name in algorithms if name in means]
    grids = make_tables(table, names[0], None)
    shown = [*first, _pairs(means[names]), _reflection(means[names[0]])]
    if len(means) > 1 and "geometric_means" in grids:
        shown.append(grids["geometric_means"])
    elif len(means) <= _MOST_ROWS and len(names) <= _MOST_COLUMNS:
        shown.append(grids["igd_plus"])
    else:
        shown += [grids[name] for name in ("by_size", "by_problem") if name in grids]
    opening = f"    {command}\n\n{_extent(table, names)}\n"
    return "\n".join([opening, *(grid.to_markdown() for grid in shown if grid.rows)])


def missing_hypervolumes(study: Study, cases: list[Case], table: pd.DataFrame) -> Grid:
    """COCO's measure of the runs in `table`, on the problems that offer it."""
    runs = with_missing_hypervolume(study, cases, table)
    return geometric_table(runs, "missing", "Hypervolume missing from the best known")


def with_missing_hypervolume(study: Study, cases: list[Case], table: pd.DataFrame) -> pd.DataFrame:
    """Those runs, with that measure as the column `missing`."""
    measured = [
        {**run, "missing": case.problem.missing_hypervolume(study.front(case, run["algorithm"], run["seed"]))}
        for case in cases
        if hasattr(case.problem, "missing_hypervolume")
        for run in table[table["status"] == "finished"].merge(pd.DataFrame([case.key])).to_dict("records")
    ]
    return pd.DataFrame(measured, columns=[*table.columns, "missing"])


def _extent(table: pd.DataFrame, names: list[str]) -> str:
    runs = table[table["status"] == "finished"]
    counts = runs.groupby([*CASE_COLUMNS, "algorithm"]).size().unstack(fill_value=0)
    by_count: dict[str, list[str]] = {}
    for name in names:
        by_count.setdefault(span(counts[name].tolist()), []).append(f"`{name}`")
    each = "; ".join(
        count if len(by_count) == 1 else f"{count} for {', '.join(who)}" for count, who in by_count.items()
    )
    text = (
        f"Problems: {len(counts)}. Population: {span(runs['pop_size'].tolist())}. "
        f"Evaluations: {span(runs['max_evals'].tolist())}. Runs a problem: {each}."
    )
    if (empty := runs[runs["n_points"] == 0]["algorithm"].value_counts()).any():
        text += (
            f" Runs with no feasible point: {', '.join(f'{n} for `{name}`' for name, n in empty.items())}."
        )
    if len(runs) < len(table):
        text += f" Failed runs, left out: {len(table) - len(runs)}."
    if any(name.startswith(_KNOW_THE_ANSWER) for name in names):
        text += " `trust-declared` and `no-search` are given the Pareto set by the problem."
    return text


def _pairs(means: pd.DataFrame) -> Grid:
    """The control against the rest, and the paper's figures where it has them.

    An algorithm that is given the answer is never set against the paper's black-box rivals.
    """
    names = list(means.columns)
    pairs = default_pairs(names, names[0])
    if names[0] != "trust-declared" and set(_KNOW_THE_ANSWER) <= set(names):
        pairs.append(_KNOW_THE_ANSWER)
    pairs += [(name, _PAPER) for name in names if name == names[0] or name in _KNOW_THE_ANSWER]
    if not names[0].startswith(_KNOW_THE_ANSWER):
        pairs.append((names[0], _RIVAL))
    published = published_results().query("metric == 'igd_plus'")
    quoted = published.pivot(index=CASE_COLUMNS, columns="algorithm", values="mean").reindex(means.index)
    both = means.assign(**{_PAPER: quoted[PAPERS_OWN], _RIVAL: quoted.drop(columns=PAPERS_OWN).min(axis=1)})
    return duel_table(both, pairs)


def _reflection(means: pd.Series) -> Grid:
    """One algorithm on GLSMOP against itself on LSMOP, where it has run on both."""
    cases = means.rename("igd_plus").reset_index()
    suites = cases["problem"].str.extract(r"^(G?LSMOP)\d$")[0]
    cases = cases.assign(suite=suites, problem=cases["problem"].str.removeprefix("G"))[suites.notna()]
    both = cases.pivot(index=CASE_COLUMNS, columns="suite", values="igd_plus")
    grid = duel_table(both, [("GLSMOP", "LSMOP")] if both.shape[1] == 2 else [])
    grid.title = f"Mean IGD+ of {means.name} on GLSMOP and on LSMOP"
    return grid
