"""Changes of one integer or category, and a table of what they were measured to do."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from deap_trust.arrays import Floats, Indices, Mask
from deap_trust.core.bounds import Box

_MOST_VALUES = 2_000_000  # in the table, 16 MB; past this the oldest rows are written over
_LEAST_ROWS, _MOST_ROWS = 256, 20_000  # enough for one step; few enough to sort at every step
_DRIFT_MEMORY = 0.9  # the share of the drift that outlasts one comparison with a new measurement
_FREQUENCIES = 1e3 * np.sqrt([2, 3, 5, 7, 11, 13, 17, 19])  # of the hash in `_fingerprint`


@dataclass
class Changes:
    """Each of the `variables`, which ascend, goes from its `old` to its `new` value, in the user's units."""

    variables: Indices
    old: Floats
    new: Floats

    @classmethod
    def at(cls, x: Floats, box: Box) -> "Changes":
        """From the point `x`: every other option of a category, and an integer's steps of 1, 2, 4, ..."""
        whole = box.free[box.integer[box.free]]
        low, here, up = box.to_user(np.array([box.low, x, box.up]))[:, whole]
        unordered = box.categorical[whole]
        counts = np.where(unordered, up - low, np.log2(up - low) + 1).astype(int)
        k = np.repeat(np.arange(len(whole)), counts)
        rank = np.arange(len(k)) - (counts.cumsum() - counts)[k]
        lengths = np.where(unordered[k], rank + 1.0, 2.0 ** (rank * ~unordered[k]))
        k, new = k.repeat(2), (here[k, None] + lengths[:, None] * [-1, 1]).ravel()
        inside = (low[k] <= new) & (new <= up[k]) & (new != here[k])
        return cls(whole[k], here[k], new)[inside]

    def __len__(self) -> int:
        return len(self.variables)

    def __getitem__(self, which: Indices | Mask | slice) -> "Changes":
        return Changes(self.variables[which], self.old[which], self.new[which])

    def made(self, x: Floats, taken: Mask, box: Box) -> Floats:
        """A copy of `x` for each row of `taken`, with the changes that the row marks."""
        X, (rows, k) = np.tile(x, (len(taken), 1)), taken.nonzero()
        variables, values = self.variables[k], self.new[k]
        X[rows, variables] = np.log(values, out=values, where=box.logarithmic[variables])
        return X

    def keys(self, box: Box) -> Floats:
        """The same for a change and its reverse: the variable plus the place in its range, and the length."""
        low, up = box.given_low[self.variables], box.given_up[self.variables]
        place = ((self.old + self.new) / 2 - low) / (up - low)
        return np.c_[self.variables + place / 2, np.abs(self.new - self.old)]


class Estimates(NamedTuple):
    """What a table knows of some changes: each is expected to do `factors` times the effects in its row.

    Attributes:
        factors: 0 where nothing is known.
        measured: the row is that of this very change or its reverse, and not of the most similar one.
        distances: about the root of the share of variables in which the row's origin differs from here.
    """

    rows: Indices
    factors: Floats
    measured: Mask
    distances: Floats


@dataclass
class Table:
    """The latest measurement of each change, wherever it was made.

    Attributes:
        keys, effects: a row for each change, as made upwards; `effects` has a column for each output.
        origins: a fingerprint of the point at which it was measured.
        written: how many changes have been given a row.
        drift: an effect's relative error at a point that differs in every variable; 0 if effects just add up.
            There is one for each objective, and a last one for the constraints.
    """

    keys: Floats = field(default_factory=lambda: np.empty((0, 2)))
    effects: Floats = field(default_factory=lambda: np.empty((0, 0)))
    origins: Floats = field(default_factory=lambda: np.empty((0, len(_FREQUENCIES))))
    written: int = 0
    drift: Floats = field(default_factory=lambda: np.ones(1))

    @classmethod
    def empty(cls, n_obj: int, n_outputs: int) -> "Table":
        return cls(effects=np.zeros((1, n_outputs)), drift=np.ones(n_obj + 1))

    def look_up(self, changes: Changes, x: Floats, box: Box) -> Estimates:
        """An integer's step that was never measured has the slope of the nearest one. A category has none."""
        if not self.written:
            count = len(changes)
            return Estimates(np.zeros(count, int), np.zeros(count), np.zeros(count, bool), np.ones(count))
        wanted, held = (each.view(complex)[:, 0] for each in (changes.keys(box), self.keys[: self.written]))
        order = np.argsort(held)  # complex numbers sort by both their parts
        beside = order[(np.searchsorted(held[order], wanted) - [[0], [1]]).clip(0, len(held) - 1)]
        rows = np.where(np.less_equal(*np.abs((held[beside] - wanted).real)), *beside)
        measured = held[rows] == wanted
        similar = (held[rows].real.astype(int) == changes.variables) & ~box.categorical[changes.variables]
        factors = (measured | similar) * (changes.new - changes.old) / held[rows].imag
        distances = np.sqrt(((self.origins[rows] - _fingerprint(x)) ** 2).mean(axis=1) / len(x))
        return Estimates(rows, factors, measured, distances)

    def record(self, changes: Changes, Y: Floats, x: Floats, y: Floats, box: Box) -> None:
        """Note the outputs `Y` of changes made at `x`, where they were `y`. A NaN marks a failure."""
        effects = np.where(np.isnan(y), 0, Y - y) * np.sign(changes.new - changes.old)[:, None]
        rows, _, again, distances = self.look_up(changes, x, box)
        refused = again & (Y[:, len(self.drift) - 1 :] > 0).any(axis=1)  # a broken constraint explains it
        effects = np.where(np.isnan(effects) & refused[:, None], self.effects[rows], effects)
        effects[np.isnan(effects).any(axis=1)] = np.nan
        if again.any():
            errors = _relative_errors(self.effects[rows[again]], effects[again], len(self.drift) - 1)
            drift = errors.sum(axis=0) / max(distances[again].sum(), 1e-9)
            self.drift = drift + _DRIFT_MEMORY ** len(errors) * (self.drift - drift)
        capacity = int(np.clip(_MOST_VALUES // effects.shape[1], _LEAST_ROWS, _MOST_ROWS))
        rows[~again] = (self.written + np.arange(np.count_nonzero(~again))) % capacity
        self.written += int(np.count_nonzero(~again))
        if len(self.keys) < min(self.written, capacity):
            size = min(2 * self.written, capacity)
            self.effects = np.resize(self.effects, (size, effects.shape[1]))
            self.keys, self.origins = (np.resize(a, (size, a.shape[1])) for a in (self.keys, self.origins))
        self.keys[rows], self.effects[rows], self.origins[rows] = changes.keys(box), effects, _fingerprint(x)


def _fingerprint(x: Floats) -> Floats:
    """Sums of hashed values. Each variable in which two points differ adds 1 to their gap's variance."""
    return np.cos(np.outer(_FREQUENCIES, x + np.sqrt(np.arange(len(x)) + np.pi))).sum(axis=1)


def _relative_errors(old: Floats, new: Floats, n_obj: int) -> Floats:
    """In each objective, and in the constraints together; 0 where a change failed."""
    errors, sizes = (
        np.c_[a[:, :n_obj], a[:, n_obj:].sum(axis=1)] for a in (abs(new - old), abs(new) + abs(old))
    )
    return np.nan_to_num(2 * errors / (sizes + 1e-300))
