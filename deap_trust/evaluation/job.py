"""A list of calls for a worker to make."""

from dataclasses import dataclass

from deap_trust.evaluation.functions import Points, UserFunctions
from deap_trust.evaluation.results import PointResult


@dataclass(eq=False)
class Job:
    functions: UserFunctions

    def __call__(self, items: list[Points]) -> list[list[PointResult]]:
        return [self.functions(item) for item in items]
