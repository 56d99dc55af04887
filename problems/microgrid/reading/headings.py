"""What a column means, by its heading alone."""

import re
import unicodedata
from dataclasses import dataclass
from enum import IntEnum
from functools import lru_cache

from ...tables.cells import fold
from .. import units
from . import vocabulary as vocab
from .options import GENERATION, MEANINGS

_BRACKETS = re.compile(r"[(\[{]([^()\[\]{}]*)[)\]}]")
_SYLLABLE = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[^\W_]")
_TOKEN = re.compile(r"[^\s_,:;-]+")
_COUNTRY = re.compile(r"(?<![A-Za-z])(DE|IN|LA)(?![A-Za-z])")  # those whose codes are also known words
_LONGEST_UNIT = 5  # tokens, as in "kg CO2 eq per MWh"
_ENTSOE_AREA = re.compile(r"\b(BZN|CTA|CTY|MBA|SCA)\|.*|(?<=[\]/])[^\]/]*\([A-Z]{2}\)$", re.IGNORECASE)


class Certainty(IntEnum):
    """How a heading was recognised, from best to worst. From GUESSED on, taking the column is warned of."""

    PLAIN = 0
    KNOWN_WORDS = 1
    GUESSED = 2  # a keyword and a fitting unit, among unknown words
    NAMELESS = 3  # no keyword: a unit that only one meaning has, or generation of no stated kind
    UNFIT = 4  # a keyword, but not taken unless the user names the column


@dataclass(frozen=True)
class Heading:
    """`unit` may be one that is not understood. `part` tells apart columns that are to be added.

    `one_of_several` marks a zone's or a meter's, which is no better than another's for having a known name.
    """

    meaning: str | None = None
    unit: str = ""
    certainty: Certainty = Certainty.UNFIT
    forecast: bool = False
    second_choice: bool = False
    part: str = ""
    zone: str = ""
    one_of_several: bool = False

    @property
    def guessed(self) -> bool:
        return self.certainty >= Certainty.GUESSED

    @property
    def offer(self) -> str | None:
        """The meaning for which the column may be taken without being named."""
        return self.meaning if self.certainty < Certainty.UNFIT else None

    @property
    def rank(self) -> tuple[int, ...]:
        """The column with the lowest rank is taken."""
        is_bare = self.certainty == Certainty.UNFIT and not self.unit  # even a wrong unit shows a measurement
        return self.guessed, self.forecast, self.certainty, self.second_choice, is_bare


def fits(unit: str, meaning: str) -> bool:
    """Whether a column of this meaning can be in this unit. A power may be given as energy per period."""
    target = MEANINGS[meaning]
    return units.measures(unit, target) or (target == "kW" and units.measures(unit, "kWh"))


@lru_cache(maxsize=4096)
def recognise(heading: str) -> Heading:
    """The meaning and the unit of a heading.

    >>> found = recognise("Wind Onshore - Actual Aggregated [MW]")
    >>> found.meaning, found.unit, found.part
    ('wind', 'MW', 'onshore')
    """
    text = unicodedata.normalize("NFKC", heading[:200]).strip()
    name, unit = _split_unit(_ENTSOE_AREA.sub("", text))
    if meaning := vocab.PLAIN.get(fold(name)):
        return Heading(meaning, unit, Certainty.PLAIN, forecast="forecast" in fold(name))
    return _by_words(name, unit)


def _split_unit(text: str) -> tuple[str, str]:
    """A heading without its unit, and the unit. Brackets that hold known words stay in the heading."""
    inside = [content.strip() for content in _BRACKETS.findall(text)]
    known = list(dict.fromkeys(filter(units.is_unit, inside)))
    remarks = [content for content in inside if content not in known and _is_remark(content)]
    strange = [content for content in inside if content not in known and content not in remarks]
    name = " ".join([_BRACKETS.sub(" ", text), *remarks])
    if known:
        return " ".join([name, *strange]), " or ".join(known)

    for syllable in reversed(list(_SYLLABLE.finditer(name))):  # a plain heading run together with its unit
        rest = re.sub(r"^[\s_,:-]*(in[\s_]+)?", "", name[syllable.end() :], flags=re.IGNORECASE)
        if not strange and fold(name[: syllable.end()]) in vocab.PLAIN and units.is_unit(rest.strip()):
            return name[: syllable.end()], rest.strip()
    name = re.sub(r"(?<=[a-z]{2})(?=[KMG]?Wh?$)|(?<=\w)/(?=[kMG]?Wh?$)(?<!EUR/)", " ", name)
    tokens = list(_TOKEN.finditer(name))
    for length in range(_LONGEST_UNIT, 0, -1):
        for first, last in zip(tokens, tokens[length - 1 :], strict=False):
            unit = name[first.start() : last.end()]
            if not fold(unit).startswith("co2") and units.is_unit(unit):
                return " ".join([name[: first.start()], name[last.end() :], *strange]), unit
    return name, strange[0] if strange else ""


def _is_remark(text: str) -> bool:
    is_known = all(word in vocab.NEUTRAL or _meanings([word]) for word in vocab.words(text))
    return is_known and bool(fold(text) or not text)


def _meanings(words: list[str]) -> set[str]:
    return {meaning for meaning, keywords in vocab.KEYWORDS.items() if keywords.intersection(words)}


def _by_words(name: str, unit: str) -> Heading:
    words = vocab.words(name)
    meanings = _meanings(words)
    if len(meanings) > 1 and "last" in words:  # the English word
        meanings = _meanings([word for word in words if word != "last"])
    if meanings in ({"renewables", "solar"}, {"renewables", "wind"}):
        meanings.remove("renewables")
    if unit and vocab.LIGHT.intersection(words):  # its unit is no power, so it is taken only if scaled to one
        return Heading("solar", unit, Certainty.UNFIT if fits(unit, "solar") else Certainty.GUESSED)
    if len(meanings) > 1 or vocab.OTHER_QUANTITY.intersection(words):
        return Heading(unit=unit)
    unknown = [word for word in words if word not in vocab.KNOWN and not word.isdigit()]
    is_energy = units.measures(unit, "kWh")
    if meanings:
        (meaning,) = meanings
        has_unit = fits(unit, meaning) or (meaning == "emission_factor" and is_energy)
        certainty = Certainty.GUESSED if has_unit else Certainty.UNFIT
        if not unknown and (has_unit or not unit) and (unit or "last" not in words):
            certainty = Certainty.KNOWN_WORDS
    elif fits(unit, "price") and not is_energy:
        meaning, certainty = "price", Certainty.NAMELESS
    elif fits(unit, "emission_factor"):
        meaning, certainty = "emission_factor", Certainty.NAMELESS
    elif fits(unit, "solar") and vocab.OUTPUT.intersection(words) and not unknown:
        meaning, certainty = "solar", Certainty.NAMELESS
    else:
        return Heading(unit=unit)

    is_power = MEANINGS[meaning] == "kW"
    if meaning in GENERATION and "profile" in words and not unit:  # a share of the capacity
        return Heading()
    if is_power and (vocab.NOT_A_POWER | vocab.SELLING).intersection(words):
        return Heading(unit=unit)
    if meaning == "price" and vocab.SELLING.intersection(words):
        meaning = "export_price"
    parts = [word for word in words if word in vocab.PARTS or (word.isdigit() and len(word) < 3)]
    forecasts = vocab.FORECAST if is_power else vocab.FORECAST - {"dayahead", "intraday", "current"}
    return Heading(
        meaning,
        "" if meaning == "emission_factor" and is_energy else unit,  # as in co2_kwh
        certainty,
        forecast=bool(forecasts.intersection(words)),
        # Where a zone has two auctions, ENTSO-E's sequence 1 is the coupled day-ahead market.
        second_choice=bool(vocab.SECOND_CHOICE.intersection(words)) or ("sequence" in words and "2" in words),
        part=" ".join(parts) if meaning in GENERATION and certainty == Certainty.KNOWN_WORDS else "",
        one_of_several=bool(_COUNTRY.search(name) or (parts and meaning not in GENERATION)),
    )
