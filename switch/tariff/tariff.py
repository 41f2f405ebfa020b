"""A loaded tariff: whether it carries a call, and on what terms."""

from collections.abc import Mapping
from typing import TypeVar
from zoneinfo import ZoneInfo

from msgspec import Struct

from ledger.dates import SECOND_MS
from ledger.errors import BadInput, quoted, suggestion
from ledger.model import Charges, Reason
from switch.tariff import dialplan, rating
from switch.tariff.periods import Schedule
from switch.tariff.rating import RATE_SCALE, Quote
from switch.tariff.schema import Destination, Increments, Jurisdiction, Plan, TariffFile

T = TypeVar("T")


class Refusal(Struct, frozen=True):
    reason: Reason
    number: str = ""


class Route(Struct, frozen=True):
    """A call that the tariff carries. Its price still depends on when it is answered."""

    number: str
    plan: Plan
    zone: ZoneInfo
    per_minute_micros: int | None  # None when time is not charged for.
    increments: Increments
    per_call: Charges


class Tariff:
    def __init__(self, tariff_id: str, terms: TariffFile) -> None:
        self.id = tariff_id
        self.terms = terms
        defaults = terms.plan_defaults
        self.plans = {
            name: defaults.model_copy(update={k: getattr(plan, k) for k in plan.model_fields_set})
            for name, plan in terms.plans.items()
        }
        self.default_plan = terms.default_plan or next(iter(self.plans))
        self.longest_ms = terms.calls.longest_seconds * SECOND_MS
        self.warning_ms = terms.calls.warning_seconds * SECOND_MS
        self._home = frozenset(terms.home_area_codes)
        self._destinations = {
            prefix: destination
            for destination in terms.destinations.values()
            for prefix in destination.prefixes
        }
        self._taxes = [(rating.TAX + tax.name, tax.percent) for tax in terms.taxes]
        self._discounts = {name: period.discount for name, period in terms.periods.items()}
        timed = any(self._discounts.values())
        self._schedule = Schedule(terms.periods, terms.holidays) if timed else None

    def plan_name(self, name: str | None) -> str:
        """The plan that a user means, in whatever case they typed it."""
        if not name or name in self.plans:
            return name or self.default_plan
        matches = [known for known in self.plans if known.casefold() == name.casefold()]
        if len(matches) != 1:
            raise BadInput(f"{self.id} has no plan {quoted(name)}{suggestion(name, self.plans)}")
        return matches[0]

    @property
    def varies_by_time(self) -> bool:
        return self._schedule is not None

    def is_payphone(self, ani: str, ani_ii: str) -> bool:
        return ani_ii in self.terms.payphone.ani_ii or ani in self.terms.payphone.numbers

    def screen(self, ani: str, dialled: str) -> str | Refusal:
        """The number in our spelling, unless the dial plan or a block refuses it."""
        area_code = ani[:3] if len(ani) == 10 else self.terms.home_area_codes[0]
        readings = dialplan.readings(dialled, area_code)
        number = None
        for reading, proper in readings:
            if reading == dialplan.EMERGENCY:
                return Refusal(Reason.EMERGENCY, reading)
            if self._is_blocked(reading):
                return Refusal(Reason.BLOCKED, reading if proper else "")
            if proper and number is None:
                number = reading
        if number is None:
            return Refusal(Reason.INVALID_NUMBER)
        if self.terms.blocking.toll_free and number[:3] in dialplan.TOLL_FREE_AREA_CODES:
            return Refusal(Reason.TOLL_FREE, number)
        return number

    def route(self, plan_name: str, ani: str, ani_ii: str, dialled: str) -> Route | Refusal:
        number = self.screen(ani, dialled)
        if isinstance(number, Refusal):
            return number
        plan = self.plans.get(plan_name)
        jurisdiction = self._jurisdiction(ani, number)
        if plan is None or (rate := self._rate(plan, jurisdiction, number)) is None:
            return Refusal(Reason.NO_RATE, number)
        per_minute, increments, per_call = rate
        payphone = self.terms.payphone
        if self.is_payphone(ani, ani_ii) and jurisdiction in payphone.jurisdictions:
            per_call[rating.PAYPHONE_SURCHARGE] = payphone.surcharge
        per_call = {account: micros for account, micros in per_call.items() if micros}
        return Route(number, plan, self.zone_of(ani), per_minute, increments, per_call)

    def quote(self, route: Route, answered_ms: int, talk_ms: int = 0) -> Quote:
        """Good for any length up to the longest call, or up to `talk_ms` if that is more."""
        per_minute, (first, later) = route.per_minute_micros, route.increments
        if per_minute is None:
            rates = []
        elif self._schedule is None:
            rates = [(0, per_minute * RATE_SCALE)]
        else:
            length_ms = max(self.longest_ms, talk_ms)
            rates = [
                (from_ms, per_minute * (RATE_SCALE - self._discounts.get(period, 0)))
                for from_ms, period in self._schedule.stretches(answered_ms, length_ms, route.zone)
            ]
        return Quote(
            rates,
            first * SECOND_MS,
            later * SECOND_MS,
            route.plan.usage_rounding == "cent",
            route.per_call,
            self._taxes,
            self.longest_ms,
        )

    def zone_of(self, ani: str) -> ZoneInfo:
        zones = self.terms.zones
        return (zones and ani and _longest_prefix(zones, ani)) or self.terms.zone

    def _is_blocked(self, number: str) -> bool:
        blocking = self.terms.blocking
        if not number.startswith(dialplan.ABROAD) and (
            number[:3] in blocking.area_codes or number[3:6] in blocking.exchanges
        ):
            return True
        return dialplan.with_country_code(number).startswith(blocking.prefixes)

    def _jurisdiction(self, ani: str, number: str) -> Jurisdiction:
        away = [end[:3] for end in (ani, number) if end and end[:3] not in self._home]
        if not away:
            return "intrastate"
        return "interstate" if all(map(dialplan.in_united_states, away)) else "international"

    def _rate(
        self, plan: Plan, jurisdiction: Jurisdiction, number: str
    ) -> tuple[int | None, Increments, Charges] | None:
        if number[3:] == dialplan.DIRECTORY_ASSISTANCE and not number.startswith(dialplan.ABROAD):
            per_request = self.terms.directory_assistance.per_request
            if per_request is None:
                return None
            return None, plan.increments, {rating.DIRECTORY_ASSISTANCE: per_request}
        own = {"intrastate": plan.per_minute, "interstate": plan.interstate_per_minute}
        if (per_minute := own.get(jurisdiction)) is not None:
            return per_minute, plan.increments, {rating.SERVICE_CHARGE: plan.per_call}
        destination: Destination | None = _longest_prefix(self._destinations, number)
        if destination is None:
            return None
        per_call = {rating.SERVICE_CHARGE: plan.per_call + destination.per_call}
        return destination.per_minute, destination.increments or plan.increments, per_call


def _longest_prefix(by_prefix: Mapping[str, T], number: str) -> T | None:
    digits = dialplan.with_country_code(number)
    for length in range(len(digits), 0, -1):
        if (found := by_prefix.get(digits[:length])) is not None:
            return found
    return None
