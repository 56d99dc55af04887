"""Evaluating on SCOOP's workers, or at the origin when sending the points would cost more than it saves."""

import time
import warnings
from multiprocessing.connection import wait
from typing import Any

import scoop
from scoop import futures

from deap_trust.evaluation.crew import Crew
from deap_trust.evaluation.job import Job
from deap_trust.evaluation.mapped import Mapped
from deap_trust.evaluation.scoop_link import Gate, allow_exit_without_broker

# What sharing out a batch costs, set high: a wrong guess then loses milliseconds, on cheap functions only.
BATCH_SECONDS = 0.02
BYTES_PER_SECOND = 100e6
LOCAL_ROWS = 10  # evaluated here between looks at the clock
LATE_SECONDS = 60.0


class ScoopCrew(Crew):
    """SCOOP's workers, and one child process that uses the origin's core while the origin hands out rows."""

    def __init__(self, job: Job) -> None:
        allow_exit_without_broker()
        super().__init__(job, n_children=1)
        self.size = scoop.SIZE
        self._gate: Gate | None = None
        self._seconds_short_handed = 0.0
        self._fallback: Mapped | None = None

    def run(self, X: list[Any]) -> Any:
        if self._gate and (refusal := self._gate.refusal()):
            self.close()
            self._fallback = Mapped(self.job, futures.map, pickles=True)
            message = f"{refusal}; using SCOOP's own map, which may repeat slow evaluations or hang"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        done, start = 0, time.perf_counter()
        while done < len(X) and (done % LOCAL_ROWS or not self._worth_sharing(X[done:])):
            yield done, self.job.functions(X[done])
            done += 1
            self.row_seconds = max((time.perf_counter() - start) / done, 1e-9)
        for index, answer in self._share(X[done:]):
            yield done + index, answer

    def close(self) -> None:
        if self._gate:
            self._gate.close()
            self._gate = None
        super().close()

    def wait(self, connections: list[Any]) -> list[Any]:
        gate = self._gate = self._gate or Gate()
        if gate.expected <= 0:
            return super().wait(connections)
        gate.invite()
        start = time.perf_counter()
        readable = wait(connections + gate.sockets, timeout=0.02)
        for connection in gate.arrivals(readable):
            self.admit(connection)
        before = self._seconds_short_handed
        self._seconds_short_handed += time.perf_counter() - start
        if before < LATE_SECONDS <= self._seconds_short_handed:
            message = f"{gate.expected} of SCOOP's workers have not turned up; the run goes on without them"
            warnings.warn(message, RuntimeWarning, stacklevel=2)
        return readable

    def _share(self, X: list[Any]) -> Any:
        return self._fallback.run(X) if self._fallback else super().run(X)

    def _worth_sharing(self, X: list[Any]) -> bool:
        if self.lost:  # the function may be what kills them, and must not take the origin too
            return True
        saved = self.row_seconds * len(X) * (1 - 1 / self.size)
        return saved > BATCH_SECONDS + len(X) * X[0].X.nbytes / BYTES_PER_SECOND
