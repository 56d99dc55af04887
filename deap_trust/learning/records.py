"""The learner's part of state and structure files.

A model record holds what was found (the survey's findings and the anchors' places) and, under "schedule",
the statistics that decide what is tried next, with the names of the searches that they are about. A migration
keeps the first, and may drop the second and the jobs under way. So does reading a file that names other
searches. The run then goes on from its anchors with the present searches.
"""

from copy import deepcopy
from dataclasses import fields
from typing import Any

import numpy as np

from deap_trust.core.container import Record
from deap_trust.learning.anchors import Anchor
from deap_trust.learning.job import Job, Work
from deap_trust.learning.planner import Planner
from deap_trust.learning.scheduler import Scheduler
from deap_trust.learning.searches import SEARCHES
from deap_trust.learning.searches.start import Assignment, Goal, Start
from deap_trust.learning.sqp.iteration import Iteration
from deap_trust.learning.sqp.records import (
    PointTable,
    iteration_record,
    read_iteration,
    read_search,
    search_record,
)
from deap_trust.learning.statistics import SearchStatistics
from deap_trust.learning.survey import Findings, Survey
from deap_trust.learning.visit import Visit

# The names in a file. Each list is in the order of its class's arguments, which may be renamed freely.
_PLANNER = ("ideal", "share", "surveys", "promised", "delivered")
_JOB = ("seed", "measured", "promise", "front", "answered", "partial", "sent")
_FINDINGS = (
    "front",
    "linked",
    "groups",
    "strides",
    "idle",
    "sensitivity",
    "noise",
    "origin",
    "hint",
    "signatures",
)
_PLACE = ("u", "y", "ray", "steps", "momentum", "reach")
_ANCHOR = (*_PLACE, "promise", "attempts", "gained", "spent")
_STATISTICS = ("costs", "first", "earned", "quadratic")
_SURVEY = ("u", "free", "scale", "most", "front", "groups")
_ASSIGNMENT = ("attempt", "reach", "width", "allowance", "budget", "patient")
_GOAL = ("ideal", "unit", "ray")
_START = ("u", "y", "goal", "steps", "momentum", "guides", "noise")
_SEARCHES = {search.name: search for search in SEARCHES}


def model_record(scheduler: Scheduler) -> Record:
    return {
        "findings": _named(_FINDINGS, scheduler.findings),
        "anchors": [_named(_ANCHOR, anchor) for anchor in scheduler.anchors],
        "ideal": scheduler.ideal,
        "refused": scheduler.refused,
        "schedule": {"searches": list(_SEARCHES), **_named(_STATISTICS, scheduler.statistics)},
    }


def read_model(record: Record) -> Scheduler:
    """The inverse of `model_record`. Without a schedule, every anchor is due for every search."""
    findings, anchors = Findings(*_values(_FINDINGS, record["findings"])), record["anchors"]
    if not _has_schedule(record):
        statistics = SearchStatistics.open(findings)
        promise = statistics.promise_at_new_anchor(1.0)
        untried = {
            "promise": promise,
            "attempts": np.zeros(promise.shape, dtype=int),
            "gained": 0.0,
            "spent": 0,
        }
        anchors = [{**anchor, **deepcopy(untried)} for anchor in anchors]
    else:
        statistics = SearchStatistics(*_values(_STATISTICS, record["schedule"]))
    held = [Anchor(*_values(_ANCHOR, anchor)) for anchor in anchors]
    return Scheduler(findings, record["ideal"], statistics, held, record["refused"])


def learner_record(planner: Planner, jobs: list[Job]) -> Record:
    points = PointTable()
    return {
        "model": planner.scheduler and model_record(planner.scheduler),
        "sqp": planner.sqp and search_record(planner.sqp, points),
        **{name: getattr(planner, name) for name in _PLANNER},
        "jobs": [_job_record(job, points) for job in jobs],
        "linearisations": points.to_record(),
    }


def read_learner(record: Record) -> tuple[Planner, list[Job]]:
    points = PointTable.from_record(record.get("linearisations", []))
    planner = Planner(
        record["model"] and read_model(record["model"]),
        read_search(record["sqp"], points) if record.get("sqp") else None,
        **{name: record[name] for name in _PLANNER if name in record},
    )
    jobs = [job for job in record.get("jobs", []) if "search" not in job or _has_schedule(record["model"])]
    return planner, [_read_job(job, points, planner.scheduler) for job in jobs]


def _has_schedule(model: Record) -> bool:
    return model["schedule"] is not None and list(model["schedule"]["searches"]) == list(_SEARCHES)


def _job_record(job: Job, points: PointTable) -> Record:
    record, work = {name: getattr(job, name) for name in _JOB}, job.work
    if isinstance(work, Survey):
        return {**record, "survey": _named(_SURVEY, work)}
    if isinstance(work, Iteration):
        return {**record, "iteration": iteration_record(work, points)}
    return {
        **record,
        "anchor": work.anchor,
        "search": work.search.name,
        "groups": work.groups,
        "assignments": [{name: getattr(each, name) for name in _ASSIGNMENT} for each in work.assignments],
        "start": {**_named(_START, work.start), "goal": _named(_GOAL, work.start.goal)},
    }


def _read_job(record: Record, points: PointTable, scheduler: Scheduler | None) -> Job:
    work: Work
    if "survey" in record:
        work = Survey(*_values(_SURVEY, record["survey"]))
    elif "iteration" in record:
        work = read_iteration(record["iteration"], points)
    else:
        goal = Goal(*_values(_GOAL, record["start"]["goal"]))
        start = Start(*_values(_START, {**record["start"], "goal": goal}))
        groups, chosen = scheduler.groups if scheduler else [], record["groups"]
        tasks = zip(chosen, record["assignments"], strict=True)
        assignments = [Assignment(groups[g], *_values(_ASSIGNMENT, task)) for g, task in tasks]
        work = Visit(record["anchor"], _SEARCHES[record["search"]], chosen, assignments, start)
    return Job(work, *_values(_JOB, record))


def learner_from_version_1(old: Record) -> Record:
    """The record of a learner in a version-1 state file."""
    return {"model": old["agenda"] and _model_from_version_1(old["agenda"]), "ideal": old["ideal"]}


def structure_from_version_1(old: Record) -> Record:
    """The record of a version-1 structure file."""
    box, model = old["_box"], _model_from_version_1(old["_agenda"])
    return {"low": box["low"], "up": box["up"], "trust": old["trust"], "model": model}


def _model_from_version_1(old: Record) -> Record:
    return {
        "findings": {**old["findings"], "signatures": np.empty((len(old["findings"]["origin"]), 0))},
        "anchors": [{name: anchor[name] for name in _PLACE} for anchor in old["anchors"]],
        "ideal": old["ideal"],
        "refused": old["refused"],
        "schedule": None,
    }


def _named(names: tuple[str, ...], value: Any) -> Record:
    return {name: getattr(value, item.name) for name, item in zip(names, fields(value), strict=True)}


def _values(names: tuple[str, ...], record: Record) -> list[Any]:
    return [record[name] for name in names]
