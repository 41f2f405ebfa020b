"""Files of calls: our own table, and the call records of Asterisk and FreeSWITCH."""

import re
from collections.abc import Iterator
from datetime import tzinfo
from pathlib import Path
from typing import Literal

from msgspec import Struct

from ledger.money import parse_amount
from switch.files.table import Layout, Row, Table
from switch.files.times import DateOrder
from switch.tariff.dialplan import calling_number, parse_ani_ii, parse_caller
from switch.tariff.enquiry import Enquiry, parse_requests, parse_talk_ms

_ASTERISK = [
    *("account", "from", "to", "context", "caller id", "channel", "far channel", "application"),
    *("data", "began", "start", "end", "duration", "seconds", "outcome", "flags", "id"),
]
_FREESWITCH = [
    *("name", "from", "to", "context", "began", "start", "end", "duration", "seconds", "outcome"),
    "id",
]
_DISPOSITIONS = {"ANSWERED", "NO ANSWER", "BUSY", "FAILED", "CONGESTION", "CANCEL", "UNKNOWN"}
# FreeSWITCH counts time spent in its own prompts as `billsec`, even when the far end was busy.
_NEVER_ANSWERED = {
    *("USER_BUSY", "NO_ANSWER", "NO_USER_RESPONSE", "CALL_REJECTED", "ORIGINATOR_CANCEL"),
    *("UNALLOCATED_NUMBER", "NO_ROUTE_DESTINATION", "USER_NOT_REGISTERED", "SUBSCRIBER_ABSENT"),
    *(_DISPOSITIONS - {"ANSWERED"}),
}


def _switch_layout(cells: list[str]) -> tuple[str, list[str]] | None:
    """By what the cells hold, because the file's name says nothing."""
    if 16 <= len(cells) <= 21 and cells[14] in _DISPOSITIONS and cells[13][:1].isdigit():
        return "Asterisk", _ASTERISK
    if (
        11 <= len(cells) <= 15
        and re.fullmatch(r"[A-Z][A-Z_]{3,}", cells[9])
        and cells[8][:1].isdigit()
    ):
        return "FreeSWITCH", _FREESWITCH
    return None


_LAYOUT = Layout(
    headers={
        "from": ["src", "caller_id_number"],
        "to": ["dst", "destination_number"],
        "start": ["answer", "answer_stamp"],
        "began": ["start_stamp", "calldate"],
        "seconds": ["billsec"],
        "outcome": ["disposition", "hangup_cause"],
        "id": ["uniqueid", "uuid"],
        **dict.fromkeys(["balance", "plan", "ani_ii", "with", "requests"], ()),
    },
    required=[["from"], ["to"], ["start", "began"], ["seconds", "balance"]],
    numeric=["seconds", "balance"],
    headless=_switch_layout,
)


class CallRow(Struct, frozen=True, gc=False):
    row: Row
    enquiry: Enquiry  # Its plan and features are as the file spells them.
    status: Literal["call", "unanswered", "duplicate"]


def read_calls(path: Path, zone: tzinfo, dates: DateOrder | None = None) -> Iterator[CallRow]:
    """Every row, in order. It keeps only a 64-bit hash of each switch's record, to find repeats."""
    table = Table(path, _LAYOUT, dates)
    if table.source is None and "outcome" not in table.columns:
        for row in table:
            yield CallRow(row, _our_call(row, zone), "call")
        return
    seen: set[int] = set()
    for row in table:
        # Asterisk gives each leg of a forked or transferred call the same id.
        by_id = row["id"] and (table.source == "FreeSWITCH" or "uuid" in table.header)
        count = len(seen)
        seen.add(hash(row["id"] if by_id else tuple(row.cells)))
        talk_ms = 0 if row["outcome"] in _NEVER_ANSWERED else row.decimal("seconds", parse_talk_ms)
        answered = talk_ms or row["outcome"] == "ANSWERED"  # Under a second is written as 0.
        start_ms = row.time("start" if row["start"] else "began", zone)
        ani = calling_number(row.digits("from"))  # An extension is a caller with no number.
        enquiry = Enquiry("", ani, "00", row.digits("to"), start_ms, talk_ms)
        yield CallRow(
            row,
            enquiry,
            "duplicate" if len(seen) == count else "call" if answered else "unanswered",
        )


def _our_call(row: Row, zone: tzinfo) -> Enquiry:
    if bool(row["seconds"]) == bool(row["balance"]):
        raise row.fault("seconds", "give either seconds or a balance")
    return Enquiry(
        row["plan"],
        row.digits("from", parse_caller),
        row.digits("ani_ii", parse_ani_ii),
        row.digits("to"),
        row.time("start" if "start" in row.columns else "began", zone),
        row.decimal("seconds", parse_talk_ms) if row["seconds"] else 0,
        row.decimal("balance", parse_amount) if row["balance"] else None,
        tuple(row["with"].split()),
        row.decimal("requests", parse_requests) if row["requests"] else 1,
    )
