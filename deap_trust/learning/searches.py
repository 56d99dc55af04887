"""The searches. A new one is a file, and a line here."""

from deap_trust.learning.anchors.search import Anchors
from deap_trust.learning.basins.search import Basins
from deap_trust.learning.integers.pairs import Pairs
from deap_trust.learning.integers.search import Integers
from deap_trust.learning.paper import Mutation, Probes
from deap_trust.learning.search import Search
from deap_trust.learning.small_steps import SmallSteps
from deap_trust.learning.sparse.search import Sparse
from deap_trust.learning.sqp.search import SQP
from deap_trust.learning.survey import Survey
from deap_trust.learning.variation import Genetic, Lines, Model

SEARCHES: list[type[Search]] = [
    Survey,
    SQP,
    Anchors,
    Sparse,
    Basins,
    Probes,  # before the others without steps, which take up the places that it leaves
    Model,
    Integers,
    Pairs,
    Mutation,
    Lines,
    Genetic,
    SmallSteps,
]
NAMES = tuple(search.name for search in SEARCHES)
LEARNING = frozenset(search.name for search in SEARCHES if search.learns)
