"""The one reader of tables. It finds the header, and names the row and column of any fault."""

import csv
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TypeVar

from ledger.errors import BadInput
from switch.files import numerals, times
from switch.files.text import open_text

T = TypeVar("T")

MAX_LINE_CHARACTERS = 128_000
MAX_TITLE_ROWS = 50
_DELIMITERS = ",;\t|"


@dataclass(frozen=True)
class Layout:
    """A kind of table: the headers that each column goes by, and which columns it must have."""

    headers: Mapping[str, Sequence[str]]
    required: Sequence[Sequence[str]]  # At least one column from each group.
    numeric: Sequence[str] = ()

    def find(self, cells: list[str]) -> dict[str, list[int]]:
        keys = [header_key(cell) for cell in cells]
        found = {}
        for column, headers in self.headers.items():
            known = next((h for h in map(header_key, [column, *headers]) if h in keys), None)
            if known:
                found[column] = [index for index, key in enumerate(keys) if key == known]
        return found

    def missing(self, found: Mapping[str, object]) -> list[str]:
        return [" or ".join(group) for group in self.required if not found.keys() & set(group)]


def header_key(header: str) -> str:
    return re.sub(r"[\W_]+", "", header.casefold())


class Table:
    """Iterating reads the file afresh, a row at a time."""

    def __init__(self, path: Path, layout: Layout, dates: times.DateOrder | None = None) -> None:
        self.path = path
        self._layout = layout
        self._stated_date_order = dates
        self._delimiter, self._header_line, self.header = self._find_header()
        found = layout.find(self.header)
        for column, indexes in found.items():
            if len(indexes) > 1:
                raise BadInput(f"{path}: row {self._header_line}: two columns are named {column}")
        self.columns = {column: indexes[0] for column, indexes in found.items()}

    def __iter__(self) -> Iterator["Row"]:
        width = len(self.header)
        for line, cells in self._rows(self._delimiter):
            if line <= self._header_line or cells == self.header:
                continue
            if len(cells) > width and any(cells[width:]):
                raise BadInput(
                    f"{self.path}: row {line}: has {len(cells)} cells under {width} headers;"
                    f" a cell that holds {self._delimiter!r} needs quotes"
                )
            yield Row(self, line, cells)

    def _find_header(self) -> tuple[str, int, list[str]]:
        nearest = self._layout.missing({})
        for delimiter in _DELIMITERS:
            for line, cells in islice(self._rows(delimiter, strict=False), MAX_TITLE_ROWS):
                missing = self._layout.missing(self._layout.find(cells))
                if not missing:
                    return delimiter, line, cells
                nearest = min(nearest, missing, key=len)
        raise BadInput(f"{self.path}: found no header row with a column for {', '.join(nearest)}")

    def _rows(self, delimiter: str, *, strict: bool = True) -> Iterator[tuple[int, list[str]]]:
        """Rows that are not blank, with the line on which each starts."""
        reader = csv.reader(self._lines(), delimiter=delimiter, skipinitialspace=True)
        line = 1
        try:
            for cells in reader:
                if strict and reader.line_num - line > MAX_TITLE_ROWS:
                    raise csv.Error("a quotation mark is never closed")
                cells = [cell.strip(_PADDING) for cell in cells]
                if any(cells):
                    yield line, cells
                line = reader.line_num + 1
        except csv.Error as error:
            if strict:
                raise BadInput(f"{self.path}: row {line}: {error}") from None

    def _lines(self) -> Iterator[str]:
        with open_text(self.path) as file:
            while line := file.readline(MAX_LINE_CHARACTERS):
                if len(line) == MAX_LINE_CHARACTERS:
                    raise BadInput(
                        f"{self.path}: a line reaches the limit of {len(line):,} characters"
                    )
                yield line

    @cached_property
    def decimal_mark(self) -> str | None:
        """What the rest of the file says about a number such as 1,234."""
        marks = (numerals.decimal_mark(row[c]) for row in self for c in self._layout.numeric)
        return next(filter(None, marks), None)

    @cached_property
    def date_order(self) -> times.DateOrder | None:
        """What the user, or else the rest of the file, says about a date such as 1/8/2001."""
        orders = (times.date_order(cell) for row in self for cell in row.cells)
        return self._stated_date_order or next(filter(None, orders), None)

    @property
    def semicolons(self) -> bool:
        return self._delimiter == ";"


_PADDING = " \t\n\xa0\ufeff\u200b\x1a\0"


class Row:
    __slots__ = ("_table", "cells", "line")

    def __init__(self, table: Table, line: int, cells: list[str]) -> None:
        self._table, self.line, self.cells = table, line, cells

    def __getitem__(self, column: str) -> str:
        """Empty for a column that the table, or this row, does not have."""
        index = self._table.columns.get(column)
        return self.cells[index] if index is not None and index < len(self.cells) else ""

    def fault(self, column: str, message: object) -> BadInput:
        return BadInput(f"{self._table.path}: row {self.line}, column {column}: {message}")

    def read(self, column: str, parse: Callable[[str], T]) -> T:
        try:
            return parse(self[column])
        except BadInput as error:
            raise self.fault(column, error) from None

    def digits(self, column: str, parse: Callable[[str], str] = str) -> str:
        return self.read(column, lambda text: parse(numerals.intact_digits(text)))

    def decimal(self, column: str, parse: Callable[[str], T]) -> T:
        return self.read(column, lambda text: parse(self._plain_decimal(text)))

    def _plain_decimal(self, text: str) -> str:
        try:
            return numerals.plain_decimal(text)
        except numerals.AmbiguousNumber:
            # Semicolons come from places that write 1.234 for a thousand and more.
            usual = "." if "." in text and not self._table.semicolons else None
            return numerals.plain_decimal(text, self._table.decimal_mark or usual)

    def time(self, column: str, zone: tzinfo) -> int:
        text = self[column]
        order = None if text[:4].isdigit() else self._table.date_order
        try:
            return times.parse_time(text, zone, order)
        except times.AmbiguousDate as error:
            raise self.fault(column, f"{error}; say which with --dates dmy or mdy") from None
        except BadInput as error:
            raise self.fault(column, error) from None
