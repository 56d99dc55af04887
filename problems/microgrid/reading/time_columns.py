"""Which columns say when a row is: found by their values, and by their headings where those are numbers."""

import math
import re
from collections.abc import Callable

import numpy as np

from deap_trust.arrays import Floats

from ...tables.cells import Cells, fold
from .stamps import DAY, date_readings, split_stamp
from .vocabulary import words

_HEADINGS = {
    "time": "timestamp datetime start starttime timeofday localtime timeutc from zeit uhrzeit zeitstempel "
    "anfang von datumvon horodate tijd tid mtu epoch unix unixtime utctimestamp",
    "date": "datum fecha data dato settlementdate deliverydate",
    "hour": "hours starthour hourending hourofday hr he stunde heure heures hora ora uur deliveryhour",
    "period": "interval step timestep slot t settlementperiod periodo",
    "year": "yr jahr annee",
    "month": "mo mon monat mois mes mese maand",
    "day": "dy tag jour dia",
    "minute": "minutes",
}
_ROLES = {name: role for role, names in _HEADINGS.items() for name in (role, *names.split())}
_SIDES = {  # a start wins, as in "from - to"
    "start": re.compile(r"\b(from|von|anfang|debut|inicio|desde|van|fra)\b|start|begin"),
    "end": re.compile(
        r"\b(end(s|ed|ing)?|to|until|bis|ende|fin|hasta|til|tot)\b|end(time|date)|(interval|period|hour)end"
    ),
}
_BESIDE_THE_POINT = frozenset(["update", "updated", "created", "modified", "published", "publish", "issued"])
_SAMPLE = 80
_EPOCH_SECONDS = (6e8, 4e9)  # 1989 to 2096
_SERIAL_DAYS = (30_000, 70_000)  # a spreadsheet's days from 1982 to 2091
_SERIAL_1970 = 25_569


def role(heading: str) -> str | None:
    """What a heading says of time: "time", "date", "hour", "period", "year", "month", "day" or "minute"."""
    return _ROLES.get(fold(re.sub(r"[(\[{].*", "", heading)))


def side(heading: str) -> str | None:
    """Whether a heading says that its times are each period's "start" or its "end"."""
    return next((name for name, pattern in _SIDES.items() if pattern.search(" ".join(words(heading)))), None)


def marks_ends(heading: str) -> bool:
    return side(heading) == "end"


def find_time_columns(cells: Cells, skipped: set[int], named: list[int]) -> dict[str, list[int]]:
    """The columns of each kind, the best first: those `named`, or else any but the `skipped`.

    The kinds are "stamp" (date and time), "epoch", "serial", "clock" (time alone), "date", "time" (a number
    under such a heading), and those of `role` for the other columns of numbers.
    """
    candidates, found = named or [c for c in range(len(cells.header)) if c not in skipped], {}
    for column, texts in cells.columns(candidates, cells.sample(_SAMPLE)).items():
        heading = cells.header[column]
        said = role(heading) or ("time" if named else None)
        kind = _kind(list(filter(None, texts)), said)
        if kind and (named or not _BESIDE_THE_POINT.intersection(words(heading))):
            found[column] = kind
    kinds: dict[str, list[int]] = {}
    for column in sorted(found, key=lambda c: (marks_ends(cells.header[c]), role(cells.header[c]) is None)):
        kinds.setdefault(found[column], []).append(column)
    return kinds


def plain_numbers(texts: list[str]) -> Floats:
    """Numbers with either decimal mark and no grouping; NaN for any other text."""
    import pandas as pd

    return np.asarray(pd.to_numeric([text.replace(",", ".") for text in texts], errors="coerce"), dtype=float)


def epoch_seconds(values: Floats) -> Floats:
    """Seconds since 1970, from seconds or their thousandths, millionths or billionths."""
    size = np.nanmedian(values)
    return values / 1000 ** max(0, math.ceil(math.log(size / _EPOCH_SECONDS[1], 1000)))


def serial_seconds(values: Floats) -> Floats:
    """Seconds since 1970, from a spreadsheet's count of days."""
    return (values - _SERIAL_1970) * DAY


def _kind(texts: list[str], said: str | None) -> str | None:
    def most(test: Callable[[str], object]) -> bool:
        return sum(bool(test(text)) for text in texts) > len(texts) / 2

    def has_date(text: str) -> bool:
        return not np.isnan(date_readings(split_stamp(text).date)[:3]).all()

    if most(re.compile(r"[-+]?[\d.,]+([eE]\+?\d+)?").fullmatch) and not most(_is_written_date):
        return _number_kind(plain_numbers(texts), said)
    clocks = {stamp.seconds for stamp in map(split_stamp, texts) if not math.isnan(stamp.seconds)}
    if len(clocks) > 1:
        return "stamp" if most(has_date) else "clock"
    if most(has_date) and (said or most(lambda text: date_readings(split_stamp(text).date)[3])):
        return "date"
    return "time" if said in ("time", "hour", "period") and texts and not clocks else None


def _is_written_date(text: str) -> bool:
    compact = r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([0-2]\d([0-5]\d){0,2})?"
    return bool(re.fullmatch(rf"{compact}|\d+\.\d\d?\.(\d\d|\d{{4}})?|\d{{4}}\.\d\d?\.\d\d?", text))


def _number_kind(values: Floats, said: str | None) -> str | None:
    values = values[np.isfinite(values)]
    if len(values) > 1 and values.min() > 0:
        seconds, steps = epoch_seconds(values), np.diff(np.unique(epoch_seconds(values)))
        in_range = _EPOCH_SECONDS[0] < seconds.min() and seconds.max() < _EPOCH_SECONDS[1]
        if (
            in_range
            and len(steps)
            and (said or np.median(np.abs((steps + 30) % 60 - 30)) < 3 < np.median(steps))
        ):
            return "epoch"
        in_range = _SERIAL_DAYS[0] < values.min() and values.max() < _SERIAL_DAYS[1]
        if in_range and said in ("time", "date") and (said == "date" or (values % 1).any()):
            return "serial"
    return None if said == "date" else said
