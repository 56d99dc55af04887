"""The plot of a learned structure."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from deap_trust.arrays import Floats
from deap_trust.figure import Figure
from deap_trust.text import plot_text

MOST_PANELS = 4  # of objectives; more share one panel, which shows the largest effect
MOST_NAMES = 40  # that fit along the axis
LONGEST_NAME = 24  # letters


def draw_structure(
    table: Any, anchors: Floats, objectives: Sequence[str], spans: Sequence[tuple[str, int]]
) -> Figure:
    """A panel for each objective's sensitivities, and one for the anchors.

    Args:
        table: that of `LearnedStructure.to_frame`.
        anchors: in shares of each range.
        objectives: their names.
        spans: each named variable and its number of entries; none if the variables have no names.
    """
    table = table.reset_index(drop=True)
    effects = table.filter(like="sensitivity_")
    shares = (effects / effects.max()).fillna(0)  # the objectives' units differ
    panels = list(zip(objectives, shares.to_numpy().T, strict=True))
    if len(panels) > MOST_PANELS:
        panels = [("any objective", shares.max(axis=1).to_numpy())]
    figure = Figure(figsize=(9, 3.2 + 1.8 * len(panels)), layout="constrained")
    *above, below = axes = figure.subplots(len(panels) + 1, 1, sharex=True)
    size = float(np.clip(3000 / len(table), 3, 30))
    for panel, (name, effect) in zip(above, panels, strict=True):
        _draw_effects(panel, table, effect, size)
        panel.set_title(f"Effect on {plot_text(name)}", loc="left", fontsize="medium")
    idle = np.count_nonzero(table.role == "no effect")
    figure.suptitle(f"Sensitivity; {idle} of {len(table)} variables had no effect")
    handles, _ = above[0].get_legend_handles_labels()
    figure.legend(handles=handles, loc="outside right upper", fontsize="small", frameon=False)
    for anchor in anchors:
        below.scatter(table.index, anchor, s=size)
    below.set(ylabel="share of the range", ylim=(-0.03, 1.03))
    count = "1 anchor" if len(anchors) == 1 else f"{len(anchors)} anchors, a colour each"
    title = f"Pareto set at {count}; trust {table.model_trust.iloc[0]:.2f}"
    below.set_title(title, loc="left", fontsize="medium")
    _name_variables(axes, spans)
    return figure


def _draw_effects(panel: Any, table: Any, effect: Floats, size: float) -> None:
    for k, members in table[table.group >= 0].groupby("group"):
        panel.scatter(members.index, effect[members.index], s=size, label=f"group {k} ({len(members)})")
    front = table.index[table.role == "front"]
    panel.scatter(front, effect[front], s=70, marker="*", color="black", label=f"front ({len(front)})")
    if (effect > 0).any():
        panel.set_yscale("log", nonpositive="mask")
        panel.set_ylim(min(effect[effect > 0].min(), 0.1) / 2, 2)
    panel.set_ylabel("share of the largest")


def _name_variables(axes: Any, spans: Sequence[tuple[str, int]]) -> None:
    """Write each name under its variables, where there is room, and draw a line around each array."""
    if not spans:
        axes[-1].set_xlabel("variable index")
        return
    sizes = np.array([size for _, size in spans])
    ends = np.cumsum(sizes) - 0.5
    middles, room = ends - sizes / 2, sizes.sum() / MOST_NAMES
    shown: list[int] = []
    for k in np.argsort(-sizes, kind="stable").tolist():
        if (np.abs(middles[shown] - middles[k]) >= room).all():
            shown.append(k)
    names = [spans[k][0] for k in shown]
    names = [name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 1]}…" for name in names]
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
    axes[-1].set_xticks(middles[shown], list(map(plot_text, names)), **slant)
    for border in {edge for k in shown if sizes[k] > 1 for edge in (ends[k] - sizes[k], ends[k])}:
        for panel in axes:
            panel.axvline(border, color="0.85", linewidth=0.8, zorder=0)
