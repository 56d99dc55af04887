"""The searches that improve an anchor. Each has a file, which ends with its `Search` record."""

from deap_trust.learning.searches.curves import CURVES
from deap_trust.learning.searches.glide import GLIDE
from deap_trust.learning.searches.guides import GUIDES
from deap_trust.learning.searches.lookalikes import LOOKALIKES
from deap_trust.learning.searches.scan import SCAN
from deap_trust.learning.searches.sweep import SWEEP

SEARCHES = (GUIDES, CURVES, LOOKALIKES, SWEEP, SCAN, GLIDE)

__all__ = ["GUIDES", "SEARCHES", "SWEEP"]
