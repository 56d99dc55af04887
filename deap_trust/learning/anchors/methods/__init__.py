"""The methods that improve an anchor. Each has a file, which ends with its `Method` record."""

from deap_trust.learning.anchors.methods.curves import CURVES
from deap_trust.learning.anchors.methods.glide import GLIDE
from deap_trust.learning.anchors.methods.guides import GUIDES
from deap_trust.learning.anchors.methods.lookalikes import LOOKALIKES
from deap_trust.learning.anchors.methods.scan import SCAN
from deap_trust.learning.anchors.methods.sweep import SWEEP

METHODS = (GUIDES, CURVES, LOOKALIKES, SWEEP, SCAN, GLIDE)
BY_NAME = {method.name: method for method in METHODS}

__all__ = ["BY_NAME", "GUIDES", "METHODS", "SWEEP"]
