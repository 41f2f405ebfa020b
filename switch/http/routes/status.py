"""The switch as it is now: its health, its tariff, what a call would cost, and its events."""

from typing import Annotated, Any

from msgspec import Meta, field

from ledger.dates import SECOND_MS
from ledger.model import Reason
from ledger.money import format_amount, parse_amount
from switch.files.times import parse_time
from switch.http import shapes
from switch.http.errors import Refusal
from switch.http.events import MAX_STREAMS
from switch.http.operation import Asked, Input, Operation
from switch.http.routes.inputs import Money, Text, Texts
from switch.http.streaming import Streamed
from switch.tariff.dialplan import parse_ani_ii, parse_caller
from switch.tariff.enquiry import MAX_REQUESTS, Enquiry, answer, answer_view, parse_talk_ms
from switch.tariff.tariff import Tariff

EVENTS = "text/event-stream"


class Call(Input, frozen=True, kw_only=True, rename={"ani": "from", "features": "with"}):
    """Give `seconds` for a price, or `balance` for the longest call that it buys."""

    to: Annotated[Text, Meta(examples=["208-555-0123"])]
    seconds: Annotated[int, Meta(ge=0, examples=[180])] | Text | None = None
    balance: Money | None = None
    plan: Text | None = None
    ani: Text | None = None
    ani_ii: Text = "00"
    start: Text | None = None
    features: Texts = field(default_factory=list)
    requests: Annotated[int, Meta(ge=1, le=MAX_REQUESTS)] = 1
    access: Text = ""


async def _status(asked: Asked, nothing: Input) -> Any:
    backend, is_operator = asked.backend, asked.role == "operator"
    switch, traffic = backend.switch, backend.traffic
    return {
        "role": asked.role,
        "node": backend.node,
        "health": traffic.trouble() or "ok",
        "speed": switch.clock.speed,
        "trunks": switch.engine.board.settings.trunks,
        "tariff": _tariff_view(switch.engine.tariff),
        "reasons": list(Reason),
        "traffic": traffic.now() if is_operator else None,
        "history": list(traffic.history) if is_operator else [],
    }


def _tariff_view(tariff: Tariff) -> dict[str, Any]:
    ivr, terms = tariff.ivr, tariff.terms
    return {
        "tariff": tariff.id,
        "zone": terms.zone.key,
        "default_plan": tariff.default_plan,
        "plans": [
            {
                "plan": name,
                "section": plan.section,
                "for_cards": "card" in plan.services,
                "unit": format_amount(plan.unit_micros),
                "per_call": format_amount(plan.per_call),
                "increments": plan.increments,
            }
            for name, plan in tariff.plans.items()
        ],
        "access_numbers": tariff.access_numbers,
        "home_area_codes": terms.home_area_codes,
        "payphone_ani_ii": sorted(terms.payphone.ani_ii),
        "ivr": {
            "code_digits": ivr.code_digits,
            "end_key": ivr.end_key,
            "clear_key": ivr.clear_key,
            "follow_on_keys": ivr.follow_on_keys,
            "menu": dict(ivr.menu),
            "languages": list(ivr.phrasebooks),
            "warning_seconds": [span_ms // SECOND_MS for span_ms in ivr.warnings_ms],
        },
    }


async def _rate(asked: Asked, call: Call) -> Any:
    if (call.seconds is None) == (call.balance is None):
        raise Refusal("bad_input", "give either seconds or a balance", "seconds")
    tariff = asked.backend.switch.engine.tariff
    ani = "" if call.ani is None else parse_caller(call.ani)
    enquiry = Enquiry(
        tariff.plan_name(call.plan),
        ani,
        parse_ani_ii(call.ani_ii),
        call.to,
        asked.backend.wall_ms if call.start is None else parse_time(call.start, tariff.terms.zone),
        0 if call.seconds is None else parse_talk_ms(str(call.seconds)),
        None if call.balance is None else parse_amount(call.balance),
        tariff.features(call.features),
        call.requests,
        tariff.access_number(ani, call.access),
    )
    return answer_view(enquiry, answer(tariff, enquiry))


async def _events(asked: Asked, nothing: Input) -> Any:
    events = asked.backend.events
    if events.streams >= MAX_STREAMS:
        raise Refusal("too_many_requests", f"{MAX_STREAMS} streams are already open")
    return Streamed(events.follow(), EVENTS)


OPERATIONS = [
    Operation(
        "GET",
        "/api/status",
        "status",
        "Health, traffic and the tariff",
        _status,
        shapes.Status,
        for_callers=True,
    ),
    Operation(
        "POST",
        "/api/rate",
        "rate",
        "As `cardswitch rate`",
        _rate,
        shapes.Price,
        Call,
        for_callers=True,
    ),
    Operation("GET", "/api/events", "events", "Server-sent events, from now on", _events, EVENTS),
]
