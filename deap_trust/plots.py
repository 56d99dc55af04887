"""Pictures of fronts. Figures are made without pyplot, so they need no display and leave no global state."""

from __future__ import annotations

from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Floats
from .text import plot_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["plot_front"]

_FOUND, _TRUE, _CHOSEN = "#0b5cad", "#bdbdbd", "#d95f02"


def plot_front(
    F: ArrayLike,
    reference: ArrayLike | None = None,
    *,
    path: str | PathLike[str] | None = None,
    title: str | None = None,
    labels: Sequence[str] | None = None,
    chosen: int | None = None,
) -> Figure:
    """Draw the rows of F over the `reference` front, and save the figure if `path` is given.

    Two or three objectives are drawn as points, and more as parallel coordinates.

    Args:
        F: (n, M) objectives.
        reference: (any number, M) points of the true front.
        path: the file to write, in the format that its suffix names.
        title: the figure's title.
        labels: a name for each objective.
        chosen: a row of `F` to mark as the compromise.

    Returns:
        The matplotlib figure.

    >>> from deap_trust.plots import plot_front
    >>> figure = plot_front([[0, 1], [0.3, 0.3], [1, 0]], labels=["cost", "mass"], chosen=1)
    >>> figure.axes[0].get_xlabel()
    'cost'
    """
    from .figure import Figure

    points = np.asarray(F, dtype=float)
    if points.ndim != 2 or points.shape[1] < 2:
        raise ValueError(f"F must have one row a point and at least 2 columns; got shape {points.shape}")
    n_obj = points.shape[1]
    front = None if reference is None else np.asarray(reference, dtype=float)
    if front is not None and (front.ndim != 2 or front.shape[1] != n_obj):
        raise ValueError(f"the reference front must have {n_obj} columns, like F; got shape {front.shape}")
    if labels is not None and len(labels) != n_obj:
        raise ValueError(f"got {len(labels)} labels for {n_obj} objectives")

    figure = Figure(figsize=(6.4, 5.0), layout="constrained")
    axes = figure.add_subplot(projection="3d" if n_obj == 3 else None)
    draw_front(axes, points, front, labels, chosen)
    if front is not None or chosen is not None:
        figure.legend(loc="outside lower center", ncols=3, frameon=False)
    if title is not None:
        axes.set_title(plot_text(title))
    if path is not None:
        figure.savefig(path, dpi=150)
    return figure


def draw_front(
    axes: Any,
    F: Floats,
    reference: Floats | None,
    labels: Sequence[str] | None = None,
    chosen: int | None = None,
) -> None:
    """Draw on existing axes, which must be 3D ones if there are three objectives."""
    n_obj = F.shape[1]
    names = [f"$f_{{{i + 1}}}$" for i in range(n_obj)] if labels is None else [plot_text(s) for s in labels]
    if n_obj > 3:
        _draw_parallel(axes, F, reference, names, chosen)
        return
    if reference is not None:
        axes.plot(*reference.T, ".", color=_TRUE, markersize=2.5, label="true front", rasterized=True)
    axes.plot(*F.T, "o", color=_FOUND, markersize=3.5, label="found")
    if chosen is not None:
        axes.plot(*F[[chosen]].T, "*", color=_CHOSEN, markersize=13, label="compromise")
    axes.set(**dict(zip(["xlabel", "ylabel", "zlabel"], names, strict=False)))
    if n_obj == 3:
        axes.view_init(elev=25, azim=45)
        axes.set_box_aspect(None, zoom=0.85)
        axes.locator_params(nbins=4)


def _draw_parallel(
    axes: Any, F: Floats, reference: Floats | None, names: list[str], chosen: int | None
) -> None:
    both = np.ma.masked_invalid(F if reference is None else np.vstack([F, reference]))
    least: Floats = np.zeros(len(names))
    span: Floats = np.ones(len(names))
    axes.set_ylabel("objective value")
    if len(both):
        ranges = both.ptp(axis=0).filled(0)
        if ranges.max() > 20 * ranges.min():  # on one scale the small objectives would be flat lines
            least, span = both.min(axis=0).filled(0), np.where(ranges > 0, ranges, 1)
            names = [f"{n}\n{a:.3g}\nto {a + r:.3g}" for n, a, r in zip(names, least, ranges, strict=True)]
            axes.set_ylabel("share of the objective's range")
    if reference is not None and len(reference):
        sample = reference[np.random.default_rng(0).permutation(len(reference))[:600]]
        axes.plot(((sample - least) / span).T, color=_TRUE, linewidth=0.5)[0].set_label("true front")
    if len(F):
        axes.plot(((F - least) / span).T, color=_FOUND, linewidth=0.8, alpha=0.6)[0].set_label("found")
    if chosen is not None:
        axes.plot((F[chosen] - least) / span, color=_CHOSEN, linewidth=2.5, label="compromise")
    axes.set_xticks(range(len(names)), names)
    axes.grid(axis="x", color="black", linewidth=0.5)
