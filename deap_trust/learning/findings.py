"""What the survey finds out, for the other searches and for the user."""

from dataclasses import dataclass

from deap_trust.arrays import Floats, Indices
from deap_trust.learning.linearisation import Linearisation

LEAST_LOOKALIKES = 600  # variables of a group, for it to get signatures; a smaller one is as cheaply swept
FEW_PER_OBJECTIVE, FEW_SHARE = 3, 0.2  # more front variables than both are mostly a misreading of the survey


@dataclass
class Findings:
    """What a survey found. `linked` are the front variables that the Pareto set's other variables follow.

    A stride is the distance between a group's variables that behave alike, or 0 if there is no such pattern.
    `idle` variables had no effect. `hint` has each variable at the lowest point of its parabola.
    `signatures` have a row of responses for each variable, where a large group without a stride needs them.
    """

    front: Indices
    linked: Indices
    groups: list[Indices]
    strides: list[int]
    idle: Indices
    sensitivity: Floats
    noise: Floats
    origin: Floats
    hint: Floats
    signatures: Floats

    @property
    def has_few_front_variables(self) -> bool:
        """Whether a few variables place a solution on the front, and the others only bring it closer."""
        return 0 < len(self.front) <= max(FEW_PER_OBJECTIVE * len(self.noise), FEW_SHARE * len(self.origin))


@dataclass
class Surveyed:
    """A survey's findings and, if it moved every variable alone, a parabola of every output along each."""

    findings: Findings
    parabolas: Linearisation | None
