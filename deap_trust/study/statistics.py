"""The numbers behind the reports."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import stats

from .cases import CASE_COLUMNS

LEVEL = 0.05
LEAST_RUNS = 4  # with three runs a side, no rank-sum test can reach the level
PERFECT = 1e-12  # what a score of 0 counts as in ratios and geometric means
BETTER, WORSE, ALIKE = "+", "−", "≈"


def rank_sum_mark(values: ArrayLike, control: ArrayLike) -> str:
    """Whether `values` are significantly lower (+) or higher (−) than the control's; "" with too few runs."""
    first, second = np.asarray(values, dtype=float), np.asarray(control, dtype=float)
    if min(len(first), len(second)) < LEAST_RUNS:
        return ""
    ranks = stats.rankdata(np.concatenate([first, second]))
    if np.ptp(ranks) == 0:
        return ALIKE
    test = stats.mannwhitneyu(ranks[: len(first)], ranks[len(first) :])
    if test.pvalue >= LEVEL:
        return ALIKE
    return BETTER if test.statistic < len(first) * len(second) / 2 else WORSE


def mean_igd_plus(table: pd.DataFrame) -> pd.DataFrame:
    """Cases by algorithms: the mean over the runs that found a feasible point.

    It is infinite where no run did, and NaN where there is no finished run.
    """
    runs = table[table["status"] == "finished"]
    finite = runs.assign(igd_plus=runs["igd_plus"].replace(np.inf, np.nan))
    means = finite.groupby([*CASE_COLUMNS, "algorithm"], sort=False)["igd_plus"].mean().fillna(np.inf)
    cases = pd.MultiIndex.from_frame(runs[CASE_COLUMNS].drop_duplicates())
    return means.unstack("algorithm").reindex(index=cases, columns=runs["algorithm"].unique())


def ratios(first: pd.Series, second: pd.Series) -> pd.Series:
    """first / second by case, where both are finite."""
    both = np.isfinite(first) & np.isfinite(second)
    return first[both].clip(lower=PERFECT) / second[both].clip(lower=PERFECT)


def geometric_mean(values: pd.Series) -> float:
    """NaN if there are no values."""
    return float(np.exp(np.log(values.astype(float)).mean()))


@dataclass(frozen=True)
class Duel:
    """Two columns of `mean_igd_plus`, over the cases that both have.

    `ratios` leaves out the cases where either found nothing feasible. `p_value` is that of Wilcoxon's
    signed-rank test on their logarithms.
    """

    cases: int
    lower: int
    ratios: pd.Series
    p_value: float

    @classmethod
    def between(cls, first: pd.Series, second: pd.Series) -> "Duel":
        shares = ratios(first, second)
        logs = np.log(shares[shares != 1].to_numpy(dtype=float))
        p_value = float(stats.wilcoxon(logs).pvalue) if len(logs) else 1.0
        return cls(int((first.notna() & second.notna()).sum()), int((first < second).sum()), shares, p_value)
