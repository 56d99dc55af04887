"""Renew the files of docs/results from studies: python docs/tools/results.py STUDY... [--files NAME...]

`deap-trust compare PRESET --out STUDY` makes the runs. A row without runs is kept, so a baseline that has not
changed need not run again. The speed-*.csv files come from `deap-trust benchmark --out docs/results`.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from deap_trust.study import Study
from deap_trust.study.cases import CASE_COLUMNS
from deap_trust.study.records import RUN_COLUMNS
from deap_trust.study.statistics import PERFECT, geometric_mean
from deap_trust_problems.published import PAPERS_OWN, published_results
from deap_trust_scripts.compare_summary import with_missing_hypervolume
from deap_trust_scripts.presets import PRESETS

FOLDER = Path(__file__).parents[1] / "results"
ROW_COLUMNS = ["preset", *CASE_COLUMNS, "algorithm"]
# For each file, the presets whose runs it holds.
FILES = {
    "hard": ["hard", "hard-held-out"],
    "searches": ["searches"],
    "real": ["real", "real-held-out", "real-variants", "discrete"],
    "microgrid": ["microgrid"],
    "lsmop": ["paper"],
    "disguised-5000": ["disguised-5000"],
    "benchmarks": ["nsga2", "disguised-lsmop", "disguised-classic", "small", "awkward", "constrained"],
    "bbob-biobj": ["bbob-biobj"],
    "noise": ["noise"],
    "tol": ["tol"],
    "swapped": ["baselines"],
    "sensitivity": ["sensitivity"],
    "ablation": ["ablation-real", "ablation-disguised", "ablation-declared"],
    "wide-batches": ["wide-batches"],
}


def scored_runs(studies: Sequence[Study], preset: str) -> pd.DataFrame:
    """A preset's finished runs, with their `score`. Of a run in several studies, the first counts."""
    cases, tables = PRESETS[preset].cases(), []
    for study in studies:
        table = study.table(cases, PRESETS[preset].algorithms).query("status == 'finished'")
        if len(table) and hasattr(cases[0].problem, "missing_hypervolume"):
            table = with_missing_hypervolume(study, cases, table)
            tables.append(table.assign(indicator="missing hypervolume", score=table["missing"]))
        elif len(table):
            names = np.where(table["scaled"], "scaled IGD+", "IGD+")
            tables.append(table.assign(indicator=names, score=table["igd_plus"]))
    return pd.concat(tables).drop_duplicates(RUN_COLUMNS) if tables else pd.DataFrame(columns=RUN_COLUMNS)


def figures(runs: pd.DataFrame) -> pd.DataFrame:
    """A row for each case and algorithm, over the seeds that found a feasible point."""
    feasible = runs.assign(score=runs["score"].replace(np.inf, np.nan))
    groups = feasible.groupby([*CASE_COLUMNS, "algorithm", "indicator"], sort=False)
    table = groups["score"].agg(
        seeds="size",
        feasible="count",
        mean="mean",
        geometric_mean=lambda scores: geometric_mean(scores.clip(lower=PERFECT)),
        median="median",
        std="std",
    )
    return table.assign(evaluations=groups["nevals"].mean().round().astype(int).astype(str)).reset_index()


def with_the_papers(table: pd.DataFrame) -> pd.DataFrame:
    """Beside each LSMOP instance, disguised or not, the paper's mean IGD+ on the plain one."""
    published = published_results().query("metric == 'igd_plus'")
    means = published.pivot(index=CASE_COLUMNS, columns="algorithm", values="mean")
    plain = table[CASE_COLUMNS].assign(problem=table["problem"].str.removeprefix("disguised-"))
    quoted = means.reindex(pd.MultiIndex.from_frame(plain)).set_axis(table.index)
    if quoted[PAPERS_OWN].isna().all():
        return table
    rivals = quoted.drop(columns=PAPERS_OWN)
    return table.assign(paper_on_plain=quoted[PAPERS_OWN], best_rival_on_plain=rivals.min(axis=1))


def renew(name: str, studies: Sequence[Study], folder: Path) -> str:
    """Write the rows of one file that have runs, and say what was done."""
    path, tables, counts = folder / f"{name}.csv", [], []
    for preset in FILES[name]:
        runs, design = scored_runs(studies, preset), PRESETS[preset]
        if len(runs):
            tables.append(figures(runs))
            tables[-1].insert(0, "preset", preset)
        whole = len(design.instances) * len(design.algorithms) * design.seeds
        counts.append(f"{len(runs)} of {whole} in {preset}")
    if not tables:
        return f"{name}.csv is left as it is: run deap-trust compare {FILES[name][0]}"
    table = pd.concat(
        [*tables, *([pd.read_csv(path, dtype={"evaluations": str})] if path.exists() else [])],
        ignore_index=True,
    )
    table = with_the_papers(table.drop_duplicates(ROW_COLUMNS).sort_values(ROW_COLUMNS, ignore_index=True))
    folder.mkdir(parents=True, exist_ok=True)
    table.to_csv(path, index=False, float_format="%.4g", lineterminator="\n")
    return f"{name}.csv is written. Runs: {', '.join(counts)}"


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="+", type=Study, metavar="STUDY")
    parser.add_argument("--files", nargs="+", choices=FILES, default=list(FILES))
    parser.add_argument("--out", type=Path, default=FOLDER, metavar="DIR")
    args = parser.parse_args(argv)
    for study in args.studies:
        if not (study.folder / "runs").is_dir():
            parser.error(f"{study.folder} is not a study's folder")
    for name in args.files:
        print(renew(name, args.studies, args.out), flush=True)


if __name__ == "__main__":
    main()
