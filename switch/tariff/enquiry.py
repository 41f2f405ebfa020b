"""What would this call cost? A question to a tariff, and its answer."""

from typing import Any

from msgspec import Struct

from ledger.dates import DAY_MS
from ledger.errors import BadInput, quoted
from ledger.model import Reason
from ledger.money import format_amount, parse_fixed
from ledger.views import lines_view
from switch.tariff.dialplan import carrier_code
from switch.tariff.rating import FREE, Price
from switch.tariff.tariff import PLAIN, Refusal, Route, Tariff
from switch.tariff.terms import Particulars

MAX_TALK_DAYS = 31
MAX_REQUESTS = 100


class Enquiry(Struct, frozen=True):
    """The price of `talk_ms` or, given a balance, of the longest call that it buys."""

    plan: str
    ani: str
    ani_ii: str
    dialled: str
    start_ms: int
    talk_ms: int = 0
    balance_micros: int | None = None
    features: tuple[str, ...] = ()
    requests: int = 1
    access: str = ""  # The access number or carrier code that was dialled, in our spelling.


class Answer(Struct, frozen=True):
    number: str
    price: Price = FREE
    talk_ms: int = 0
    refused: str | None = None


def particulars_of(tariff: Tariff, enquiry: Enquiry) -> Particulars:
    access = enquiry.access
    if not access and tariff.is_payphone(enquiry.ani, enquiry.ani_ii):
        access = carrier_code(enquiry.dialled)
    if enquiry.features or enquiry.requests != 1 or access:
        return Particulars(enquiry.features, enquiry.requests, access=access)
    return PLAIN


def route_of(tariff: Tariff, enquiry: Enquiry) -> Route | Refusal:
    particulars = particulars_of(tariff, enquiry)
    return tariff.route(
        enquiry.plan, enquiry.ani, enquiry.ani_ii, enquiry.dialled, particulars, enquiry.start_ms
    )


def answer(tariff: Tariff, enquiry: Enquiry) -> Answer:
    route = route_of(tariff, enquiry)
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


def parse_requests(text: str) -> int:
    if not 1 <= (requests := parse_fixed(text, 0)) <= MAX_REQUESTS:
        raise BadInput(f"{quoted(text)} is not from 1 to {MAX_REQUESTS}")
    return requests


def answer_view(enquiry: Enquiry, result: Answer) -> dict[str, Any]:
    view = {
        "plan": enquiry.plan,
        "from": enquiry.ani,
        "to": result.number,
        "refused": result.refused,
        "billed_seconds": result.price.billed_seconds,
        "total": format_amount(result.price.total_micros),
        "lines": lines_view(result.price.charges),
    }
    if enquiry.balance_micros is not None:
        view["max_seconds"] = result.talk_ms // 1000
    return view
