"""Figures quoted from tables 1 and 2 of Cui, Min, Migórski, Wang and Xie, "TRUST-TAEA", arXiv:2605.13324."""

from pathlib import Path

import pandas as pd

PAPERS_OWN = "TRUST-TAEA"


def published_results() -> pd.DataFrame:
    """The `mean` and `std` of 20 runs by `metric`, case and `algorithm`, with a study's column names.

    The paper ran 500 generations of 100, which is taken here as 50,000 evaluations.
    """
    table = pd.read_csv(Path(__file__).parent / "data" / "published_results.csv")
    return table.rename(columns={"M": "n_obj", "D": "n_var"}).assign(max_evals=50_000, pop_size=100)
