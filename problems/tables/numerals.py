"""Numbers as people write them: with a decimal point or comma, grouped digits, a currency sign or a unit."""

import re
from collections.abc import Iterable, Set
from decimal import Decimal

_PLAIN = str.maketrans(
    {chr(code + 0xFEE0): chr(code) for code in range(0x21, 0x7F)}  # full-width forms
    | dict.fromkeys("\u2212\u2013", "-")
    | dict.fromkeys("\u00a0\u2009\u202f\u2019'_", " ")
)
_SHAPE, _ZEROS = str.maketrans("23456789", "11111111"), re.compile(r"(?<=\d)0")
_CURRENCY = re.compile(r"^([-+]?)[$€£¥₹] ?| ?[$€£¥₹]$")
_FORMS = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][-+]?\d{1,3})?",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}


def check_decimal(decimal: str | None) -> None:
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal must be '.' or ',', not {decimal!r}")


def split_unit(text: str) -> tuple[str, str]:
    """The number and the unit that follows it, if any.

    >>> split_unit("1,5e3 kW")
    ('1,5e3', 'kW')
    """
    number = re.match(r"\W*\d(?:[-\d.,)\s]|[eE][-+]?\d)*", text.translate(_PLAIN))
    unit = text[number.end() :] if number else ""
    return (text[: number.end()].strip(), unit) if number and _CURRENCY.sub("", unit) else (text, "")


def decimal_marks(texts: Iterable[str]) -> set[str]:
    """The decimal marks of those `texts` that can be read in only one way."""
    # Of a digit, only whether it is 0 counts here, and then only in the lead; few such shapes are left.
    shapes = {text.translate(_SHAPE) for text in texts}
    readings = (_readings(split_unit(shape)[0]) for shape in {_ZEROS.sub("1", shape) for shape in shapes})
    return {mark for reading in readings if len(reading) == 1 for mark in reading}


def parse_number(text: str, marks: Set[str], *, strict: bool = False) -> Decimal:
    """The value of `text`. `marks` are the decimal marks in use around it; with `strict` it must use one.

    >>> parse_number("1.250", {","}), parse_number("1.250", {"."})
    (Decimal('1250'), Decimal('1.250'))
    """
    readings = _readings(text)
    if not readings:
        raise ValueError(f"expected a number, not {text[:60]!r}" if text else "the value is missing")
    if strict or len(set(readings.values())) > 1:
        readings = {mark: value for mark, value in readings.items() if mark in marks or not marks}
    if not readings:
        raise ValueError(f"{text!r} does not use the decimal mark that was given, {min(marks)!r}")
    value, *others = sorted(set(readings.values()))
    if others:
        raise ValueError(
            f"{text!r} could be {value.normalize():f} or {others[0].normalize():f}; "
            "give the decimal mark, as in --decimal . or --decimal ,"
        )
    return value


def _readings(text: str) -> dict[str, Decimal]:
    """The value of `text` under each decimal mark with which it is a number."""
    if len(text) > 400:  # longer than any float written out in full
        return {}
    text = _CURRENCY.sub(lambda sign: sign[1] or "", text.translate(_PLAIN).strip())
    if negative := re.fullmatch(r"\((.+)\)|(.+)-", text):  # as accountants write it
        text = "-" + (negative[1] or negative[2])
    return {
        mark: Decimal(re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", "."))
        for mark, form in _FORMS.items()
        if form.fullmatch(text)
    }
