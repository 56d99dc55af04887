"""Checkpoint refresh and rollback; algorithm 5."""

from typing import NamedTuple

import moocore
import numpy as np

from deap_trust.arrays import row_chunks
from deap_trust.core.layout import Layout
from deap_trust.core.objective_space import Frame, coverage
from deap_trust.core.parameters import Parameters
from deap_trust.core.quiet import saturating
from deap_trust.core.solutions import Solutions, stack


class Quality(NamedTuple):
    """An archive's mean residual (eq. 45) and composite score (Gamma, eq. 46). Lower is better."""

    residual: float
    score: float


class Verdict(NamedTuple):
    """The archive that goes on, and the checkpoint to keep."""

    archive: Solutions
    checkpoint: Solutions
    rolled_back: bool = False


@saturating
def stabilize(
    archive: Solutions, saved: Solutions, layout: Layout, progress: float, p: Parameters
) -> Verdict:
    """Refresh the checkpoint `saved` from `archive`, or go back to it; algorithm 5 and eq. 49."""
    if not p.use_checkpoint:
        return Verdict(archive, saved)
    if len(archive) > len(saved) or archive.violation.mean() < saved.violation.mean():
        return Verdict(archive, archive)
    refresh, degraded = False, True
    if archive.violation.mean() == saved.violation.mean():
        frame = Frame.around(np.vstack([archive.F, saved.F]))
        now, then = (quality(each, layout, frame, p) for each in (archive, saved))
        refresh = should_refresh(now, then, p)
        degraded = has_degraded(now, then, layout.has_residuals, p) and not _ahead(archive, saved)
    roll_back = degraded and progress > p.rollback_start
    return Verdict(saved if roll_back else archive, archive if refresh else saved, roll_back)


def mean_residual(archive: Solutions, layout: Layout) -> float:
    """The archive's mean residual; eq. 45. Members' residuals (eq. 44) are computed once per layout."""
    if not layout.has_residuals:
        return 0.0
    missing = np.flatnonzero(np.isnan(archive.residual))
    for rows in row_chunks(len(missing), layout.box.n_var):
        residuals = layout.residuals(stack(archive.rows[missing[rows]]))
        archive.residual[missing[rows]] = residuals @ layout.convergence_weights
    return float(archive.residual.mean())


def quality(archive: Solutions, layout: Layout, frame: Frame, p: Parameters) -> Quality:
    """An archive's quality under a given target and normalisation."""
    Z = frame(archive.F)
    residual = mean_residual(archive, layout)
    score = (  # eq. 46
        residual
        + p.score_norm_weight * np.linalg.norm(Z, axis=1).mean()
        - p.score_coverage_weight * coverage(Z, p.coverage_bins)
        - p.score_nondominated_weight * archive.nondominated.mean()
    )
    return Quality(residual, float(score))


def should_refresh(now: Quality, saved: Quality, p: Parameters) -> bool:
    """Eq. 47."""
    return (
        now.score < _scaled(saved.score, p.refresh_score)
        or now.residual < p.refresh_residual * saved.residual
    )


def has_degraded(now: Quality, saved: Quality, has_residuals: bool, p: Parameters) -> bool:
    """Eq. 48, apart from the progress. Where there are no residuals the score decides alone."""
    drifted = now.residual > p.rollback_residual * saved.residual or not has_residuals
    return drifted and now.score > _scaled(saved.score, p.rollback_score)


def _scaled(score: float, factor: float) -> float:
    """`factor * score` for a positive score; a factor above 1 raises a negative score too."""
    return score + (factor - 1) * abs(score)


def _ahead(archive: Solutions, saved: Solutions) -> bool:
    """Whether the archive holds more of the two's joint front; a wrong target must not undo real progress."""
    best = moocore.is_nondominated(np.vstack([archive.F, saved.F]), keep_weakly=True)
    return bool(best[: len(archive)].mean() > best[len(archive) :].mean())
