"""Dates and times of day as files spell them."""

import datetime
import math
import re
import unicodedata
from functools import lru_cache
from typing import NamedTuple

HOUR, DAY = 3600, 86_400
NO_YEAR = 2000  # stands in where a file has none; a leap year, so that every day exists
MOST_OFFSETS = 3  # from UTC, in one file; more are the ends of ranges, as in 09:00-10:00
ZONE_STEP = 900  # seconds; all time zones differ by multiples of this
EPOCH = datetime.date(1970, 1, 1)

_CLOCK = re.compile(
    r"(?<![\d:])(?P<h>[01]?\d|2[0-4])"
    r"(?::(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d(?:[.,]\d+)?))?(?![\d:])|(?=\s*[ap]\.?\s?m\b))"
    r"\s*(?:(?P<half>[ap])\.?\s?m\b\.?)?"
    r"\s*(?:\(?(?P<zone>[a-z]{1,4})\b\)?)?"
    r"(?:\s?(?P<sign>[-+])(?P<zh>0?\d|1[0-4]):?(?P<zm>[0-5]\d)?\)?(?:\s*\[.*\]|\s+\(?[a-z ]+\)?)?$)?",
    re.IGNORECASE,
)
_RESPELLINGS = [
    (re.compile(r"^((?:19|20)\d\d[01]\d[0-3]\d)([0-2]\d)$"), r"\1 \2:00"),
    (re.compile(r"^((?:19|20)\d\d[01]\d[0-3]\d)[:T_ ]?([0-2]\d)([0-5]\d)([0-5]\d)?(?=$|[Z+-])"), r"\1 \2:\3"),
    (re.compile(r"^(.*\d{4},? |.*\d\d,? )([0-2]?\d)[.h]([0-5]\d)(?:\.[0-5]\d)?$"), r"\1\2:\3"),  # 13.45
    (re.compile(r"^([0-2]?\d) ?h ?([0-5]\d)$"), r"\1:\2"),
    (re.compile(r"^(.*\d )?([0-2]?\d)\s?[-–]\s?[0-2]?\d$"), r"\1\2:00"),  # the hours 13 - 14
]
_ZONE_HOURS = {
    **dict.fromkeys(["z", "utc", "gmt", "wet"], 0),
    **dict.fromkeys(["cet", "mez", "bst", "west"], 1),
    **dict.fromkeys(["cest", "mesz", "eet"], 2),
    **{"eest": 3, "aest": 10, "aedt": 11},
    **{"edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8},
}
_MONTHS = [  # how their names begin in English, German, French, Spanish, Italian and Dutch
    *("jan|ene|gen", "feb|fev", "mar|mrz|mrt|maa", "apr|avr|abr", "may|mai|mag|mei", "jun|juin|giu"),
    *("jul|juil|lug", "aug|aou|ago", "sep|set", "oct|okt|ott", "nov", "dec|dez|dic"),
]


class Stamp(NamedTuple):
    """`seconds` since midnight and the `offset` from UTC are NaN if they are not given."""

    date: str
    seconds: float
    offset: float


def split_stamp(text: str) -> Stamp:
    """The parts of a time stamp, or of the start of a range of two.

    >>> split_stamp("25.03.2023 1:30 pm (CET) - 25.03.2023 1:45 pm")
    Stamp(date='25.03.2023', seconds=48600.0, offset=3600.0)
    """
    text = text[:100] if text.isascii() else unicodedata.normalize("NFKC", text[:100])
    clock = _CLOCK.search(text)
    if clock is None or text[:8].isdigit():
        for pattern, spelling in _RESPELLINGS:
            text = pattern.sub(spelling, text)
        clock = _CLOCK.search(text)
    if clock is None:
        return Stamp(text, math.nan, math.nan)
    hour, minute, second, half, zone, sign, zone_hours, zone_minutes = clock.groups()
    hours = int(hour) % 12 + 12 * (half in "pP") if half else int(hour)
    seconds = HOUR * hours + 60 * int(minute or 0) + float((second or "0").replace(",", "."))
    date = text[: clock.start()].strip(" T,_")
    offset = HOUR * _ZONE_HOURS.get((zone or "").lower(), math.nan)
    if sign and date:  # without a date, 09:00-10:00 is a range
        offset = int(sign + "1") * (HOUR * int(zone_hours) + 60 * int(zone_minutes or 0))
    if not date and not _CLOCK.search(text, clock.end("m") if minute else clock.end()):
        date = text[clock.start("zone") if zone and math.isnan(offset) else clock.end() :].strip(" ,")
    return Stamp(date, seconds, float(offset))


def split_stamps(texts: list[str]) -> list[Stamp]:
    parsed = {text: split_stamp(text) for text in set(texts)}
    return [parsed[text] for text in texts]


@lru_cache(maxsize=8192)
def date_readings(text: str) -> tuple[float, float, float, bool]:
    """A date in days since 1970 if it is day first, month first or year first, and whether it has a year.

    A reading that is impossible is NaN. A date that can be read in only one way gives that three times.

    >>> date_readings("2/1/1970"), date_readings("2. Jan 1970")
    ((1.0, 31.0, nan, True), (1.0, 1.0, 1.0, True))
    """
    digits = re.findall(r"\d+", re.sub(r"^((?:19|20)\d\d)([01]\d)([0-3]\d)$", r"\1-\2-\3", text), re.ASCII)
    numbers = [int(number) for number in digits]
    month = _month(text) if len(numbers) < 3 else None
    has_year = len(numbers) + bool(month) == 3
    if month and len(numbers) in (1, 2):
        day, year = numbers[::-1] if has_year and len(digits[0]) == 4 else [*numbers, NO_YEAR][:2]
        return (*[_days(year, month, day)] * 3, has_year)  # type: ignore[return-value]
    if len(numbers) not in (2, 3) or ":" in text or not re.search(r"\d\s?[-./年月]|\d \d|\d{8}", text):
        return math.nan, math.nan, math.nan, False
    a, b, c = [*numbers, NO_YEAR][:3]
    if len(digits[0]) == 4:
        return (*[_days(a, b, c)] * 3, has_year)  # type: ignore[return-value]
    may_be_year_first = has_year and len(digits[2]) < 3
    return _days(c, b, a), _days(c, a, b), _days(a, b, c) if may_be_year_first else math.nan, has_year


def as_date(seconds: float) -> datetime.date:
    """The date at so many seconds since 1970."""
    return EPOCH + datetime.timedelta(days=seconds // DAY)


def as_seconds(date: datetime.date) -> int:
    return (date - EPOCH).days * DAY


def clock_text(seconds: float) -> str:
    """The time of day, with its seconds only if it has any."""
    minutes, rest = divmod(round(seconds) % DAY, 60)
    return f"{minutes // 60:02}:{minutes % 60:02}" + (f":{rest:02}" if rest else "")


def _month(text: str) -> int | None:
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode().lower()
    for word in reversed(re.findall("[a-z]{3,}", plain)):  # a weekday, such as mardi, comes first
        for month, names in enumerate(_MONTHS, start=1):
            if re.match(names, word):
                return month
    return None


def _days(year: int, month: int, day: int) -> float:
    try:
        year += 0 if year > 99 else 2000 if year < 70 else 1900
        return float((datetime.date(year, month, day) - EPOCH).days) if 1900 <= year < 2200 else math.nan
    except (ValueError, OverflowError):
        return math.nan
