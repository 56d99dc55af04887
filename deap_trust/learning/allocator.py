"""Sharing each batch among the searches, by what each has gained lately for its evaluations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from deap_trust.learning.gain import SPREADING
from deap_trust.learning.search import Bid, Proposal, Search
from deap_trust.learning.view import View

GREED = 2.0  # a search that gains twice as fast as another gets this power of 2 times its share
EXPLORATION = 0.05  # of the evaluations, shared equally, so that a search that has dried up can come back
# A record fades over so many batches or this share of the run so far, but lasts for so many of its own steps.
MEMORY_BATCHES, MEMORY_SHARE, MEMORY_STEPS = 4, 0.05, 1.5
# As the front moves this far, a record comes to be from an earlier stage, and fades. As others move it this
# far, a search is untried again: what it failed at, or was outdone in, is no longer the task.
STAGE, RENEWAL = 0.05, 0.2
MEAN_BATCH = 32  # points, on average at least: fewer idle eight workers, and make selection the main cost
BATCHES_PER_VARIABLE = 50  # enough for steps that follow one another; a larger budget raises that mean
LOT = 6  # points that a search makes at a time, at least: each call takes as long as dozens of points do


@dataclass
class Account:
    """One search's record.

    Attributes:
        gain, evaluations: fading sums over its steps that have ended, the last of them at `booked_at`.
        open_gain, open_evaluations: those of the step under way, which is judged as a whole.
        worked_at: the run's evaluations at its latest points.
        tried: the evaluations that count against its `trial`, which is that of its latest bid.
        balance: the evaluations of its share that it has not used.
    """

    gain: float = 0.0
    evaluations: float = 0.0
    booked_at: int = 0
    open_gain: float = 0.0
    open_evaluations: int = 0
    worked_at: int = 0
    tried: float = 0.0
    trial: float = 0.0
    balance: float = 0.0

    @property
    def rate(self) -> float:
        """Its gain per evaluation. The step under way counts only if it raises that."""
        with_open = max(self.evaluations + self.open_evaluations, self.trial, 1)
        return max(self.gain / max(self.evaluations, 1), (self.gain + self.open_gain) / with_open)

    def has_had_turn(self, bid: Bid, since: int) -> bool:
        """Whether it has spent a step's cost after that many evaluations, and heard the results."""
        return (self.booked_at if bid.waiting else self.worked_at) - bid.cost >= since

    def end_step(self, view: View) -> None:
        count, memory = self.open_evaluations, max(MEMORY_BATCHES * view.size, MEMORY_SHARE * view.used)
        age = min((view.used - self.booked_at) / memory, count / max(self.trial, MEMORY_STEPS * count))
        kept = math.exp(-age - self.open_gain / STAGE)
        self.gain, self.evaluations = kept * self.gain + self.open_gain, kept * self.evaluations + count
        self.tried += count
        self.booked_at, self.open_gain, self.open_evaluations = view.used, 0.0, 0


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
        shares = self.shares({search.name: bid for search, bid in offers}, view.budget)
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

    def shares(self, bids: dict[str, Bid], budget: int) -> dict[str, float]:
        """Each bidder's share of the evaluations.

        Gains shrink by orders of magnitude in a run. So a prior on trial counts at most as much as all the
        records together, or it would hold the budget long after its search had failed.
        """
        accounts = [self.accounts.setdefault(name, Account()) for name in bids]
        rates = [account.rate + SPREADING / budget for account in accounts]
        most, weights = sum(rates), []
        for account, rate, bid in zip(accounts, rates, bids.values(), strict=True):
            account.trial = bid.trial
            prior = min(bid.prior, most) * math.exp(-account.tried / bid.trial) if bid.trial else bid.prior
            weights.append((rate + prior) ** GREED)
        return {
            name: EXPLORATION / len(bids) + (1 - EXPLORATION) * weight / sum(weights)
            for name, weight in zip(bids, weights, strict=True)
        }

    def book(self, view: View, name: str, evaluations: int, gain: float, step_ended: bool) -> None:
        """Note what a search's points of one batch gained."""
        account = self.accounts.setdefault(name, Account())
        record_kept, trial_kept = math.exp(-gain / STAGE), math.exp(-gain / RENEWAL)
        for other in self.accounts.values():
            if other is not account:
                other.gain *= record_kept
                other.tried *= trial_kept
        account.open_gain += gain
        account.open_evaluations += evaluations
        account.worked_at = view.used
        if step_ended:
            account.end_step(view)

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
