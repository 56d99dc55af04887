"""The learner's part of older state and structure files. A released step is never changed.

A migration keeps what was found: the survey's findings and the anchors. It may drop the steps under way and
the statistics that decide what is tried next.
"""

import numpy as np

from deap_trust.core.container import Record
from deap_trust.core.fields import from_fields, to_fields
from deap_trust.learning.anchors.methods import BY_NAME
from deap_trust.learning.anchors.statistics import MethodStatistics
from deap_trust.learning.findings import Findings

_PLACE = ("u", "y", "ray", "steps", "momentum", "reach")


def learner_from_version_1(old: Record) -> Record:
    return {"model": old["agenda"] and _model_from_version_1(old["agenda"]), "ideal": old["ideal"]}


def structure_from_version_1(old: Record) -> Record:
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


def learner_from_version_2(learner: Record | None, portfolio: Record) -> Record:
    searches: Record = {"model": {"trust": portfolio["model_trust"]}}
    if learner and learner["model"]:
        searches["survey"] = {"outcome": {"findings": learner["model"]["findings"], "parabolas": None}}
        searches["anchors"] = {"schedule": _model_from_version_2(learner["model"])}
    return {"searches": searches, "allocator": {}}


def structure_from_version_2(old: Record) -> Record:
    return {**old, "model": _model_from_version_2(old["model"])}


def _model_from_version_2(old: Record) -> Record:
    """Without statistics of the present methods, every anchor is due for every method."""
    if old["schedule"] is not None and list(old["schedule"]["searches"]) == list(BY_NAME):
        anchors = [{**anchor, "forecast": anchor["promise"]} for anchor in old["anchors"]]
        return {**old, "anchors": anchors, "statistics": old["schedule"]}
    statistics = MethodStatistics.open(from_fields(Findings, old["findings"]))
    forecast = statistics.forecast_at_new_anchor(1.0)
    anchors = [
        {name: anchor[name] for name in _PLACE}
        | {"forecast": forecast.copy(), "attempts": np.zeros(forecast.shape, dtype=int)}
        for anchor in old["anchors"]
    ]
    return {**old, "anchors": anchors, "statistics": to_fields(statistics)}
