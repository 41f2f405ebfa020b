"""A table of existing cards to bring in. One that is spent, blocked or past its date stays so."""

import re
from collections.abc import Callable
from dataclasses import replace as with_terms
from datetime import date, timedelta
from functools import partial
from pathlib import Path
from typing import TypeVar

from msgspec.structs import replace

from ledger.codes import CODE_DIGITS
from ledger.dates import to_datetime
from ledger.errors import BadInput, quoted, suggestion
from ledger.model import Card
from ledger.money import dollars, parse_amount, parse_fixed
from switch.cards import MAX_BATCH_CARDS, CardOrder, card_code, card_plan
from switch.files.layout import Layout, Reading
from switch.files.row import Row
from switch.files.table import Table
from switch.tariff.tariff import Tariff

T = TypeVar("T")

_HEADERS = {
    "code": "pin, authorization code, auth code, pin code, pin number, card number",
    "printed_code": "",
    "balance": "remaining balance, current balance, balance remaining, available balance,"
    " remaining credit, remaining value, remaining amount, amount remaining, balance left,"
    " credit left, remaining, balance, credit",
    "face": "face value, value, amount, denomination, initial balance, initial credit",
    "units": "remaining units, units remaining, units left, units",
    "used": "spent, amount used, used amount, amount spent, used credit, redeemed, is used",
    "plan": "program",
    "expires": "expiry, expiry date, expiration, expiration date, valid until, valid to,"
    " valid through, valid thru, expire date, expires at, expires on, use by",
    "callers": "max callers",
    "language": "",
    "status": "state, card status",
    "active": "enabled, is active",
    "blocked": "is blocked, disabled, locked, suspended",
    "expired": "is expired",
    "currency": "",
}
_LAYOUT = Layout(
    headers={column: names.split(",") for column, names in _HEADERS.items()},
    required=[["code", "printed_code"], ["balance", "face", "units"]],
    money=["balance", "face", "used"],
    counts=["units"],
    times=["expires"],
    secret=True,
)
_STATUSES = {
    **dict.fromkeys(["", "active", "enabled", "new", "unused", "valid", "ok"], "active"),
    **dict.fromkeys(["blocked", "disabled", "locked", "suspended"], "blocked"),
    **dict.fromkeys(["inactive", "unsold", "not activated", "unactivated"], "inactive"),
    **dict.fromkeys(["cancelled", "canceled", "void", "stolen", "lost"], "blocked"),
    **dict.fromkeys(["spent", "used", "redeemed", "exhausted", "depleted", "empty"], "spent"),
    "expired": "expired",
}
_FLAGS = {"yes": True, "y": True, "true": True, "t": True, "1": True, "x": True}
_FLAGS |= {"no": False, "n": False, "false": False, "f": False, "0": False}
# In a column that we do not use, these suggest that a card is worth less than it seems.
_WORRYING_HEADER = re.compile(
    r"remain|\bbal|\bleft\b|spent|\bused\b|usage|consum|redeem|\bexp(ir|\b)|valid|until|last day"
    r"|\bend|block|status|\bactive|cancel|void|frozen|delet|revok|closed|\bccy\b|\bcurr",
    re.IGNORECASE,
)
# But these tell only of its past, which a balance makes harmless.
_HISTORY = re.compile(r"(first|last)\W?use|opening|initial|original|starting|from", re.IGNORECASE)
_WORRYING_CELL = re.compile(
    rf"\b({'|'.join(word for word, status in _STATUSES.items() if status != 'active')})\b", re.I
)
_whole = partial(parse_fixed, places=0)


class CardFile:
    def __init__(
        self, path: Path, reading: Reading, tariff: Tariff, usual: CardOrder, wall_ms: int
    ) -> None:
        """`usual` has the terms that a row leaves out."""
        self.table = Table(path, _LAYOUT, reading)
        self._tariff, self._usual, self._wall_ms = tariff, usual, wall_ms
        self._column = "printed_code" if "printed_code" in self.table.columns else "code"
        self._unread = {
            index: name
            for index, name in self.table.unread_columns().items()
            if not ("balance" in self.table.columns and _HISTORY.search(name))
        }
        named = "balance" in _LAYOUT.chosen(reading)
        self._credit_is_unclear = self.table.header_of("balance").lower() == "credit" and not named
        self._cards: dict[str, tuple[int, Card]] = {}
        self._drafts: dict[tuple[str, ...], Card] = {}

    def read(self, digits: int | None) -> dict[str, tuple[int, Card]]:
        """By code, each card's row and its draft. `digits` is the length of the shortest code."""
        source, cards = self.table.source, self._cards
        for code, line, draft in self.table.each(self._card):
            if len(cards) == MAX_BATCH_CARDS:
                raise BadInput(f"{source}: over the limit of {MAX_BATCH_CARDS:,} cards; split it")
            cards[code] = line, draft
        if not cards:
            raise BadInput(f"{source}: the file has no cards")
        longest = max(map(len, cards))
        digits = digits or self._tariff.ivr.code_digits
        digits = digits or (CODE_DIGITS if longest == CODE_DIGITS - 1 else longest)
        for code, (line, _) in cards.items():
            if len(code) < digits:
                raise BadInput(
                    f"{source}: row {line}, column {self._column}: the code has {len(code)} digits,"
                    f" not {digits}, so a spreadsheet may have dropped its leading zero;"
                    f" if not, give --digits {len(code)}"
                )
        return cards

    def _card(self, row: Row) -> tuple[str, int, Card]:
        code = row.digits(self._column, partial(card_code, self._tariff))
        if code in self._cards:
            raise row.fault(self._column, f"the same code as row {self._cards[code][0]}")
        self._refuse_what_may_matter(row)
        terms = tuple(row[name] for name in row.columns if "code" not in name)
        return (
            code,
            row.line,
            self._drafts.get(terms) or self._drafts.setdefault(terms, self._draft(row)),
        )

    def _refuse_what_may_matter(self, row: Row) -> None:
        reading = self.table.reading
        for index, name in self._unread.items():
            cell = row.cells[index]
            if cell and _is_worrying(name.replace("_", " "), cell):
                choice = self.table.header[index] or str(index + 1)
                raise BadInput(
                    f"{self.table.source}: row {row.line}: the column {quoted(name)} may say that a"
                    f" card is spent, blocked or past its date; name it with"
                    f" {reading.naming('NAME')}, where NAME is balance, used, status or expires,"
                    f" or leave it out with {reading.setting('ignore', quoted(choice))}"
                )

    def _draft(self, row: Row) -> Card:
        tariff, order = self._tariff, self._usual
        order = with_terms(order, plan=row.read("plan", self._plan))
        status, last_day = self._status(row), self._last_day(row)
        if status == "expired":
            yesterday = to_datetime(self._wall_ms, tariff.terms.zone).date() - timedelta(days=1)
            last_day = min(last_day or yesterday, yesterday)
        if row["callers"]:
            order = with_terms(order, max_callers=row.decimal("callers", _whole))
        if row["language"]:
            order = with_terms(
                order,
                language=row.read("language", _one_of({n: n for n in tariff.ivr.phrasebooks})),
            )
        order = with_terms(order, expires=last_day, inactive=status == "inactive")
        column, order = self._with_worth(row, order, status)
        draft = row.read(column, lambda _: order.draft(tariff, self._wall_ms))
        return replace(draft, status="blocked") if self._is_blocked(row) else draft

    def _plan(self, name: str) -> str:
        return card_plan(self._tariff, name or self._usual.plan)

    def _with_worth(self, row: Row, order: CardOrder, status: str) -> tuple[str, CardOrder]:
        """What is left counts before what was sold. Returns the column that decided."""
        used = row["used"].lower()
        spent = status == "spent" or _FLAGS.get(used, False)
        if used == "1":
            raise row.fault("used", "'1' could be one dollar or a yes; write 1.00 or yes")
        if row["balance"] or ("balance" in row.columns and not row["units"]):
            column, micros = "balance", row.dollars("balance", parse_amount)
            if self._credit_is_unclear and used.strip("$0.,") and used not in _FLAGS:
                either = (
                    self.table.reading.setting("column", f"{n}=credit") for n in ("balance", "face")
                )
                raise row.fault(column, f"is it left, or sold? Say {' or '.join(either)}")
            if spent and micros:
                raise row.fault(
                    column, f"the card is marked as spent, but has {dollars(micros)} left"
                )
        elif row["units"] and not (
            row["face"] and self.table.header_of("units").lower() == "units"
        ):
            if spent or _FLAGS.get(used, bool(used)):
                raise row.fault("used", "the card is marked as used; give the balance that is left")
            return "units", with_terms(order, units=row.decimal("units", _whole))
        else:
            column, micros = "face", row.dollars("face", parse_amount)
            if spent:
                micros = 0
            elif used and used not in _FLAGS:
                micros -= row.dollars("used", parse_amount)
            if micros < 0:
                raise row.fault("used", "more was used than the card was worth")
        return column, with_terms(order, balance_micros=micros)

    def _status(self, row: Row) -> str:
        status = row.read("status", _one_of(_STATUSES))
        return "expired" if row["expired"] and row.read("expired", _one_of(_FLAGS)) else status

    def _is_blocked(self, row: Row) -> bool:
        status = _STATUSES[row["status"].lower()]
        return (
            status == "blocked"
            or bool(row["blocked"] and row.read("blocked", _one_of(_FLAGS)))
            or bool(
                status != "inactive" and row["active"] and not row.read("active", _one_of(_FLAGS))
            )
        )

    def _last_day(self, row: Row) -> date | None:
        if not row["expires"]:
            return None
        zone = self.table.zones.get("expires", self._tariff.terms.zone)
        return to_datetime(row.time("expires", zone), zone).date()


def _is_worrying(header: str, cell: str) -> bool:
    unsold = "activat" in header.lower() and _FLAGS.get(cell.lower()) is False
    return unsold or bool(_WORRYING_CELL.search(cell) or _WORRYING_HEADER.search(header))


def _one_of(meanings: dict[str, T]) -> Callable[[str], T]:
    def parse(text: str) -> T:
        if text.lower() not in meanings:
            raise BadInput(f"{quoted(text)} is not known{suggestion(text, filter(None, meanings))}")
        return meanings[text.lower()]

    return parse
