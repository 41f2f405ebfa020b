"""The one writer of CSV. Whatever users typed stays text when a spreadsheet opens it."""

import csv
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TextIO

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NEGATIVE_NUMBER = re.compile(r"-\d+(\.\d+)?")


def write_csv(file: TextIO, columns: Sequence[str], rows: Iterable[Mapping[str, object]]) -> None:
    write = row_writer(file, columns)
    for row in rows:
        write(map(row.get, columns))


def row_writer(file: TextIO, columns: Sequence[str]) -> Callable[[Iterable[object]], object]:
    """Writes the heading, and returns what writes the cells of one row."""
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_inert, columns))
    return lambda cells: writer.writerow(map(_inert, cells))


def _inert(value: object) -> str:
    text = "" if value is None else str(value)
    return f"'{text}" if _FORMULA.match(text) and not _NEGATIVE_NUMBER.fullmatch(text) else text
