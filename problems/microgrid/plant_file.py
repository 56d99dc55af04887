"""A plant from a settings file: lines of `name = value`, with an optional unit."""

import difflib
import io
import re
from dataclasses import fields
from os import PathLike

from ..tables.cells import fold
from ..tables.files import read_text
from ..tables.numerals import check_decimal, decimal_marks, parse_number, split_unit
from . import units
from .scenario import Plant, ScenarioError

FORMAT_VERSION = 1
_UNITS = {field.name: field.metadata["unit"] for field in fields(Plant)}
_NAMES = {fold(name): name for name in (*_UNITS, "version")}
_NAMES |= {"exportlimit": "export_max", "feedintariff": "export_price"}
_OPTIONAL = ("export_max", "export_price")  # without them nothing is sold
# If a device's first settings are all 0 it is absent, and the others may be left out.
_DEVICES = {
    ("generator_max",): {"generator_ramp": 0, "generator_cost": 0, "generator_emission": 0},
    ("charge_max", "discharge_max"): {
        **dict.fromkeys(["charge_efficiency", "discharge_efficiency"], 1),
        **dict.fromkeys(["energy_min", "energy_max", "energy_initial", "terminal_tolerance"], 0),
        "battery_cost": 0,
    },
    ("demand_response_energy",): {"demand_response_share": 0, "demand_response_cost": 0},
}


def read_plant(
    path: str | PathLike[str], *, encoding: str | None = None, decimal: str | None = None
) -> Plant:
    """The plant in a settings file; see `Microgrid.from_files`. Only selling has defaults."""
    check_decimal(decimal)
    entries = _entries(str(path), read_text(path, encoding))
    marks = {decimal} if decimal else decimal_marks(text for _, text in entries.values())
    values: dict[str, float] = {}
    for name, (line, text) in entries.items():
        try:
            digits, unit = split_unit(text)
            number = parse_number(digits, marks, strict=bool(decimal))
            values[name] = float(number * units.factor(unit, _UNITS[name]))
            if name == "generator_emission":
                units.check_emission_factor(values[name])
        except ValueError as error:
            raise ScenarioError(f"{path}, line {line}, {name}: {error}") from None
    for limits, unused in _DEVICES.items():
        if all(values.get(name) == 0 for name in limits):
            values = {**unused, **values}
    if missing := [name for name in _UNITS if name not in (*values, *_OPTIONAL)]:
        raise ScenarioError(f"{path} does not set {', '.join(missing)}")
    try:
        return Plant(**values)
    except ScenarioError as error:
        raise ScenarioError(f"{path}: {error}") from None


def _entries(source: str, text: str) -> dict[str, tuple[int, str]]:
    """The line and the value of each setting. Comments and [section] headings are skipped."""
    lines = []
    for number, line in enumerate(io.StringIO(text, newline=None), start=1):
        content = re.split(r"#|(?<!\S);", line)[0].strip()
        if content and not re.fullmatch(r"\[[^=]*\]", content):
            key, *value = re.split(r"[=:]", content, maxsplit=1)
            lines.append((number, key.strip(), value[0].strip().strip("\"'") if value else None))
    for number, key, version in lines:  # first, since a later version may have other settings
        if fold(key) == "version" and not re.fullmatch(rf"{FORMAT_VERSION}([.,]0+)?", version or ""):
            raise ScenarioError(
                f"{source}, line {number}: the file has version {version!r}, and this deap-trust reads "
                f"version {FORMAT_VERSION}; a later version needs a later deap-trust"
            )

    entries: dict[str, tuple[int, str]] = {}
    for number, key, setting in lines:
        where, name = f"{source}, line {number}", _NAMES.get(fold(key))
        if setting is None:
            raise ScenarioError(f"{where}: expected 'name = value', not {key[:60]!r}")
        if name is None:
            (nearest,) = difflib.get_close_matches(key[:60].lower(), _NAMES.values(), n=1, cutoff=0)
            raise ScenarioError(f"{where}: unknown setting {key[:60]!r}; the nearest is {nearest}")
        if name in entries:
            raise ScenarioError(f"{where}: {name} is already set in line {entries[name][0]}")
        entries[name] = number, setting
    entries.pop("version", None)
    return entries
