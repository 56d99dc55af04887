"""The units that a day or a plant may be written in."""

import re
import unicodedata
from decimal import Decimal
from functools import lru_cache

_POWER = {"w": "0.001", "kw": "1", "mw": "1000", "gw": "1000000"}
_ENERGY = {unit + "h": factor for unit, factor in _POWER.items()}
_MASS = {"g": "0.001", "kg": "1", "t": "1000", "tonne": "1000", "lb": "0.45359237", "lbs": "0.45359237"}
_TIME = {"h": "1", "hr": "1", "hour": "1", "min": "60", "minute": "60"}
_HUNDREDTHS = re.compile(r"(eur|euro|us|usd|[$€])?(c|ct|cts|cent|cents|¢)(eur|€)?|snt|p|pence|rp|øre|öre|ore")
_CURRENCY = re.compile(
    r"|[a-z]{0,2}[$€£¥₹₩₽元]|euros?|dollars?|yuan|rmb|kr|zł|currency"
    r"|eur|usd|gbp|cny|jpy|chf|cad|aud|nzd|inr|krw|brl|mxn|zar|sek|nok|dkk|pln|czk|huf|ron|try|rub|sgd|hkd"
)
_CURRENCY_NAMES = {"€": "eur", "euro": "eur", "euros": "eur", "£": "gbp", "p": "gbp", "pence": "gbp"}
_SPELLED_OUT = {
    r"kilo(?=watt)": "k",
    r"mega(?=watt)": "m",
    r"watts?[ -]?hours?|(?<=/[km])whr": "wh",
    r"watts?": "w",
}
_MAX_EMISSION_FACTOR = 3  # kg/kWh; lignite emits about 1.2, and a diesel generator at low load twice that
_EXAMPLES = {
    "kW": "kW, MW or W",
    "kWh": "kWh, MWh or Wh",
    "kW/h": "kW/h, kW/min or MW/h",
    "/kWh": "EUR/kWh, $/MWh, ct/kWh or, for any currency, /kWh",
    "kg/kWh": "kg/kWh, g/kWh, t/MWh or lb/MWh",
    "": "a fraction or %",
}


def factor(unit: str, target: str) -> Decimal:
    """What to multiply by to go from `unit` to `target`, a unit of the model. No unit means the target.

    >>> factor("gCO2/kWh", "kg/kWh"), factor("EUR/MWh", "/kWh")
    (Decimal('0.001'), Decimal('0.001'))
    """
    found = _factor(unit, target) if unit else Decimal(1)
    if found is None:
        raise ValueError(f"cannot use the unit {unit!r} here; write {_EXAMPLES[target]}")
    return found


def currency(text: str) -> str:
    """The currency that a unit or an amount names, or "".

    >>> currency("€/MWh"), currency("p/kWh"), currency("nok_per_kwh"), currency("ct/kWh")
    ('EUR', 'GBP', 'NOK', '')
    """
    text = re.sub(r"(per)?[-\s_/·]*[km]whr?$", "", unicodedata.normalize("NFKC", text).lower())
    name = re.sub(r"[-\d\s_/.,]|cents?|^cts?(?![a-z])|cts?$|^c(?=€|eur)|(?<=[$€])c$", "", text)
    name = _CURRENCY_NAMES.get(name, name)
    return name.upper() if name != "currency" and _CURRENCY.fullmatch(name) else ""


def check_emission_factor(kg_per_kwh: float) -> None:
    """Refuse a factor that no way of making power reaches: it is in grams."""
    if kg_per_kwh > _MAX_EMISSION_FACTOR:
        raise ValueError(f"{kg_per_kwh:g} is too high for kg/kWh; write {kg_per_kwh:g} g/kWh")


def measures(unit: str, target: str) -> bool:
    """Whether `unit` is given, and can be converted to `target`."""
    return bool(unit) and _factor(unit, target) is not None


def is_unit(text: str) -> bool:
    return any(measures(text, target) for target in _EXAMPLES)


@lru_cache(maxsize=4096)
def _factor(unit: str, target: str) -> Decimal | None:
    text = unicodedata.normalize("NFKC", unit).lower()
    for words, symbol in _SPELLED_OUT.items():
        text = re.sub(words, symbol, text)
    text = re.sub(r"co2[\s_-]*(eq?(?![a-z]))?|[\s_/·.-]", "", re.sub(r"(?<![a-z])per(?![a-z])", "", text))
    is_ratio = re.search(r"\w\s*/|per", unit.lower())  # tells kW/h from kWh
    plain = {"kW": _POWER, "kWh": _ENERGY, "": {"%": "0.01"}}
    if target in plain:
        return Decimal(plain[target][text]) if text in plain[target] and not is_ratio else None
    if target == "kW/h":
        ramp = re.fullmatch(r"([kmg]?w)(h|hr|hour|min|minute)", text)
        return Decimal(_POWER[ramp[1]]) * Decimal(_TIME[ramp[2]]) if ramp and is_ratio else None
    ratio = re.fullmatch(r"(.*?)([km]wh)", text)
    if ratio is None:
        return None
    amount = _MASS.get(ratio[1]) if target == "kg/kWh" else _money(ratio[1])
    return None if amount is None else Decimal(amount) / Decimal(_ENERGY[ratio[2]])


def _money(name: str) -> str | None:
    if _HUNDREDTHS.fullmatch(name):
        return "0.01"
    return "1" if _CURRENCY.fullmatch(name) else None
