"""Numbers as spreadsheets write them: decimal commas, thousands separators, currency signs."""

import re
from decimal import Decimal

from ledger.errors import BadInput, quoted

_PLAIN = re.compile(r"\d+|(?:0?|\d{4,})\.\d+|\d+\.(?:\d{1,2}|\d{4,})", re.ASCII)
_DOLLARS = re.compile(r"US\$|USD|\$", re.IGNORECASE)
_FOREIGN = re.compile(
    r"[€£¥₹]|\b(?:EUR|GBP|CAD|AUD|CHF|JPY|MXN|BRL|INR)\b|\b[ACR]\$", re.IGNORECASE
)
_SPACES = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
_EITHER = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")
_EXPONENT = re.compile(r"(\d)(?:[.,](\d+))?E([+-]\d{1,2})", re.IGNORECASE)


class AmbiguousNumber(BadInput):
    pass


def foreign_currency(text: str) -> str | None:
    match = _FOREIGN.search(text)
    return match[0] if match else None


def _bare(text: str) -> str:
    return _SPACES.sub("", _DOLLARS.sub("", text).strip()).replace("\u2212", "-")


def decimal_mark(text: str) -> str | None:
    """The only decimal mark that this text could be using, if it settles the question."""
    text = _bare(text)
    marks = re.findall(r"[.,]", text)
    if not marks or _EITHER.fullmatch(text) or not re.fullmatch(r"-?[\d.,]+", text):
        return None
    if marks.count(marks[-1]) > 1:  # Only a thousands separator repeats.
        return "," if marks[-1] == "." else "."
    return str(marks[-1])


def plain_decimal(text: str, mark: str | None = None) -> str:
    """The same number with a decimal point and nothing else. `mark` settles `1,234`."""
    if _PLAIN.fullmatch(text):
        return text
    if currency := foreign_currency(text):
        raise BadInput(f"{quoted(text)} is in {currency}, and amounts must be in US dollars")
    bare = _bare(text)
    if _EXPONENT.fullmatch(bare):
        return f"{Decimal(bare.replace(',', '.')):f}"
    if _EITHER.fullmatch(bare) and mark is None:
        raise AmbiguousNumber(f"{quoted(text)} could have a decimal mark or a thousands separator")
    mark = decimal_mark(bare) or mark or "."
    whole, point, fraction = bare.partition(mark)
    separator = "," if mark == "." else "."
    if separator in whole and not re.fullmatch(rf"-?\d{{1,3}}(\{separator}\d{{3}})+", whole):
        raise BadInput(f"{quoted(text)} is not a decimal number")
    return whole.replace(separator, "") + ("." if point else "") + fraction


def intact_digits(text: str) -> str:
    """A phone number, prefix or code, without what a spreadsheet adds to keep it as text."""
    if text.isdigit():
        return text
    if _EXPONENT.fullmatch(text):
        raise BadInput(
            f"a spreadsheet rounded this number to {quoted(text)};"
            " format the column as text and save it again from the original"
        )
    if re.fullmatch(r"\d{1,3}(,\d{3})+(\.0+)?", text):
        return text.partition(".")[0].replace(",", "")
    if wrapped := re.fullmatch(r"=\"(.*)\"|'(.*)|(\d+)[.,]0{1,2}", text):
        return str(wrapped[wrapped.lastindex or 0])
    return text
