"""The paper's two operators as searches. A toolbox may have put the user's own in their place."""

from deap_trust.learning.search import Proposal, Search
from deap_trust.learning.view import View


class Mutation(Search):
    """The grouped sparse mutation; algorithm 3."""

    name = "mutation"

    def propose(self, view: View, count: int) -> Proposal:
        parents = view.parents(count)
        X, attributes = view.mutate(parents)
        return Proposal(X, parents, attributes)


class Probes(Search):
    """The anchor probes; algorithm 4, which also says how many there may be."""

    name = "probes"

    def propose(self, view: View, count: int) -> Proposal:
        X, attributes = view.probe()
        return Proposal(X[:count], attributes=attributes[:count])
