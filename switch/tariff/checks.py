"""The faults in a tariff that no single value shows."""

from collections import Counter
from collections.abc import Collection, Iterator

from ledger.errors import quoted, suggestion
from ledger.money import dollars
from switch.files.validation import KeyPath
from switch.tariff.schema import CardLife
from switch.tariff.tariff import Tariff
from switch.tariff.terms import overriding

Faults = Iterator[tuple[KeyPath, str]]


def contradictions(tariff: Tariff) -> Faults:
    terms = tariff.terms
    yield from _plans(tariff)
    yield from _first_rates(tariff)
    yield from _limits(tariff)
    yield from _offers(tariff)
    yield from _fees(tariff)
    yield from _line_features(tariff)
    if terms.holidays.dates:
        yield from _refers(("holidays", "period"), "period", terms.periods, terms.holidays.period)
    for name in [name for name, p in terms.periods.items() if not (p.days or p.hours)][1:]:
        yield ("periods", name), "needs days or hours: only one period can be the rest of the week"
    for name, discount in terms.discounts.items():
        named = [*discount.periods, *discount.periods.values()]
        yield from _refers(("discounts", name, "periods"), "period", terms.periods, *named)
    for name, extra in terms.extras.items():
        simple = [other for other in terms.extras if not terms.extras[other].includes]
        yield from _refers(
            ("extras", name, "includes"), "extra that includes no other", simple, *extra.includes
        )
    for name, item in terms.items.items():
        simple = [other for other in terms.items if not terms.items[other].brings]
        yield from _refers(
            ("items", name, "brings"), "item that brings no other", simple, *item.brings
        )
    for name, extra in terms.extras.items():
        yield from _refers(("extras", name, "free_with"), "item", terms.items, *extra.free_with)
    for name, count in Counter(tax.name for tax in terms.taxes).items():
        if count > 1:
            yield ("taxes",), f"two taxes are named {quoted(name)}"
    owners: dict[str, str] = {}
    for name, destination in terms.destinations.items():
        for prefix in destination.prefixes:
            if owners.setdefault(prefix, name) != name:
                yield ("destinations", name), f"{owners[prefix]} also has the prefix {prefix}"


def _plans(tariff: Tariff) -> Faults:
    terms, names = tariff.terms, list(tariff.plans)
    yield from _refers(("default_plan",), "plan", names, tariff.default_plan)
    for place, (name, plan) in enumerate(tariff.plans.items()):
        if like := terms.plans[name].like:
            yield from _refers(("plans", name, "like"), "earlier plan", names[:place], like)
        if plan.each_number:
            yield from _refers(
                ("plans", name, "each_number"), "item", terms.items, plan.each_number
            )
        priced = plan.bands or (plan.per_minute, plan.interstate_per_minute) != (None, None)
        if not (priced or terms.destinations or tariff.destinations):
            yield ("plans", name), "'per_minute' is missing, so the plan carries no call"
        limits = [band.up_to_miles or float("inf") for band in plan.bands]
        if limits != sorted(set(limits)):
            yield ("plans", name, "bands"), "each band must reach further than the one before"


def _first_rates(tariff: Tariff) -> Faults:
    """One that a plan only inherits may lie idle there, so long as some plan uses it."""
    fault = "goes with 'per_minute' or 'bands'; for other calls, give it to their destination"
    using = {
        name for name, plan in tariff.plans.items() if plan.bands or plan.per_minute is not None
    }
    for name, plan in tariff.terms.plans.items():
        if plan.first_per_minute is not None and name not in using:
            yield ("plans", name, "first_per_minute"), fault
    if tariff.terms.plan_defaults.first_per_minute is not None and not using:
        yield ("plan_defaults", "first_per_minute"), fault


def _limits(tariff: Tariff) -> Faults:
    """The grace and the bounds of each plan, alone and under each destination and deck row."""
    places = {
        (place.grace_seconds, place.least_usage, place.most_usage): ("destinations", name)
        for name, place in tariff.terms.destinations.items()
    }
    rows = dict.fromkeys(sorted(tariff.destinations.deck_limits, key=str), ("decks",))
    longest = tariff.terms.calls.longest_seconds
    for name, plan in tariff.plans.items():
        of_the_plan = plan.grace_seconds, plan.least_usage, plan.most_usage
        for own, path in [(of_the_plan, ("plans", name)), *places.items(), *rows.items()]:
            grace, least, most = map(overriding, own, of_the_plan)
            under = f" under the plan {quoted(name)}" * (path[0] != "plans")
            if grace and grace >= longest:
                yield path, f"a grace of {grace} s makes even the longest call free"
            if least and most is not None and least > most:
                yield (
                    path,
                    f"least_usage {dollars(least)} is above most_usage {dollars(most)}{under}",
                )


def _offers(tariff: Tariff) -> Faults:
    terms = tariff.terms
    kinds = [
        ("promotions", terms.promotions, terms.longest_promotion_days),
        ("contracts", terms.contracts, None),
    ]
    for key, offers, longest in kinds:
        for name, offer in offers.items():
            yield from _refers((key, name, "plans"), "plan", tariff.plans, *offer.plans)
            days = (offer.last_day - offer.first_day).days + 1
            if days < 1:
                yield (key, name), "ends before it begins"
            if longest is not None and days > longest:
                yield (key, name), f"lasts {days} days, and the tariff allows {longest}"


def _fees(tariff: Tariff) -> Faults:
    terms = tariff.terms
    lives: dict[KeyPath, CardLife] = {
        ("cards",): terms.cards,
        ("plan_defaults",): terms.plan_defaults,
    }
    lives |= {("plans", name): plan for name, plan in terms.plans.items()}
    for path, life in lives.items():
        names = [fee.name for fee in life.fees or ()]
        for index, fee in enumerate(life.fees or ()):
            if fee.name in names[:index]:
                yield (*path, "fees", index), f"two fees are named {quoted(fee.name)}"
            if fee.every == 0:
                yield (
                    (*path, "fees", index, "every"),
                    "is at least 1d; a fee without it is taken once",
                )


def _line_features(tariff: Tariff) -> Faults:
    terms = tariff.terms
    for name, feature in terms.line_features.items():
        path = ("line_features", name)
        yield from _refers((*path, "items"), "item", terms.items, *feature.items)
        if feature.per_use:
            yield from _refers((*path, "per_use"), "extra", terms.extras, feature.per_use)
            if name not in ("call_return", "repeat_dialing"):
                yield (*path, "per_use"), "is only for call_return and repeat_dialing"


def _refers(path: KeyPath, what: str, known: Collection[str], *names: str) -> Faults:
    for name in names:
        if name not in known:
            yield path, f"there is no {what} {quoted(name)}{suggestion(name, known)}"
