"""Which columns are taken for each meaning: those the user names, else the best with values on the day."""

from collections import Counter
from collections.abc import Iterable
from operator import attrgetter

import numpy as np

from ...tables.cells import fold
from ...tables.files import warn
from .headings import Certainty, fits
from .horizon import Horizon, Placement, place
from .options import GENERATION, MEANINGS, ReadingOptions
from .source import Column, Source, find_columns, no_such_column
from .timeline import Timeline
from .values import unit_fault
from .vocabulary import words

Series = list[Placement]  # columns of one heading in different files, such as those of two months
_CONSTANTS = {"load": "40 kW", "renewables": "0 kW", "price": "0.25 EUR/kWh", "emission_factor": "400 g/kWh"}
_CONSTANTS["export_price"] = "0.08 EUR/kWh"
_LIKENESS = attrgetter("meaning", "unit", "forecast", "second_choice")
_LISTED = 30  # headings in a message


class Selection:
    """`taken` holds the series to add up for each meaning, and `faults` all that is missing or unclear.

    Without a `horizon`, columns are judged by their headings alone, and only `faults` is of use.
    """

    def __init__(
        self, sources: list[Source], options: ReadingOptions, horizon: Horizon | None, required: list[str]
    ) -> None:
        self._sources, self._options, self._horizon = sources, options, horizon
        self._columns = [column for source in sources for column in source.columns]
        self._placed: dict[Column, Placement] = {}
        self._settled = set(options.constants)
        self.taken: dict[str, list[Series]] = {}
        self.faults: list[str] = []
        self._notes: list[str] = []  # warnings, held back until it is clear that there is no fault
        self._note = self._notes.append

        named = {m: self._find(m, names) for m, names in options.columns.items() if m != "time"}
        self._settled |= set(named)
        self._named = [column for groups in named.values() for group in groups for column in group]
        for meaning, columns in named.items():
            self.taken[meaning] = [[self._place(c) for c in group] for group in columns] if horizon else []
        for meaning in MEANINGS:
            offers = [] if meaning in GENERATION else self._offers(meaning)
            if meaning != "export_price" or meaning in required or len(offers) == 1:
                self._choose(meaning, offers)
        self._choose_generation()
        for meaning in required:
            if not self._settled.intersection(GENERATION if meaning == "renewables" else [meaning]):
                self.faults.append(self._lack(meaning))

    def placements(self) -> list[Placement]:
        return [placement for parts in self.taken.values() for series in parts for placement in series]

    def used(self) -> set[Column]:
        return {placement.column for placement in self.placements()}

    def warn(self) -> None:
        """Of every guess, and of what is left out though it looks needed."""
        used = self.used()
        for column in self._columns if "renewables" not in self._settled else ():
            heading = column.heading
            repeats_another = heading.forecast or heading.zone or heading.second_choice
            is_inside = {"onshore", "offshore", "terrestre"}.intersection(heading.part.split())
            is_power = not heading.unit or fits(heading.unit, "solar") or "va" in heading.unit.lower()
            is_spare = column not in used and not (repeats_another or is_inside)
            if heading.meaning in GENERATION and is_power and is_spare and self._has_values(column):
                self._note(f"{column} is not used; to count it, name all the {heading.meaning} with --column")
        for column in self._columns:
            meaning = column.heading.meaning
            is_covered = meaning in self._settled or (meaning in GENERATION and "renewables" in self._settled)
            if column.heading.certainty < Certainty.GUESSED and not (is_covered or self._has_values(column)):
                self._note(f"{column} has no values on this day, and is left out")
        for message in dict.fromkeys(self._notes):
            warn(message)

    def _place(self, column: Column) -> Placement:
        assert self._horizon is not None
        if column not in self._placed:
            self._placed[column] = place(column, self._horizon)
        return self._placed[column]

    def _has_values(self, column: Column) -> bool:
        return self._horizon is None or bool(self._place(column).filled.any())

    def _find(self, meaning: str, names: list[str]) -> list[list[Column]]:
        groups = []
        for name in names:
            columns = find_columns(self._sources, name)
            found = _by_heading([column for column in columns if self._has_values(column)] or columns[:1])
            if len(found) == 1:
                groups.append(found[0])
            elif found:
                titles = self._titles(group[0] for group in found)
                self.faults.append(f"--column {meaning}: {name!r} could be {titles}")
            else:
                self.faults.append(no_such_column(self._sources, meaning, name))
        return groups

    def _offers(self, meaning: str) -> list[Column]:
        """The columns that could be taken for `meaning`. If none is fit, --unit makes the others so."""
        columns = self._in_zone([c for c in self._columns if c.heading.meaning == meaning])
        columns = [c for c in columns if c not in self._named]
        has_unit = meaning in self._options.units
        columns = list(filter(self._is_beside_named, columns)) or columns
        columns = [column for column in columns if has_unit or _may_be(column, meaning)]
        fit = [c for c in columns if c.heading.offer and self._has_values(c)]
        return fit or [column for column in columns if has_unit and self._has_values(column)]

    def _is_beside_named(self, column: Column) -> bool:
        """Whether it shares its rows with a column that the user names, and so its zone or site."""
        return column.rows is not None and any(column.rows is other.rows for other in self._named)

    def _in_zone(self, columns: list[Column]) -> list[Column]:
        """Of columns for several zones, those of the load's zone or country, and a whole before its parts."""
        zones = {column.heading.zone for column in columns} - {""}
        load = [series[0].column.heading.zone for series in self.taken.get("load", [])]
        if load and load[0]:
            zones = zones & {load[0]} or {zone for zone in zones if zone[:2] == load[0][:2]}
        zones = {zone for zone in zones if all(other.startswith(zone) for other in zones)} or zones
        return [column for column in columns if column.heading.zone in ("", *zones)]

    def _choose_generation(self) -> None:
        if "renewables" in self._settled:
            return
        offers = {meaning: self._offers(meaning) for meaning in GENERATION}
        everything = [column for columns in offers.values() for column in columns]
        # A file whose load or generation lost to another's describes another site, or a whole country.
        losers = {c.source for m in self._settled if MEANINGS[m] == "kW" for c in self._offers(m)}
        losers -= {c.source for c in self.used() if MEANINGS.get(c.heading.meaning or "load") == "kW"}
        given = self._settled.intersection(GENERATION)
        if given or any(column.source not in losers for column in everything):
            everything = [column for column in everything if column.source not in losers]
        if given or any(column.heading.certainty != Certainty.NAMELESS for column in everything):
            everything = [column for column in everything if column.heading.certainty != Certainty.NAMELESS]
        totals = [column for column in offers["renewables"] if column in everything and not given]
        parts = [column for column in everything if column.heading.meaning != "renewables"]
        if totals and not (parts and all(column.heading.guessed for column in totals)):
            self._choose("renewables", totals)
            for name in (c.source.name for c in parts if c.source not in {total.source for total in totals}):
                self._note(f"{name}'s solar or wind is not used, since {totals[0]} has all renewables")
            return
        for meaning in ("solar", "wind"):
            self._choose(meaning, [column for column in parts if column.heading.meaning == meaning])

    def _choose(self, meaning: str, columns: list[Column]) -> None:
        if meaning in self._options.constants and columns:
            self._note(f"{columns[0]} is not used, since --constant gives the {meaning}")
        if meaning in self._settled or not columns:
            return
        self._settled.add(meaning)
        if self._horizon is None:
            return
        best = min(column.heading.rank[:2] for column in columns)
        wholes = {c.source for c in columns if c.heading.rank[:2] == best and not c.heading.part}
        if wholes:  # their own files' parts are inside them, and other files' are rivals
            groups = [[c for c in columns if not c.heading.part or c.source not in wholes]]
        else:
            parts = sorted({column.heading.part for column in columns} - {""})
            groups = [[column for column in columns if column.heading.part == part] for part in parts]
        self.taken[meaning] = [series for group in groups if (series := self._best(meaning, group))]

    def _best(self, meaning: str, columns: list[Column]) -> Series | None:
        first, *others = sorted(_by_heading(columns), key=lambda group: group[0].heading.rank)
        rivals = [group[0] for group in others if _is_rival(group[0], first[0])]
        if not self._is_beside_named(first[0]):
            rivals += [c for c in first[0].source.columns if _is_sibling(c, first[0]) and self._has_values(c)]
        if rivals and first[0].heading.zone and meaning != "load" and not self.taken.get("load", [None]):
            return None  # the choice of the load's zone will settle this one too
        if rivals:
            titles = self._titles(dict.fromkeys([first[0], *rivals]))
            self.faults.append(f"{meaning} could be {titles}: choose with --column {meaning}=HEADING")
            return None
        chosen = first
        if not self._is_complete(first):
            forecasts = (g for g in others if g[0].heading.forecast and not g[0].heading.guessed)
            chosen = next(filter(self._is_complete, forecasts), first)
        if chosen is not first:
            self._note(f"{first[0]} has gaps on this day, so {chosen[0].title!r} is used")
        for column, *_ in others if not chosen[0].heading.forecast else ():
            if column.heading.forecast and column.heading.certainty == Certainty.PLAIN:
                self._note(f"{column} is not used, since {chosen[0].title!r} has actual values")
        if chosen[0].heading.guessed:
            self._note(f"{chosen[0]} is taken for the {meaning}; --column {meaning}=HEADING settles it")
        return [self._place(column) for column in chosen]

    def _is_complete(self, columns: list[Column]) -> bool:
        filled = [self._place(column).filled for column in columns]
        slots = np.lcm.reduce([len(each) for each in filled])
        return bool(np.any([each.repeat(slots // len(each)) for each in filled], axis=0).all())

    def _titles(self, columns: Iterable[Column], joint: str = " or ") -> str:
        """Headings as --column takes them."""
        columns = list(columns)
        names = [
            (f"{c.source.name}:" if len(self._sources) > 1 else "")
            + (f"#{c.index + 1}" if sum(o.title == c.title for o in c.source.columns) > 1 else c.title)
            for c in columns[:_LISTED]
        ]
        more = f" and {len(columns) - _LISTED} more" if len(columns) > _LISTED else ""
        return joint.join(map(repr, names)) + more

    def spare(self) -> list[Column]:
        """The columns that give neither values nor times."""
        used = self.used()
        return [
            c for c in self._columns if c.title and c not in used and c.index not in c.source.time_columns
        ]

    def unknown_titles(self) -> str:
        return self._titles((column for column in self.spare() if not column.heading.meaning), ", ")

    def _lack(self, meaning: str) -> str:
        """That `meaning` is missing, why a column that looks like it was not taken, and what supplies it."""
        meanings = GENERATION if meaning == "renewables" else (meaning,)
        reason = ""
        columns = [column for column in self._columns if column.heading.meaning in meanings]
        for column in sorted(columns, key=lambda column: column.heading.rank)[:1]:
            own, time = str(column.heading.meaning), column.source.time
            if not _may_be(column, own) and own not in self._options.units:
                reason = unit_fault(column, own)
            elif not self._has_values(column):
                covers = f", and the file covers {time.covers()}" if isinstance(time, Timeline) else ""
                reason = f"{column} has no values on this day{covers}"
            else:
                reason = f"{column} is taken if you give its unit, as --unit {own}=UNIT"
        named = "solar=HEADING (or wind, or renewables)" if meaning == "renewables" else f"{meaning}=HEADING"
        return (
            f"no column for {meaning}{f' ({reason})' if reason else ''}: give another --day FILE, "
            f'--column {named} or --constant "{meaning}={_CONSTANTS[meaning]}"'
        )


def _may_be(column: Column, meaning: str) -> bool:
    return not column.heading.unit or fits(column.heading.unit, meaning)


def _by_heading(columns: list[Column]) -> list[list[Column]]:
    """The first column of a heading in each file makes one group, the second another, and so on."""
    groups: dict[tuple[str, int], list[Column]] = {}
    seen: Counter[tuple[str, Source]] = Counter()
    for column in columns:
        title = fold(column.title)
        seen[title, column.source] += 1
        groups.setdefault((title, seen[title, column.source]), []).append(column)
    return list(groups.values())


def _is_sibling(column: Column, best: Column) -> bool:
    """Whether `column` is to another zone or meter what `best`, of the same file, is to its own."""
    own, other = column.heading, best.heading
    is_one = other.one_of_several or (other.part and own.one_of_several)  # then WEST is a zone, and no part
    if not is_one or column is best or own.certainty == Certainty.NAMELESS:
        return False
    alike = _LIKENESS(own) == _LIKENESS(other) and own.part in ("", other.part)
    return alike and (column.index == best.index or not set(words(best.title)) <= set(words(column.title)))


def _is_rival(column: Column, best: Column) -> bool:
    """Whether `column` has as good a claim. Another file's may describe another site, whatever its rank."""
    own, other = column.heading, best.heading
    if column.source is best.source:
        return own.rank == other.rank
    is_its_forecast = own.forecast and not other.forecast and own.unit == other.unit
    return own.guessed == other.guessed and not is_its_forecast
