"""Sharing each batch among the searches, by what each has gained lately for its evaluations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from deap_trust.learning.search import Bid, Proposal, Search
from deap_trust.learning.view import View

GREED = 2.0  # a search that gains twice as fast as another gets this power of 2 times its share
EXPLORATION = 0.05  # of the evaluations, shared equally, so that a search that has dried up can come back
MEMORY_BATCHES, MEMORY_STEPS = 4, 1.5  # a record fades over so many batches or own steps, at least
# Or over this share of the run so far. Searches that measure gain in rare bursts, and are remembered longer.
MEMORY_SHARE, LONG_MEMORY_SHARE = 0.05, 0.25
STAGE = 0.05  # once others have moved the front this far, a record is from an earlier stage, and fades
MEAN_BATCH = 32  # points, on average at least: fewer idle eight workers, and make selection the main cost
BATCHES_PER_VARIABLE = 50  # enough for steps that follow one another; a larger budget raises that mean
LOT = 6  # points that a search makes at a time, at least: each call takes as long as dozens of points do


@dataclass
class Account:
    """One search's standing.

    Attributes:
        gain, evaluations: fading sums over its steps that have ended, the last of them at `booked_at`.
        open_gain, open_evaluations: those of the step under way, which is judged only as a whole.
        balance: the evaluations of its share that it has not used.
    """

    gain: float = 0.0
    evaluations: float = 0.0
    booked_at: int = 0
    open_gain: float = 0.0
    open_evaluations: int = 0
    balance: float = 0.0

    @property
    def rate(self) -> float:
        return self.gain / max(self.evaluations, 1)


@dataclass
class Allocator:
    """Deficit round robin: a search saves up its share for a step, which then runs unhindered.

    Searches without steps share the rest, and fill a batch that would be too short.

    Attributes:
        spare: the balance of those searches together.
        surplus: the points by which recent batches have passed their least mean size.
    """

    accounts: dict[str, Account] = field(default_factory=dict)
    spare: float = 0.0
    surplus: int = 0

    def share_out(self, view: View, searches: Sequence[Search], width: int) -> list[tuple[str, Proposal]]:
        """At most `width` points, with the names of the searches that proposed them."""
        offers = [(search, bid) for search in searches if (bid := search.bid(view))]
        shares = self.shares({search.name: bid for search, bid in offers})
        stepwise = sorted((offer for offer in offers if offer[1].cost), key=lambda offer: offer[1].waiting)
        plain = [search for search, bid in offers if not bid.cost]
        parts, room = [], width - int(np.clip(self.spare, 0, width // 2)) * bool(plain)
        for search, bid in stepwise:
            saved = self.accounts[search.name].balance >= bid.cost * (1 - 2 * shares[search.name])
            if room and (bid.waiting or saved or not plain):
                parts.append((search.name, search.propose(view, room)))
                room -= len(parts[-1][1].X)
        taken = {name: len(proposal.X) for name, proposal in parts}
        count = width - (in_steps := sum(taken.values()))
        mean = max(MEAN_BATCH, view.budget // (BATCHES_PER_VARIABLE * view.box.n_var))
        if view.may_shorten and in_steps:
            least = 0 if view.has_jac else mean - self.surplus  # with `jac`, steps are short
            count = min(max(int(self.spare), least - in_steps, 0), count)
        parts += self._fill(view, plain, shares, count)

        total = sum(len(proposal.X) for _, proposal in parts)
        for search, bid in stepwise:
            account = self.accounts[search.name]
            account.balance += shares[search.name] * total - taken.get(search.name, 0)
            account.balance = min(account.balance, bid.cost + width)
        self.spare += sum(shares[search.name] for search in plain) * total - (total - in_steps)
        self.spare = min(max(self.spare, -MEMORY_BATCHES * width), width)
        self.surplus = min(max(self.surplus + total - mean, 0), 2 * width)
        return [part for part in parts if len(part[1].X)]

    def shares(self, bids: dict[str, Bid]) -> dict[str, float]:
        """Each bidder's share of the evaluations."""
        rates = [self.accounts.setdefault(name, Account()).rate + bid.prior for name, bid in bids.items()]
        best = max(rates, default=0)
        weights = [(rate / best) ** GREED if best else 1.0 for rate in rates]
        return {
            name: EXPLORATION / len(bids) + (1 - EXPLORATION) * weight / sum(weights)
            for name, weight in zip(bids, weights, strict=True)
        }

    def book(self, view: View, search: Search, evaluations: int, gain: float, step_ended: bool) -> None:
        """Note what a search's points of one batch gained."""
        account = self.accounts.setdefault(search.name, Account())
        for other in self.accounts.values():
            if other is not account:
                other.gain *= math.exp(-gain / STAGE)
        account.open_gain += gain
        account.open_evaluations += evaluations
        if step_ended:
            share = LONG_MEMORY_SHARE if search.learns or search.gains_seldom else MEMORY_SHARE
            memory = max(
                MEMORY_BATCHES * view.size, share * view.used, MEMORY_STEPS * account.open_evaluations
            )
            kept = math.exp(min(account.booked_at - view.used, 0) / memory)
            account.gain = kept * account.gain + account.open_gain
            account.evaluations = kept * account.evaluations + account.open_evaluations
            account.booked_at, account.open_gain, account.open_evaluations = view.used, 0.0, 0

    def _fill(
        self, view: View, searches: list[Search], shares: dict[str, float], count: int
    ) -> list[tuple[str, Proposal]]:
        """Up to `count` points, in lots drawn by systematic sampling. What one leaves goes to the next."""
        if not count or not searches:
            return []
        edges, lots = np.cumsum([shares[search.name] for search in searches]), max(count // LOT, 1)
        marks = (np.arange(lots) + view.rng.random()) * (edges[-1] / lots)
        ends = np.searchsorted(marks, edges) * count // lots
        parts, made = [], 0
        for search, end in zip(searches, ends.tolist(), strict=True):
            if end > made:
                parts.append((search.name, search.propose(view, end - made)))
                made += len(parts[-1][1].X)
        return parts
