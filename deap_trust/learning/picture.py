"""The plot of a learned structure."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from deap_trust.arrays import Floats


def draw_structure(table: Any, anchors: Floats) -> Figure:
    """Two panels over the variable index, from `LearnedStructure.to_frame` and the anchors in shares."""
    figure = Figure(figsize=(9, 6), layout="constrained")
    above, below = figure.subplots(2, 1, sharex=True)
    effects = table.filter(like="sensitivity")
    effect = (effects / effects.max()).max(axis=1).fillna(0)  # the objectives' units differ
    size = float(np.clip(3000 / len(table), 3, 30))
    for k, members in table[table.group >= 0].groupby("group"):
        above.scatter(members.index, effect[members.index], s=size, label=f"group {k} ({len(members)})")
    front = table.index[table.role == "front"]
    above.scatter(front, effect[front], s=70, marker="*", color="black", label=f"front ({len(front)})")
    if (effect > 0).any():
        above.set_yscale("log")
    above.set_ylabel("effect, as a share of the largest")
    idle = np.count_nonzero(table.role == "no effect")
    above.set_title(f"Sensitivity; {idle} of {len(table)} variables had no effect")
    above.legend(loc="upper left", bbox_to_anchor=(1.01, 1), fontsize="small", frameon=False)
    for anchor in anchors:
        below.scatter(table.index, anchor, s=size)
    below.set(xlabel="variable index", ylabel="share of the variable's range", ylim=(-0.03, 1.03))
    below.set_title(
        f"Pareto set at {len(anchors)} anchors, a colour each; trust {table.model_trust.iloc[0]:.2f}"
    )
    return figure
