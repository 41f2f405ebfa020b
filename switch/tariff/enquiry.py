"""What would this call cost? Questions to a tariff, one at a time or from a file."""

from collections.abc import Iterator
from pathlib import Path

from msgspec import Struct

from ledger.dates import DAY_MS
from ledger.errors import BadInput, quoted
from ledger.model import Reason
from ledger.money import parse_amount, parse_fixed
from switch.files.table import Layout, Row, Table
from switch.files.times import DateOrder
from switch.tariff.dialplan import parse_ani_ii, parse_caller
from switch.tariff.rating import FREE, Price
from switch.tariff.tariff import Refusal, Tariff

MAX_TALK_DAYS = 31

CALLS_FILE = Layout(
    headers=dict.fromkeys(["from", "to", "start", "seconds", "balance", "plan", "ani_ii"], ()),
    required=[["from"], ["to"], ["start"], ["seconds", "balance"]],
    numeric=["seconds", "balance"],
)


class Enquiry(Struct, frozen=True):
    """The price of `talk_ms` or, given a balance, of the longest call that it buys."""

    plan: str
    ani: str
    ani_ii: str
    dialled: str
    start_ms: int
    talk_ms: int = 0
    balance_micros: int | None = None


class Answer(Struct, frozen=True):
    number: str
    price: Price = FREE
    talk_ms: int = 0
    refused: str | None = None


def answer(tariff: Tariff, enquiry: Enquiry) -> Answer:
    route = tariff.route(enquiry.plan, enquiry.ani, enquiry.ani_ii, enquiry.dialled)
    if isinstance(route, Refusal):
        return Answer(route.number, refused=route.reason)
    talk_ms = enquiry.talk_ms
    quote = tariff.quote(route, enquiry.start_ms, talk_ms)
    if enquiry.balance_micros is not None:
        talk_ms = quote.paid_ms(enquiry.balance_micros)
        if not talk_ms:
            return Answer(route.number, refused=Reason.INSUFFICIENT_BALANCE)
    return Answer(route.number, quote.price(talk_ms), talk_ms)


def parse_talk_ms(seconds: str) -> int:
    talk_ms = parse_fixed(seconds, 3)
    if talk_ms > MAX_TALK_DAYS * DAY_MS:
        raise BadInput(f"{quoted(seconds)} seconds is above the limit of {MAX_TALK_DAYS} days")
    return talk_ms


def read_calls(
    path: Path, tariff: Tariff, plan: str, dates: DateOrder | None = None
) -> Iterator[tuple[int, Enquiry]]:
    """Each row's number and its enquiry. `plan` is for rows that name none."""
    for row in Table(path, CALLS_FILE, dates):
        yield row.line, _read_call(row, tariff, plan)


def _read_call(row: Row, tariff: Tariff, plan: str) -> Enquiry:
    if bool(row["seconds"]) == bool(row["balance"]):
        raise row.fault("seconds", "give either seconds or a balance")
    return Enquiry(
        row.read("plan", tariff.plan_name) if row["plan"] else plan,
        row.digits("from", parse_caller),
        row.digits("ani_ii", parse_ani_ii),
        row.digits("to"),
        row.time("start", tariff.terms.zone),
        row.decimal("seconds", parse_talk_ms) if row["seconds"] else 0,
        row.decimal("balance", parse_amount) if row["balance"] else None,
    )
