"""What is known of the columns of publishers who give their units or names only in their documentation."""

import re
from dataclasses import replace

from ...tables.cells import fold
from .headings import Certainty, Heading, recognise
from .vocabulary import words

_OPSD = re.compile(
    r"(?P<zone>[a-z]{2}(?: [a-z0-9]+){0,2}?) (?P<name>price day ahead|load(?: actual| forecast)?"
    r"|(?:solar|wind|wind o\w+shore) generation(?: actual| forecast)?)(?P<origin> (?:entsoe|tso|net|old).*)?"
)


def implied(header: list[str]) -> dict[int, Heading]:
    """By position, the headings that a publisher's layout settles."""
    return _pvgis(header) or _eco2mix(header) or _open_power_system_data(header)


def published_side(header: list[str]) -> str | None:
    """AEMO's times are each period's "end", and those of Open Power System Data its "start"."""
    names = set(map(fold, header))
    if "settlementdate" in names and names & {"rrp", "totaldemand", "regionid"}:
        return "end"
    return "start" if "cetcesttimestamp" in names else None


def _pvgis(header: list[str]) -> dict[int, Heading]:
    names = [fold(title) for title in header]
    if "p" in names and {"gi", "hsun", "gbi"}.intersection(names):
        return {names.index("p"): Heading("solar", "W", Certainty.PLAIN)}
    return {}


def _eco2mix(header: list[str]) -> dict[int, Heading]:
    """RTE's powers are in MW, and its forecasts of the load are headed "Prévision J" and "Prévision J-1"."""
    if not {"nature", "consommation"} <= {word for title in header for word in words(title)[:1]}:
        return {}
    found = {}
    for index, title in enumerate(header):
        heading = recognise(title)
        if words(title)[:2] == ["prevision", "j"]:
            found[index] = Heading("load", "MW", Certainty.KNOWN_WORDS, True, second_choice="1" in title)
        elif heading.meaning and not heading.unit:
            found[index] = replace(heading, unit="g/kWh" if heading.meaning == "emission_factor" else "MW")
    return found


def _open_power_system_data(header: list[str]) -> dict[int, Heading]:
    """Its headings begin with a zone. Powers are in MW, and prices per MWh in euros or in pounds."""
    is_whole = any(re.search("utctimestamp|cetcesttimestamp|entsoe", fold(title)) for title in header)
    found = {}
    for index, title in enumerate(header):
        match = _OPSD.fullmatch(re.sub(r"[\W_]+", " ", title.lower()).strip())
        # A few columns cut from a file are known by their full names alone, as DE_price_day_ahead.
        is_exact = re.fullmatch(r"(?!PV|AC|DC|DA)[A-Z]{2}_\w*(day_ahead|generation_(actual|forecast))", title)
        if match and (is_exact or (is_whole and re.search("actual|forecast|ahead|entsoe|tso", match[0]))):
            zone, is_price = match["zone"].upper(), match["name"].startswith("price")
            unit = "MW" if not is_price else "GBP/MWh" if zone.startswith("GB") else "EUR/MWh"
            older = bool(match["origin"]) and "transparency" not in match["origin"]
            heading = recognise(f"{match['name']} ({unit})")
            found[index] = replace(heading, zone=zone, certainty=Certainty.KNOWN_WORDS, second_choice=older)
    return found
