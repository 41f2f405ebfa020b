"""Money as integer micro-dollars, and the decimal text that stands for it outside."""

import re

from ledger.errors import BadInput, quoted

CENT_MICROS = 10_000
DOLLAR_MICROS = 1_000_000
# Keeps the sum over tens of millions of cards inside a database's 64-bit integer.
MAX_AMOUNT_MICROS = 100_000 * DOLLAR_MICROS

_DECIMAL = re.compile(r"([+-]?)(?=\.?\d)(\d{0,18})(?:\.(\d{0,30}))?", re.ASCII)


def parse_fixed(text: str, places: int, *, signed: bool = False) -> int:
    """Decimal text as an integer count of 10**-places, refusing anything that would round."""
    match = _DECIMAL.fullmatch(text.strip())
    if match is None:
        raise BadInput(f"{quoted(text)} is not a decimal number")
    sign, whole, fraction = match[1], match[2], (match[3] or "").rstrip("0")
    if len(fraction) > places:
        fault = f"has more than {places} decimal places" if places else "is not a whole number"
        raise BadInput(f"{quoted(text)} {fault}")
    value = int("0" + whole + fraction.ljust(places, "0"))
    if sign == "-" and value and not signed:
        raise BadInput(f"{quoted(text)} is negative")
    return -value if sign == "-" else value


def format_fixed(value: int, places: int, *, at_least: int = 0) -> str:
    """The reverse of `parse_fixed`, with no more decimal places than the value needs."""
    whole, fraction = divmod(abs(value), 10**places)
    digits = str(fraction).zfill(places).rstrip("0").ljust(at_least, "0")
    return f"{'-' if value < 0 else ''}{whole}{'.' if digits else ''}{digits}"


def parse_amount(text: str, *, signed: bool = False) -> int:
    number = re.sub(r"^([+-]?)\$", r"\1", text.strip()) if "$" in text else text.strip()
    micros = parse_fixed(number, 6, signed=signed)
    if abs(micros) > MAX_AMOUNT_MICROS:
        raise BadInput(f"{quoted(text)} is above the limit of {dollars(MAX_AMOUNT_MICROS)}")
    return micros


def format_amount(micros: int) -> str:
    return format_fixed(micros, 6, at_least=2)


def dollars(micros: int) -> str:
    return f"{'-' if micros < 0 else ''}${format_amount(abs(micros))}"


def whole_units(micros: int, unit_micros: int) -> int:
    """A plan with free minutes has no units to count."""
    return micros // unit_micros if unit_micros else 0


def format_units(micros: int, unit_micros: int) -> str:
    """Units to two places, rounded down so that a card never shows more than it has."""
    return format_fixed(whole_units(micros * 100, unit_micros), 2)


def down_to_cent(micros: int) -> int:
    return micros - micros % CENT_MICROS
