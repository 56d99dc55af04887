"""How a search asks for evaluations.

A search is a generator. It yields a list of `Moves` and is sent their results: a row for each point, holding
the objectives, the violation, and then each measured constraint. Searches see every variable as a share of
its range, from 0 to 1.
"""

from collections.abc import Generator, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from deap_trust.arrays import Floats, Indices


class Moves(NamedTuple):
    """Points that differ from one base point: row i has `values[i]` at `columns` (or at `columns[i]`).

    `after` is a single move that is made in every row first. `candidates` are meant for the archives, where
    other points are only measurements. With `jacobian`, the results of the whole request end with the user's
    (M, D) derivatives, flattened, or NaN. Points that measure the `noise` are evaluated even if they repeat
    one.
    """

    columns: Indices
    values: Floats
    after: "Moves | None" = None
    candidates: bool = False
    jacobian: bool = False
    noise: bool = False

    @classmethod
    def singly(cls, variables: Indices, values: Floats, after: "Moves | None" = None) -> "Moves":
        """One point for each variable, which alone is changed."""
        return cls(variables[:, None], values[:, None], after)

    @classmethod
    def none(cls) -> "Moves":
        """The base point itself."""
        return cls(np.empty(0, dtype=np.intp), np.empty((1, 0)))


T = TypeVar("T")
Requests = Generator[list[Moves], Floats, T]


def count_points(request: list[Moves]) -> int:
    return sum(len(moves.values) for moves in request)


def ranking_only(search: Requests[T], n_obj: int) -> Requests[T]:
    """Run a search whose results are to end with the violation."""
    answer: Any = None
    while True:
        try:
            request = search.send(answer)
        except StopIteration as end:
            return end.value
        answer = (yield request)[:, : n_obj + 1]


def together(searches: Sequence[Requests[T]]) -> Requests[list[tuple[T, int]]]:
    """Run searches side by side, in shared batches. Returns each one's result and evaluations."""
    results: list[Any] = [None] * len(searches)
    costs = [0] * len(searches)
    answers: dict[int, Any] = dict.fromkeys(range(len(searches)))
    while True:
        requests = {}
        for k, answer in answers.items():
            try:
                requests[k] = searches[k].send(answer)
                costs[k] += count_points(requests[k])
            except StopIteration as end:
                results[k] = end.value
        if not requests:
            return list(zip(results, costs, strict=True))
        Y = yield [moves for request in requests.values() for moves in request]
        ends = np.cumsum([count_points(request) for request in requests.values()])
        answers = dict(zip(requests, np.split(Y, ends[:-1]), strict=True))
