"""The one reader of tables. It finds the header, and names the row and column of any fault."""

import csv
import logging
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import TypeVar

from ledger.errors import BadInput, quoted
from switch.files import numerals, times
from switch.files.text import open_text
from switch.files.workbook import Sheet, is_workbook

T = TypeVar("T")

MAX_LINE_CHARACTERS = 128_000
MAX_TITLE_ROWS = 50
_DELIMITERS = ",;\t|"
_SPACE_AFTER_QUOTE = re.compile(r'(?<![,;\t|"])(?<!^)" +(?=[,;\t|]|$)')

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Layout:
    """A kind of table: the headers that each column goes by, and which columns it must have."""

    headers: Mapping[str, Sequence[str]]  # The likeliest first.
    required: Sequence[Sequence[str]]  # At least one column from each group.
    numeric: Sequence[str] = ()
    # For a row of a known file that has no header: what wrote it, and its columns in order.
    headless: Callable[[list[str]], tuple[str, list[str]] | None] = lambda cells: None
    chosen: Mapping[str, str | int] = field(default_factory=dict)  # A user's header or position.

    def find(self, cells: list[str]) -> dict[str, list[int]]:
        keys = [header_key(cell) for cell in cells]
        found: dict[str, list[int]] = {}
        for column in sorted(self.headers, key=lambda column: column not in self.chosen):
            choice = self.chosen.get(column)
            if isinstance(choice, int):
                found |= {column: [choice - 1]} if choice <= len(cells) else {}
                continue
            headers = map(header_key, [choice] if choice else [column, *self.headers[column]])
            taken = {index for indexes in found.values() for index in indexes}
            free = ["" if index in taken else key for index, key in enumerate(keys)]
            if known := next((header for header in headers if header and header in free), None):
                found[column] = [index for index, key in enumerate(free) if key == known]
        return found

    def missing(self, found: Mapping[str, object]) -> list[str]:
        unmet = [quoted(choice) for column, choice in self.chosen.items() if column not in found]
        return unmet or [
            " or ".join(group) for group in self.required if not found.keys() & set(group)
        ]


def header_key(header: str) -> str:
    """Without case, punctuation or currency."""
    return re.sub(r"\b(usd?|eur|gbp|cad|aud)\b|[\W_]+", "", header.casefold())


class Table:
    """A CSV file or an XLSX sheet. Iterating reads it afresh, a row at a time."""

    def __init__(
        self,
        path: Path,
        layout: Layout,
        dates: times.DateOrder | None = None,
        sheet: str | None = None,
    ) -> None:
        self.path, self._layout, self._stated_date_order = path, layout, dates
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise BadInput(f"{path}: a table is read more than once, so it cannot be a pipe")
        self._sheet = Sheet(path, sheet) if is_workbook(path) else None
        if self._sheet and self._sheet.others:
            log.warning(
                f"{path}: only the first sheet is read, not {', '.join(self._sheet.others)}"
            )
        self.source: str | None = None  # What wrote it, if it has no header.
        self.titles: list[str] = []
        self._delimiter, self._first_line, self.header, found = self._find_header()
        for column, indexes in found.items():
            if len(indexes) > 1:
                raise BadInput(
                    f"{path}: row {self._first_line - 1}: two columns are named {column}"
                )
        self.columns = {column: indexes[0] for column, indexes in found.items()}

    def __iter__(self) -> Iterator["Row"]:
        width = len(self.header)
        for line, cells in self._rows(self._delimiter):
            if line < self._first_line or cells == self.header:
                continue
            if len(cells) < width:
                cells += [""] * (width - len(cells))
            elif len(cells) > width and any(cells[width:]) and not self._layout.headless(cells):
                raise BadInput(
                    f"{self.path}: row {line}: has {len(cells)} cells under {width} headers;"
                    f" a cell that holds {self._delimiter!r} needs quotes"
                )
            yield Row(self, line, cells)

    def unread_columns(self, but: Sequence[str | int]) -> dict[int, str]:
        ignored = {choice - 1 if isinstance(choice, int) else header_key(choice) for choice in but}
        return {
            index: name or f"number {index + 1}"
            for index, name in enumerate(self.header)
            if index not in self.columns.values() and not {index, header_key(name)} & ignored
        }

    def _find_header(self) -> tuple[str, int, list[str], dict[str, list[int]]]:
        """The delimiter, the first line of data, the headers, and where each column is."""
        layout, nearest = self._layout, self._layout.missing({})
        by_position = bool(layout.chosen) and all(
            isinstance(c, int) for c in layout.chosen.values()
        )
        for delimiter in _DELIMITERS[: 1 if self._sheet else None]:
            self.titles = []
            for line, cells in islice(self._rows(delimiter, strict=False), MAX_TITLE_ROWS):
                missing = layout.missing(found := layout.find(cells))
                if not missing and by_position:
                    if all(
                        re.search(r"\d", cells[found[column][0]])
                        for column in layout.chosen
                        if column in layout.numeric
                    ):
                        return delimiter, line, [""] * len(cells), found
                elif not missing:
                    return delimiter, line + 1, cells, found
                elif not layout.chosen and (known := layout.headless(cells)):
                    self.source, names = known[0], known[1][: len(cells)]
                    header = names + [""] * (len(cells) - len(names))
                    return delimiter, line, header, {name: [n] for n, name in enumerate(names)}
                nearest = min(nearest, missing or nearest, key=len)
                self.titles += cells
        raise BadInput(f"{self.path}: found no header row with a column for {', '.join(nearest)}")

    def _rows(self, delimiter: str, *, strict: bool = True) -> Iterator[tuple[int, list[str]]]:
        """Rows that are not blank, with the line on which each starts."""
        for line, cells in self._sheet or self._split(delimiter, strict):
            cells = [cell.strip(_PADDING) for cell in cells]
            if any(cells):
                yield line, cells

    def _split(self, delimiter: str, strict: bool) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(
            self._lines(), delimiter=delimiter, skipinitialspace=True, strict=strict
        )
        line = 1
        try:
            for cells in reader:
                yield line, cells
                line = reader.line_num + 1
        except csv.Error as error:
            if strict:
                raise BadInput(
                    f"{self.path}: row {line}: a quotation mark is misplaced: {error}"
                ) from None

    def _lines(self) -> Iterator[str]:
        with open_text(self.path) as file:
            while line := file.readline(MAX_LINE_CHARACTERS):
                if len(line) == MAX_LINE_CHARACTERS:
                    raise BadInput(
                        f"{self.path}: a line reaches the limit of {len(line):,} characters"
                    )
                # Some exporters leave a space between a closing quote and the delimiter.
                yield _SPACE_AFTER_QUOTE.sub('"', line) if '" ' in line else line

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
    __slots__ = ("_table", "cells", "columns", "line")

    def __init__(self, table: Table, line: int, cells: list[str]) -> None:
        self._table, self.columns, self.line, self.cells = table, table.columns, line, cells

    def __getitem__(self, column: str) -> str:
        """Empty for a column that the table does not have."""
        return self.cells[self.columns[column]] if column in self.columns else ""

    def fault(self, column: str, message: object) -> BadInput:
        return BadInput(f"{self._table.path}: row {self.line}, column {column}: {message}")

    def read(self, column: str, parse: Callable[[str], T]) -> T:
        try:
            return parse(self[column])
        except BadInput as error:
            raise self.fault(column, error) from None

    def digits(self, column: str, parse: Callable[[str], str] = str) -> str:
        if parse is str and (text := self[column]).isdigit():
            return text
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
