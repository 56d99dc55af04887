"""Large numbers that a function returns in place of a value that it could not compute.

A true value can be as large, so size alone does not decide. A penalty is also a number that people choose,
or one that comes again at points that have nothing in common.
"""

import sys
from dataclasses import dataclass, field

import numpy as np

from deap_trust.arrays import Floats, Mask
from deap_trust.core.bounds import Box
from deap_trust.core.solutions import Solutions

_LEAST = 999  # smaller round numbers are too often counts
_HUGE = 999_999  # from here on, a round number needs no other values to stand out from
_ABOVE_USUAL = 10  # a penalty is at least this many times the objective's usual size
_FAR_ABOVE = 100  # or this many, if being round says nothing of it
_LARGEST = (2.0**31 - 1, 2.0**32 - 1, 2.0**63, 2.0**64, float(np.finfo(np.float32).max), sys.float_info.max)


@dataclass
class Penalties:
    """The penalties found so far, as minimised.

    Attributes:
        count: the evaluations that gave one.
    """

    objectives: list[int] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    count: int = 0

    def given_to(self, F: Floats) -> Mask:
        """The rows that hold a penalty."""
        if not self.values or F.shape[1] <= max(self.objectives):
            return np.zeros(len(F), dtype=bool)
        return np.asarray((F[:, self.objectives] == self.values).any(axis=1))

    def masked(self, F: Floats) -> Floats:
        """`F`, with those rows as failures."""
        return np.where(self.given_to(F)[:, None], np.nan, F) if self.values else F

    def look_for(self, X: Floats, F: Floats, archive: Solutions, box: Box) -> bool:
        """Look at new points beside those of an archive, and tell whether they show a new penalty."""
        if not ((F >= _LEAST).any() or (archive.F >= _LEAST).any()):
            return False
        known = len(self.values)
        table = self.masked(np.vstack([F, archive.F]) if len(archive) else F)
        rows = np.flatnonzero(np.isfinite(table).all(axis=1))
        for m, column in enumerate(table[rows].T):
            if len(rows) > 1 and _is_all_there_is(float(column[0]), column, table[rows]):
                self._add(m, float(column[0]))
            for value in _suspects(column):
                at, points = column == value, np.array([*X, *archive.rows])[rows]
                in_several = (table[rows[at]] == value).sum(axis=1).max() > 1
                nearby = (~at & (column > value / 2) & (column / 2 < value)).any()
                if (
                    value in _LARGEST
                    or (in_several and _is_round(value))
                    or _is_unexplained(value, points, at, nearby, box)
                ):
                    self._add(m, value)
        return len(self.values) > known

    def _add(self, objective: int, value: float) -> None:
        self.objectives.append(objective)
        self.values.append(value)


def _is_all_there_is(value: float, column: Floats, table: Floats) -> bool:
    """Whether no design has worked yet: an objective has had only this value, which is a likely penalty."""
    likely = value >= _HUGE or (value >= _LEAST and (table == value).all())
    return bool(likely and (column == value).all() and _is_round(value))


def _suspects(column: Floats) -> list[float]:
    """The values of one objective that dwarf the usual ones, and are round or repeated."""
    values, counts = np.unique(column, return_counts=True)
    if len(values) < 2:
        return []
    usual = float(np.sort(np.abs(values))[(len(values) - 1) // 2])
    large = (values >= _LEAST) & (values / _ABOVE_USUAL > usual)
    suspects = []
    for value, count in zip(values[large].tolist(), counts[large].tolist(), strict=True):
        if not _is_round(value):
            suspect = count > 1 and value / _FAR_ABOVE > usual
        else:  # among other round values, such as powers of ten, it has to stand alone
            lower = values[values < value]
            suspect = not _is_round(usual) or (len(lower) > 2 and value / _FAR_ABOVE > lower.max())
        if suspect:
            suspects.append(value)
    return suspects


def _is_unexplained(value: float, X: Floats, at: Mask, nearby: bool, box: Box) -> bool:
    """Whether the points `at` which it was returned give no reason for a true value to be round or to recur.

    One reason is a variable on a bound, as in 1 / x at 1e-6. A bound of 0 is none for a round value, unless
    other values lie `nearby`: that is a guarded division. The other reason is a variable that they all share.
    """
    points, others = X[at], X[~at]
    on_bound = ((points == box.low) | (points == box.up)) & ~box.integer
    if _is_round(value) and not nearby:
        on_bound &= box.to_user(points) != 0
    unusual = np.array([(others == x).mean(axis=0) < 0.5 for x in points])
    clear = ~(on_bound & unusual).any(axis=1)
    if _is_round(value) or not clear.any():
        return bool(clear.any())
    return not ((points[clear] == points[clear][0]) & unusual[clear]).all(axis=0).any()


def _is_round(value: float) -> bool:
    """Whether it has at most two digits or only nines, or is the largest of its type."""
    digits = f"{value:.15e}".partition("e")[0].replace(".", "").rstrip("0")
    return float(f"{value:.2g}") == value or (set(digits) == {"9"} and len(digits) < 15) or value in _LARGEST
