"""Which calls a user asks for: by time, number, reason, batch and card."""

import re
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import Any
from zoneinfo import ZoneInfo

from ledger.dates import end_of_day_ms
from ledger.errors import BadInput, quoted, suggestion
from ledger.model import CallRecord, Reason
from ledger.stores import Store
from ledger.stores.search import RecordSearch
from ledger.views import start_ms
from switch.files.times import parse_date, parse_time
from switch.records.card_index import CardIndex
from switch.tariff.dialplan import ABROAD, calling_number, with_country_code, without_trunk_zero

# Wraps rows as they are read, and is told what they are, to show progress.
Watch = Callable[[Iterable[Any], str], Iterable[Any]]

UTC_ZONE = ZoneInfo("UTC")
ANONYMOUS = "anonymous"
_BATCHES_LISTED = 20
_BARE_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_HAS_TIME = re.compile(r"\d:\d\d|^\d{9,}$")
_NUMBER = re.compile(r"\(?\+?[0-9\s().\-/\u2010-\u2015]*")
_WITHOUT_AREA_CODE = re.compile(r"[2-9]\d\d\D*\d{4}")
# After the plus. A North American number has ten digits, and no number has over fifteen.
_PREFIX = re.compile(r"(1([2-9]\d{0,9})?|[2-9]\d{0,14})?")


def unwatched(rows: Iterable[Any], what: str) -> Iterable[Any]:
    return rows


@dataclass(frozen=True)
class Selection:
    """A call must pass every filter that is given, by matching any one of its values."""

    zone: ZoneInfo = UTC_ZONE
    since_ms: int | None = None
    until_ms: int | None = None  # The first instant that is left out.
    callers: tuple[str, ...] = ()  # These two hold what `parse_prefix` gives.
    called: tuple[str, ...] = ()
    reasons: frozenset[str] = frozenset()
    batches: frozenset[str] = frozenset()
    card_id: int | None = None

    @property
    def call_filters(self) -> list[str]:
        """The names of those in use that only a call can pass."""
        filters = {"from": self.callers, "to": self.called, "reason": self.reasons}
        return [name for name, values in filters.items() if values]

    def is_before(self, wall_ms: int) -> bool:
        return self.since_ms is not None and wall_ms < self.since_ms

    def is_after(self, wall_ms: int) -> bool:
        return self.until_ms is not None and wall_ms >= self.until_ms

    def takes_card(self, card_id: int | None, cards: CardIndex) -> bool:
        return self.card_id in (None, card_id) and (
            not self.batches or cards[card_id].batch in self.batches
        )

    def takes_call(self, call: CallRecord, cards: CardIndex) -> bool:
        at_ms = start_ms(call)
        return (
            not (self.is_before(at_ms) or self.is_after(at_ms))
            and (not self.reasons or call.reason in self.reasons)
            and (not self.callers or _comparable(call.ani).startswith(self.callers))
            and (not self.called or _comparable(call.called).startswith(self.called))
            and self.takes_card(call.card_id, cards)
        )

    def check_batches(self, cards: CardIndex) -> None:
        """A misspelt label would otherwise look like a batch that nobody has used."""
        labels = sorted(cards.batches - {""})
        for batch in sorted(self.batches - cards.batches - {""}):
            hint = suggestion(batch, labels)
            hint = hint if hint.endswith("?") or len(labels) <= _BATCHES_LISTED else ""
            raise BadInput(f"no card is in the batch {quoted(batch)}{hint}")


def parse_selection(
    *,
    zone: ZoneInfo = UTC_ZONE,
    since: str | None = None,
    until: str | None = None,
    callers: Iterable[str] = (),
    called: Iterable[str] = (),
    reasons: Iterable[str] = (),
    batches: Iterable[str] = (),
    card_id: int | None = None,
) -> Selection:
    """From a user's words. Raises `BadInput` for any that is wrong, or could mean two things."""
    since_ms = None if since is None else _parse_bound(since, zone, is_end=False)
    until_ms = None if until is None else _parse_bound(until, zone, is_end=True)
    if since_ms is not None and until_ms is not None and since_ms >= until_ms:
        raise BadInput(f"there is no time since {quoted(since)} and until {quoted(until)}")
    return Selection(
        zone,
        since_ms,
        until_ms,
        tuple(ANONYMOUS if text.lower() == ANONYMOUS else parse_prefix(text) for text in callers),
        tuple(map(parse_prefix, called)),
        frozenset(map(_parse_reason, reasons)),
        frozenset(batches),
        card_id,
    )


def selected_records(
    store: Store, selection: Selection, watch: Watch = unwatched
) -> Iterator[CallRecord]:
    """Those that have settled by now, in that order. A slow reader holds nothing in the store."""
    calls = store.records(selection.card_id)
    # Read second, so that every card in those records is there.
    cards = CardIndex(watch(store.cards(), "cards") if selection.batches else ())
    selection.check_batches(cards)
    return (call for call in watch(calls, "call records") if selection.takes_call(call, cards))


def search_for(selection: Selection) -> RecordSearch:
    """The same calls, for a database to find."""
    return RecordSearch(
        selection.since_ms,
        selection.until_ms,
        [start for prefix in selection.callers for start in _as_recorded(prefix)],
        [start for prefix in selection.called for start in _as_recorded(prefix)],
        sorted(selection.reasons),
        sorted(selection.batches),
        selection.card_id,
    )


def _as_recorded(prefix: str) -> list[str]:
    """A record leaves out North America's 1, so that prefix alone is any first digit but 0."""
    if prefix == "1":
        return list("123456789")
    return [""] if prefix == ANONYMOUS else [prefix.removeprefix("1")]


def parse_prefix(text: str) -> str:
    """A whole number or the start of one, as it is dialled: after a 1, or after 011."""
    text = text.strip()
    if number := calling_number(text):
        return _comparable(number)
    digits = re.sub(r"\D", "", without_trunk_zero(text))
    if "+" in text:
        prefix = digits
    elif digits.startswith((ABROAD, "00")):
        prefix = digits.removeprefix(ABROAD if digits.startswith(ABROAD) else "00")
    elif _WITHOUT_AREA_CODE.fullmatch(text):
        raise BadInput(f"{quoted(text)} needs its area code; if it is a prefix, start it with +1")
    elif digits.startswith("1"):
        prefix = digits
    else:
        # One or two digits are more likely a country code than part of an area code.
        prefix = "1" + digits if len(digits) >= 3 else "unclear"
    if not (_NUMBER.fullmatch(text) and _PREFIX.fullmatch(prefix)):
        raise BadInput(
            f"{quoted(text)} is not a number or a prefix such as 208-555-0100, 208 or +44;"
            " a country code needs its plus"
        )
    return prefix if prefix.startswith("1") else ABROAD + prefix


def _comparable(number: str) -> str:
    if not number:
        return ANONYMOUS
    return number if number.startswith(ABROAD) else with_country_code(number)


def _parse_bound(text: str, zone: ZoneInfo, *, is_end: bool) -> int:
    text = text.strip()
    if _BARE_DATE.fullmatch(text):
        return end_of_day_ms(parse_date(text) - timedelta(days=0 if is_end else 1), zone.key)
    if not _HAS_TIME.search(text):  # It would be read as midnight, and the day would be lost.
        raise BadInput(f"{quoted(text)} is not a date or a time such as 2001-01-31 17:00")
    return parse_time(text, zone)


def _parse_reason(text: str) -> str:
    reasons = [reason.value for reason in Reason]
    if text not in reasons:
        raise BadInput(f"there is no reason {quoted(text)}{suggestion(text, reasons)}")
    return text
