"""The search's part of a state file."""

from dataclasses import dataclass, field
from typing import Any

from scipy import sparse

from deap_trust.core.container import Record
from deap_trust.learning.sqp.hinges import Hinges
from deap_trust.learning.sqp.iteration import Iteration
from deap_trust.learning.sqp.jacobians import Linearisation
from deap_trust.learning.sqp.memory import Memory
from deap_trust.learning.sqp.search import FrontSearch
from deap_trust.learning.sqp.space import Space

# The names in a file, which are also those of the attributes.
_POINT = ("u", "y", "slopes", "curvature", "radius", "weights", "multipliers")
_SPACE = ("n_obj", "free", "grid", "is_equality", "tolerance", "linear", "lower", "upper", "has_jac")
_SEARCH = ("gains", "visited", "visit_gains", "proximity", "iterations", "setback", "kink_scans_left")
_HINGES = ("base", "value", "slope", "rows", "gaps", "signs")
_ITERATION = (
    "method",
    "centres",
    "outputs",
    "scale",
    "blends",
    "toward",
    "proximity",
    "patient",
    "allowance",
)


@dataclass
class PointTable:
    """The linearisations in a file, each once: the search shares most with its iterations under way."""

    points: list[Linearisation] = field(default_factory=list)

    def index(self, point: Linearisation) -> int:
        if point not in self.points:
            self.points.append(point)
        return self.points.index(point)

    def to_record(self) -> list[Record]:
        return [_written(point, _POINT) for point in self.points]

    @classmethod
    def from_record(cls, record: list[Record]) -> "PointTable":
        return cls([Linearisation(**_read(point, _POINT)) for point in record])


def search_record(search: FrontSearch, table: PointTable) -> Record:
    return {**_written(search, _SEARCH), "memory": _memory_record(search.memory, table)}


def read_search(record: Record, table: PointTable) -> FrontSearch:
    return FrontSearch(_read_memory(record["memory"], table), **_read(record, _SEARCH))


def iteration_record(iteration: Iteration, table: PointTable) -> Record:
    space, memory = _written(iteration.space, _SPACE), _memory_record(iteration.memory, table)
    return {**_written(iteration, _ITERATION), "space": space, "memory": memory}


def read_iteration(record: Record, table: PointTable) -> Iteration:
    space, memory = Space(**_read(record["space"], _SPACE)), _read_memory(record["memory"], table)
    return Iteration(space=space, memory=memory, **_read(record, _ITERATION))


def _memory_record(memory: Memory, table: PointTable) -> Record:
    return {
        "noise": memory.noise,
        "folds": memory.folds,
        "hinges": [each and _written(each, _HINGES) for each in memory.hinges],
        "survey": None if memory.survey is None else table.index(memory.survey),
        "points": [table.index(point) for point in memory.points],
    }


def _read_memory(record: Record, table: PointTable) -> Memory:
    survey = None if record["survey"] is None else table.points[record["survey"]]
    hinges = [Hinges(**_read(each, _HINGES)) if each else None for each in record["hinges"]]
    return Memory(
        record["noise"], record["folds"], hinges, survey, [table.points[k] for k in record["points"]]
    )


def _written(owner: Any, names: tuple[str, ...]) -> Record:
    values = {name: getattr(owner, name) for name in names}
    return {
        name: {"csr": [value.data, value.indices, value.indptr], "shape": value.shape}
        if sparse.issparse(value)
        else value
        for name, value in values.items()
    }


def _read(record: Record, names: tuple[str, ...]) -> Record:
    values = {name: record[name] for name in names}
    return {
        name: sparse.csr_matrix(tuple(value["csr"]), shape=value["shape"])
        if isinstance(value, dict) and "csr" in value
        else value
        for name, value in values.items()
    }
