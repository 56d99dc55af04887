import csv

import numpy as np
import pandas as pd
import pytest
from study_samples import KnownLine, Line, random_search

from deap_trust.study import Case, Study
from deap_trust.study.statistics import mean_igd_plus, rank_sum_mark
from deap_trust.study.tables import breakdown, duel_table, score_table
from deap_trust_problems.published import published_results
from deap_trust_scripts.compare_summary import summary


def table_of(results):
    """A study's table from {(problem, algorithm): values}; each value is both the IGD+ and the volume."""
    case = {"n_obj": 2, "n_var": 500, "max_evals": 50_000, "pop_size": 100, "scaled": False}
    rows = [
        {
            "problem": problem,
            "algorithm": algorithm,
            "igd_plus": value,
            "hv": value,
            "n_points": int(value < np.inf),
        }
        for (problem, algorithm), values in results.items()
        for value in values
    ]
    return pd.DataFrame(rows).assign(**case, status="finished")


TABLE = table_of(
    {
        ("LSMOP1", "a"): [1, 2, 3, 4],
        ("LSMOP1", "b"): [17, 19, 21, 23],
        ("LSMOP2", "a"): [2, 4, 6, 8],
        ("LSMOP2", "b"): [1, 1, 3, 5],
    }
)


@pytest.mark.parametrize(
    ("values", "control", "mark"),
    [
        ([1, 2, 3, 4], [5, 6, 7, 8], "+"),  # p = 2/70
        ([1, 2, 3, 5], [4, 6, 7, 8], "≈"),  # p = 4/70
        ([np.inf] * 4, [1, 2, 3, 4], "−"),
        ([0] * 5, [0] * 5, "≈"),
        ([1, 2, 3], [4, 5, 6], ""),
    ],
)
def test_rank_sum_marks(values, control, mark):
    assert rank_sum_mark(values, control) == mark


def test_the_score_table_has_means_deviations_marks_and_their_tally():
    grid = score_table(TABLE, "igd_plus", "a")
    assert grid.rows == [
        ["LSMOP1 M=2 D=500", "2.50e+00 (1.3e+00)", "2.00e+01 (2.6e+00) −"],
        ["LSMOP2 M=2 D=500", "5.00e+00 (2.6e+00)", "2.50e+00 (1.9e+00) ≈"],
        ["+/−/≈", "", "0/1/1"],
    ]
    assert grid.bold == {(0, 1), (1, 2)}
    assert r"\textbf{2.50e+00 (1.9e+00) $\approx$} \\" in grid.to_latex() and grid.to_latex().isascii()


def test_a_higher_hypervolume_is_the_better():
    grid = score_table(TABLE, "hv", "a")
    assert grid.rows[-1][2] == "1/0/1" and grid.bold == {(0, 2), (1, 1)}
    assert "reference point is 1.1" in grid.note


def test_quoted_columns_are_marked_and_only_shown_at_their_own_budget():
    grid = score_table(TABLE, "igd_plus", "a", published_results())
    assert dict(zip(grid.header, grid.rows[0], strict=True))["TRUST-TAEA (quoted)"] == "9.85e-03 (6.4e-04)"
    assert len(score_table(TABLE.assign(max_evals=5000), "igd_plus", "a", published_results()).header) == 3


def test_ratios_are_geometric_means():
    means = mean_igd_plus(TABLE)
    row = ["a", "b", "1 of 2", "0.500", "2.00", "1", "2.00 (LSMOP2 M=2 D=500)"]
    assert duel_table(means, [("a", "b")]).rows == [row]
    assert breakdown(means, "a", ["n_var"])["b"].to_dict() == pytest.approx({"D=500": 2})
    assert breakdown(means, "a", ["problem"])["b"].to_dict() == pytest.approx({"LSMOP1": 8, "LSMOP2": 0.5})


def test_runs_without_a_feasible_point_are_shown():
    table = table_of({("P", "a"): [1, np.inf], ("P", "b"): [np.inf, np.inf]})
    assert score_table(table, "igd_plus", "a").rows[0][1:] == ["1.00e+00, 1 of 2 feasible", "none feasible"]
    grid = duel_table(mean_igd_plus(table), [("a", "b")])
    assert grid.rows[0][2:4] == ["1 of 1", ""] and "0 for a, 1 for b" in grid.note


def test_the_summary_never_sets_a_declared_structure_against_the_papers_rivals():
    names = ["trust-learned", "trust-declared"]
    table = table_of({("LSMOP1", name): [0.0985] for name in names})
    text = summary(table, names, "command")
    assert "| trust-learned | paper's TRUST-TAEA (quoted) | 0 of 1 | 10.0 |" in text
    assert "| trust-learned | paper's best rival (quoted) | 1 of 1 |" in text
    assert "rival" not in summary(table, names[::-1], "command")


def test_the_summary_sets_glsmop_against_lsmop():
    table = table_of({("LSMOP1", "a"): [1], ("GLSMOP1", "a"): [3], ("GLSMOP2", "a"): [9]})
    assert "| GLSMOP | LSMOP | 0 of 1 | 3.00 |" in summary(table, ["a"], "command")


def test_a_report_is_written_with_users_names_as_text(tmp_path):
    name = r"=$\bad$|&"
    study, cases = Study(tmp_path), [Case(KnownLine(), 16, 8)]
    study.run(cases, {"nsga2": "deap-nsga2", name: random_search})
    study.report(tmp_path / "report", cases, ["nsga2", name])

    def read(file):
        return (tmp_path / "report" / file).read_text(encoding="utf-8-sig")

    assert next(csv.reader(read("hv.csv").splitlines())) == ["problem", "nsga2", "'" + name]
    assert "'" + name in read("runs.csv")
    assert r"=\$\\bad\$\|\& |" in read("hv.md")
    assert r"=\$\textbackslash{}bad\$\textbar{}\&" in read("hv.tex")
    figures = {path.stem for path in (tmp_path / "report").rglob("*.png")}
    assert figures == {"convergence", "by_size", "by_problem", "line_M2_D5_E16_N8"}


@pytest.mark.slow
def test_a_report_survives_a_problem_with_nothing_feasible(tmp_path):
    class Impossible(Line):
        def constraints(self, X):
            return np.ones(len(X))

    study = Study(tmp_path)
    study.run([Case(Impossible(), 16, 8)], ["deap-nsga2", "deap-nsga3"], [1])
    study.report(tmp_path)
    assert "| none feasible | none feasible |" in (tmp_path / "igd_plus.md").read_text(encoding="utf-8")
