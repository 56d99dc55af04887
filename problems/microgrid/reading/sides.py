"""Whether a file's times are the starts of their periods or the ends."""

import re
from pathlib import Path

from ...tables.cells import Cells
from ...tables.files import warn
from ..scenario import ScenarioError
from .publishers import published_side
from .stamps import DAY, HOUR, MOST_OFFSETS, clock_text
from .time_columns import side

COUNTED = "counted"  # in place of a side, for rows that go by their hour, their number or their order
_RANGE_END = re.compile(r":\d\d.*?(?:[-–~]|to)(.*\d:\d\d)|(?:^|\s)\d\d?\s?[-–]\s?(\d\d?)$")


def stated_side(cells: Cells, column: int, others: list[int]) -> str | None:
    """Which of "start" and "end" the file says that its `column` gives. `others` are its other times."""
    texts, own = cells.texts(column, cells.sample(20)), side(cells.header[column])
    endings = {found.groups() for text in texts if (found := _RANGE_END.search(text[:100]))}
    if len(endings) > MOST_OFFSETS:  # ranges
        return "start"
    follows = [text for text in texts if text != texts[0]][:1]  # where the first period ends
    has_ends = any(side(cells.header[c]) == "end" or cells.texts(c, [0]) == follows for c in others)
    return own or ("start" if has_ends else published_side(cells.header))


def likely_ends(cells: Cells, first: float, last: float, step: float, first_utc: float | None = None) -> bool:
    """For a file that does not say, by its `first` and `last` times of day. In doubt it stops or warns."""
    late_start, late_stop = first == step < DAY, last == 0 < first
    utc_days = first_utc is not None and first_utc % DAY == 0  # whole days in UTC, written an hour east of it
    if late_start and late_stop and not utc_days:
        return True
    doubt = f"{cells.source}: times from {clock_text(first)} to {clock_text(last)} may be the ends of periods"
    advice = f'give --times start or --times end (for one file, --times "{Path(cells.source).name}=end")'
    if late_start and (late_stop or (step < HOUR and last != DAY - step)):  # many files begin at 01:00
        raise ScenarioError(f"{doubt} or their starts; {advice}")
    if late_start or late_stop:
        warn(f"{doubt}, but are read as starts; {advice}")
    return False
