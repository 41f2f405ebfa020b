"""The columns of a file of calls, as switches and carriers name and order them."""

import re
from dataclasses import replace

from switch.files.layout import Headless, Layout

_HEADERS = {
    "from": "src, caller_id_number, ani, calling party number, calling number, from number,"
    " caller, caller number, source, source number, cli, a number, caller id",
    "to": "dst, destination_number, dnis, final called party number, called party number,"
    " called number, dialled number, dialed number, to number, called, callee, b number, dialled,"
    " dialed, number, destination",
    "outpulsed": "outpulsed called party number",
    # The answer. A column called `start` is that only in a file with no better one.
    "start": "answer, answer_stamp, answer time, answer date, answer_epoch, answered at,"
    " date time connect, connect time, connected at, start",
    "began": "began, start, start_stamp, calldate, start time, start date, start_epoch,"
    " date time origination, setup time, call start, date time, timestamp",
    "date": "start date",
    "answer_date": "",
    "time": "call time, time of day",
    "end": "end_stamp, end time, end_epoch, date time disconnect, disconnect time",
    "seconds": "billsec, talk time, talk, talk seconds, talk duration, connected time,"
    " answered time, conversation time",
    "duration": "call duration, length, call length, minutes",
    "outcome": "disposition, hangup_cause, call status, status",
    "answered": "",  # Whether, or else when.
    "id": "uniqueid, uuid, pkid, call id, call, sid, call sid, cdr id, record id",
    "direction": "call direction, dcontext",
    "other_leg": "bleg_uuid",
    **dict.fromkeys(["balance", "plan", "ani_ii", "with", "requests", "access"], ""),
}
_CHARGE_HEADERS = {
    "charge": "total charge, total cost, total, call charge, call cost, cost, amount,"
    " billed amount, amount charged, charged, price, debit, sessionbill",
    "currency": "price unit",
}

_ASTERISK = Headless(
    "Asterisk",
    [
        *("accountcode", "from", "to", "direction", "clid", "channel", "dstchannel", "lastapp"),
        *("lastdata", "began", "start", "end", "duration", "seconds", "outcome", "amaflags", "id"),
    ],
    range(16, 22),
)
FREESWITCH = Headless(
    "FreeSWITCH",
    [
        *("caller_id_name", "from", "to", "context", "began", "start", "end", "duration"),
        *("seconds", "outcome", "id", "other_leg"),
    ],
    range(11, 16),
)
ANSWERED = {"", "ANSWERED", "ANSWER", "NORMAL_CLEARING", "COMPLETED", "CONNECTED", "TRUE", "YES"}
# A carrier's word, or the context that FreePBX gives a call from a trunk.
INBOUND = {"INBOUND", "INCOMING", "IN", "FROM_TRUNK", "FROM_PSTN", "FROM_DID_DIRECT", "EXT_DID"}
FAILED_AT_ONCE = {
    *("BUSY", "USER_BUSY", "FAILED", "CONGESTION", "CHANUNAVAIL", "REJECTED", "CALL_REJECTED"),
    *("UNALLOCATED_NUMBER", "NO_ROUTE_DESTINATION", "USER_NOT_REGISTERED", "SUBSCRIBER_ABSENT"),
}
RANG_OUT = {
    *("NO_ANSWER", "NOANSWER", "NO_USER_RESPONSE", "UNANSWERED", "NOT_ANSWERED", "MISSED"),
    *("ORIGINATOR_CANCEL", "CANCEL", "CANCELED", "CANCELLED"),
}
# FreeSWITCH counts time spent in its own prompts as `billsec`, even when the far end was busy.
NEVER_ANSWERED = FAILED_AT_ONCE | RANG_OUT | {"FALSE", "NO"}


def _writer(cells: list[str]) -> Headless | None:
    """By what the columns that we use hold, because the file's name says nothing."""
    for known in (_ASTERISK, FREESWITCH):
        row = dict(zip(known.columns, cells, strict=False))
        if (
            len(cells) >= known.widths[0]
            and not any(cells[known.widths[-1] :])
            and re.fullmatch(r"[A-Z][A-Z_ ]{3,}", row["outcome"])
            and row["seconds"][:1].isdigit()
            and all(row[time][:1].isdigit() for time in ("began", "end"))
        ):
            return known
    return None


def _gives_types(cells: list[str]) -> bool:
    """Cisco Unified CM's second row."""
    return all(re.fullmatch(r"INTEGER|VARCHAR\(\d+\)|UNIQUEIDENTIFIER|", cell) for cell in cells)


def _split(headers: dict[str, str]) -> dict[str, list[str]]:
    return {column: names.split(",") for column, names in headers.items()}


CALLS = Layout(
    headers=_split(_HEADERS),
    required=[
        ["to"],
        ["from"],
        ["start", "began", "date", "time", "answered"],
        ["seconds", "duration", "balance", "end"],
    ],
    money=["balance"],
    durations=["seconds", "duration"],
    times=["start", "began", "date", "answer_date", "time", "end"],
    headless=_writer,
    is_subheader=_gives_types,
)
CHARGED_CALLS = replace(
    CALLS,
    # On a bill, a balance is what was left after the call.
    headers=_split({c: h for c, h in (_HEADERS | _CHARGE_HEADERS).items() if c != "balance"}),
    required=[*([c for c in group if c != "balance"] for group in CALLS.required), ["charge"]],
    money=["charge"],
)
