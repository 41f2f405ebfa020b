"""Why a call cost what it did: each charge, with the tariff's terms and the filing's section.

A record keeps its charges and not the terms behind them. So the call is priced again, and a line is
explained only if the tariff still gives that amount.
"""

from typing import Any

from ledger.dates import SECOND_MS
from ledger.model import CallRecord
from ledger.money import dollars, format_amount, format_fixed
from ledger.views import start_ms
from switch.tariff import rating
from switch.tariff.enquiry import Enquiry, route_of
from switch.tariff.rating import Quote
from switch.tariff.tariff import Route, Tariff

_ROUNDINGS = {
    "cent": "rounded down to the cent",
    "cent_up": "rounded up to the cent",
    "nearest_cent": "rounded to the nearest cent",
}
_CHANGED = "the tariff has changed since the call"


def explanation(tariff: Tariff, call: CallRecord, postpaid: bool = False) -> dict[str, Any]:
    lines = [
        {"name": name, "amount": format_amount(micros), "how": None, "section": None}
        for name, micros in call.charges.items()
    ]
    view: dict[str, Any] = {"agrees": False, "note": None, "total_now": None, "lines": lines}
    if not call.talk_ms and not call.total_micros:
        note = "There was no talk time, so nothing was charged."
        return view | {"agrees": True, "note": note, "total_now": format_amount(0)}
    if call.tariff != tariff.id:
        return view | {
            "note": f"It was priced by {call.tariff}, and the switch now has {tariff.id}."
        }
    numbers = call.ani, call.ani_ii, call.called
    route = route_of(tariff, Enquiry(call.plan, *numbers, start_ms(call), access=call.access or ""))
    cause = (
        _CHANGED + ", or the account's features applied, which a record does not keep" * postpaid
    )
    if not isinstance(route, Route):
        return view | {"note": f"This call would now be refused as {route.reason}: {cause}."}
    quote = tariff.quote(route, start_ms(call), call.talk_ms)
    price = quote.price(call.talk_ms)
    agrees = (price.charges, price.billed_seconds) == (call.charges, call.billed_seconds)
    for line, (name, micros) in zip(lines, call.charges.items(), strict=True):
        same = price.charges.get(name) == micros and price.billed_seconds == call.billed_seconds
        if agrees or (same and not name.startswith(rating.TAX)):  # A tax rests on the other lines.
            how, section = _terms_of(name, tariff, route, quote, call)
            line.update(how=how, section=section or None)
    note = f"This call would now cost {dollars(price.total_micros)}: {cause}."
    total = format_amount(price.total_micros)
    return view | {"agrees": agrees, "note": None if agrees else note, "total_now": total}


def _terms_of(
    name: str, tariff: Tariff, route: Route, quote: Quote, call: CallRecord
) -> tuple[str, str]:
    """How the charge comes about, and the section that says so."""
    file, plan = tariff.terms, tariff.plans[route.terms.plan]
    if name == rating.USAGE:
        return _usage(route, quote, call), _rate_section(tariff, call, route.terms.plan)
    if name == rating.SERVICE_CHARGE and call.charges[name] != plan.per_call:
        sections = [plan.section] if plan.per_call else []
        sections.append(_rate_section(tariff, call, route.terms.plan))
        return "Once for each answered call to this destination", ", ".join(filter(None, sections))
    if name == rating.PAYPHONE_SURCHARGE:
        return "Once for each call from a payphone", file.payphone.section
    if name == rating.DIRECTORY_ASSISTANCE:
        each = "call" if file.directory_assistance.requests_per_call else "request"
        return f"For each {each} to directory assistance", file.directory_assistance.section
    if name in (rating.ACCESS_SURCHARGE, rating.ACCESS_USAGE):
        access = file.access_numbers[call.access or ""]
        each = f"{dollars(access.per_minute)} a minute" if name == rating.ACCESS_USAGE else "Once"
        return f"{each} for this access number", access.section
    for tax in file.taxes:
        if name == rating.TAX + tax.name:
            base = sum(m for kind, m in call.charges.items() if not kind.startswith(rating.TAX))
            percent = format_fixed(tax.percent, 4)
            return f"{percent}% of {dollars(base)}, rounded down to the cent", tax.section
    return "Once for each answered call", plan.section


def _rate_section(tariff: Tariff, call: CallRecord, plan_name: str) -> str:
    """Of whichever table gave the rate, which is not always the plan's own."""
    file, plan = tariff.terms, tariff.plans[plan_name]
    reach = tariff.jurisdiction(tariff.area_code_of(call.ani), call.called[:3])
    if reach == "intrastate" and (plan.per_minute is not None or plan.bands):
        return plan.section
    if reach == "interstate" and plan.interstate_per_minute is not None:
        own = file.plans[plan_name]
        while "interstate_per_minute" not in own.model_fields_set and own is not file.plan_defaults:
            own = file.plans.get(own.like, file.plan_defaults)
        return own.section or plan.section
    if listed := file.destinations.get(tariff.destination_name(call.called)):
        return listed.section
    return ", ".join(deck.section for deck in file.decks.values() if deck.section)


def _usage(route: Route, quote: Quote, call: CallRecord) -> str:
    terms, billed_ms = route.terms, quote.billed_ms(call.talk_ms)
    first, later = terms.increments
    rates: list[str] = []
    for from_ms, rate in quote.rates:
        if (begins_ms := quote.billed_ms(from_ms)) < billed_ms:
            words = f"{_per_minute(rate)} a minute"
            if not (rates and rates[-1].startswith(words)):
                rates.append(words + f" from {begins_ms // SECOND_MS} s" * bool(begins_ms))
    parts = [
        f"{format_fixed(call.talk_ms, 3)} s of talk, billed as {call.billed_seconds} s"
        f" ({first} s, then steps of {later} s), at {', then '.join(rates)}"
    ]
    if terms.included_seconds:
        parts.append(f"the first {terms.included_seconds} s are in the charge for the call")
    if begun := [rate for from_ms, rate in quote.first_rates if from_ms <= quote.included_ms]:
        parts.append(f"the first increment is at {_per_minute(begun[-1])} a minute")
    listed = (terms.per_minute_micros or 0) * rating.FINE + terms.per_minute_rest
    listed *= rating.RATE_SCALE // rating.FINE
    if any(rate != listed for from_ms, rate in quote.rates if quote.billed_ms(from_ms) < billed_ms):
        parts.append(f"it is {_per_minute(listed)} before rate periods and offers")
    if terms.rounding in _ROUNDINGS:
        parts.append(_ROUNDINGS[terms.rounding])
    if terms.least_usage_micros:
        parts.append(f"at least {dollars(terms.least_usage_micros)}")
    if terms.most_usage_micros is not None:
        parts.append(f"at most {dollars(terms.most_usage_micros)}")
    return "; ".join(parts)


def _per_minute(scaled: int) -> str:
    fine = scaled * rating.FINE // rating.RATE_SCALE
    return "$" + format_fixed(fine, rating.RATE_PLACES, at_least=2)
