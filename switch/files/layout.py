"""A kind of table, and what a user says about one: which column is which."""

import json
import logging
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from functools import cached_property
from typing import Literal, NamedTuple

from ledger.errors import BadInput, quoted, suggestion
from switch.files import units
from switch.files.times import DateOrder

Column = str | int  # A header, or a position from 1.
_Measure = Literal["rate", "money", "duration", "time", None]
_Spellings = tuple[str, str, str]

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Reading:
    """How the user wants a table read: on the command line, or else in a tariff."""

    columns: Mapping[str, Column] = field(default_factory=dict)
    ignore: Sequence[Column] = ()
    sheet: str | None = None
    dates: DateOrder | None = None
    decimal: Literal["point", "comma"] | None = None
    zone: tzinfo | None = None
    numbers: Literal["dialled", "e164"] = "dialled"
    outside_line: str = ""
    skip_bad: bool = False
    on_bad_row: Callable[[str], None] = log.warning
    in_tariff: bool = False
    option_prefix: str = "--"

    @property
    def says_anything(self) -> bool:
        return self != Reading(on_bad_row=self.on_bad_row, option_prefix=self.option_prefix)

    def setting(self, name: str, value: str = "") -> str:
        """What the user would write for one of the above."""
        if not self.in_tariff:
            return f"{self.option_prefix}{name.replace('_', '-')} {value}".strip()
        text = json.dumps(value, ensure_ascii=False)
        return f"{name} = {f'[{text}]' if name == 'ignore' else text if value else 'true'}"

    def naming(self, column: str) -> str:
        """What the user would write to say which column this is."""
        if self.in_tariff:
            return f'columns = {{ {column} = "HEADER" }} or {{ {column} = POSITION }}'
        return f"{self.option_prefix}column {column}=HEADER or {column}=POSITION"


class Headless(NamedTuple):
    """A file that some program writes with no header."""

    writer: str
    columns: Sequence[str]  # In order. Those that the layout does not have are only names.
    widths: range


@dataclass(frozen=True)
class Layout:
    """The headers that each column goes by, which columns must be there, and what they hold."""

    headers: Mapping[str, Sequence[str]]  # The likeliest first, after its own name unless listed.
    required: Sequence[Sequence[str]]  # One column from each group. The first group is a row's key.
    money: Sequence[str] = ()
    rates: Sequence[str] = ()  # Money for each minute.
    durations: Sequence[str] = ()
    counts: Sequence[str] = ()
    times: Sequence[str] = ()
    headless: Callable[[list[str]], Headless | None] = lambda cells: None
    is_subheader: Callable[[list[str]], bool] = lambda cells: False
    secret: bool = False  # Its rows hold codes, which no message may repeat.

    @cached_property
    def numeric(self) -> tuple[str, ...]:
        return (*self.money, *self.rates, *self.durations, *self.counts)

    @cached_property
    def _keys(self) -> dict[str, list[str]]:
        keys = {c: list(filter(None, map(header_key, names))) for c, names in self.headers.items()}
        return {
            c: own if header_key(c) in own else [header_key(c), *own] for c, own in keys.items()
        }

    def chosen(self, reading: Reading) -> dict[str, Column]:
        """The user's choices, by our names. Any of a column's usual headers names it too."""
        chosen: dict[str, Column] = {}
        for name, choice in reading.columns.items():
            known = (column for column, keys in self._keys.items() if header_key(name) in keys)
            column = name if name in self.headers else next(known, None)
            if column is None:
                raise BadInput(
                    f"no column is called {quoted(name)}{suggestion(name, self.headers)}"
                )
            if chosen.setdefault(column, choice) != choice:
                raise BadInput(f"two columns are given for {column}")
        return chosen

    def find(
        self, header: list[str], chosen: Mapping[str, Column], ignore: Sequence[Column]
    ) -> dict[str, list[int]]:
        """Where each column is. A header that stands twice gives it two places."""
        found = {column: places(choice, header) for column, choice in chosen.items()}
        taken = {i for choice in [*chosen.values(), *ignore] for i in places(choice, header)}
        spelt_as: dict[_Measure, list[_Spellings]] = {}
        for column in (column for column in self.headers if column not in chosen):
            if (measure := self._measure(column)) not in spelt_as:
                spelt_as[measure] = [_spellings(measure, name) for name in header]
            free = {i: each for i, each in enumerate(spelt_as[measure]) if i not in taken}
            spelt = {spelling for spellings in free.values() for spelling in spellings}
            matches = (
                [index for index, spellings in free.items() if spellings[exactness] == key]
                for key in self._keys[column]
                if key in spelt
                for exactness in range(_SPELLINGS)
            )
            found[column] = next(filter(None, matches), [])
            taken.update(found[column])
        return {column: indexes for column, indexes in found.items() if indexes}

    def missing(self, found: Mapping[str, object], chosen: Mapping[str, Column]) -> list[str]:
        """The first column of each group that is not there, unless one of the user's is not."""
        unmet = [column for column in chosen if column not in found]
        return unmet or [group[0] for group in self.required if not found.keys() & set(group)]

    def _measure(self, column: str) -> _Measure:
        if column in self.rates:
            return "rate"
        if column in self.money:
            return "money"
        if column in self.durations:
            return "duration"
        return "time" if column in self.times else None


_SPELLINGS = 3


def _spellings(measure: _Measure, header: str) -> _Spellings:
    """As it is, and without such units as this measure can have."""
    bare = plainer = header
    if measure == "rate":
        moneyless = units.without_money(header)
        plainer, bare = units.as_rate_a_minute(moneyless), units.as_rate_a_minute(moneyless, "")
    elif measure == "money":
        bare = units.without_money(header)
    elif measure == "duration":
        bare = units.without_length(header)
    elif measure == "time":
        bare = units.without_zone(header)
    key = header_key(header)
    if bare == plainer == header:
        return key, key, key
    return key, header_key(plainer), header_key(bare)


def header_key(header: str) -> str:
    """Without case, punctuation, or a word for our own currency."""
    return re.sub(r"\busd?\b|[\W_]+", "", header.casefold())


def places(choice: Column, header: list[str]) -> list[int]:
    if isinstance(choice, int):
        return [choice - 1] if choice <= len(header) else []
    exact = [index for index, name in enumerate(header) if name == choice]
    key = header_key(choice)
    return exact or [index for index, name in enumerate(header) if key and header_key(name) == key]
