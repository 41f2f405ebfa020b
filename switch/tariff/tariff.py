"""A loaded tariff: whether it carries a call, and on what terms."""

from collections.abc import Container, Sequence
from functools import lru_cache
from zoneinfo import ZoneInfo

from msgspec import Struct

from ledger.dates import SECOND_MS
from ledger.errors import BadInput, quoted, suggestion
from ledger.model import Reason
from switch.tariff import dialplan, rating
from switch.tariff.periods import Schedule
from switch.tariff.rating import RATE_SCALE, Quote
from switch.tariff.schema import Increments, Jurisdiction, TariffFile

_REMEMBERED_TERMS = 256
_DIRECTORY = "directory assistance"  # In place of a prefix.
_ONE_PERIOD = ((0, ""),)


class Refusal(Struct, frozen=True):
    reason: Reason
    number: str = ""


class Terms(Struct, frozen=True, gc=False, cache_hash=True):
    """What a call pays. Its price still depends on when it is answered."""

    per_minute_micros: int | None  # None when time is not charged for.
    increments: Increments
    to_the_cent: bool
    per_call: tuple[tuple[str, int], ...]


class Route(Struct, frozen=True, gc=False):
    """A call that the tariff carries."""

    number: str
    zone: ZoneInfo
    terms: Terms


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
        # Plain attributes are read several times as fast as a model's.
        self._first_area_code = terms.home_area_codes[0]
        self._payphone_digits, self._payphones = terms.payphone.ani_ii, terms.payphone.numbers
        self._home = frozenset(terms.home_area_codes)
        self._destinations = {
            prefix: destination
            for destination in terms.destinations.values()
            for prefix in destination.prefixes
        }
        self._taxes = [(rating.TAX + tax.name, tax.percent) for tax in terms.taxes]
        self._discounts = {name: period.discount for name, period in terms.periods.items()}
        self.varies_by_time = any(self._discounts.values())
        self._schedule = Schedule(terms.periods, terms.holidays) if self.varies_by_time else None
        self._terms = lru_cache(_REMEMBERED_TERMS)(self._find_terms)
        self._quote = lru_cache(_REMEMBERED_TERMS)(self._make_quote)

    def plan_name(self, name: str | None) -> str:
        """The plan that a user means, in whatever case they typed it."""
        if not name or name in self.plans:
            return name or self.default_plan
        matches = [known for known in self.plans if known.casefold() == name.casefold()]
        if len(matches) != 1:
            raise BadInput(f"{self.id} has no plan {quoted(name)}{suggestion(name, self.plans)}")
        return matches[0]

    def is_payphone(self, ani: str, ani_ii: str) -> bool:
        return ani_ii in self._payphone_digits or ani in self._payphones

    def screen(self, ani: str, dialled: str) -> str | Refusal:
        """The number in our spelling, unless the dial plan or a block refuses it."""
        area_code = ani[:3] if len(ani) == 10 else self._first_area_code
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
        if number[:3] in dialplan.TOLL_FREE_AREA_CODES and self.terms.blocking.toll_free:
            return Refusal(Reason.TOLL_FREE, number)
        return number

    def route(self, plan_name: str, ani: str, ani_ii: str, dialled: str) -> Route | Refusal:
        number = self.screen(ani, dialled)
        if isinstance(number, Refusal):
            return number
        call = plan_name, self._jurisdiction(ani, number), self.is_payphone(ani, ani_ii)
        if number[3:] == dialplan.DIRECTORY_ASSISTANCE and not number.startswith(dialplan.ABROAD):
            terms = self._terms(*call, _DIRECTORY)
        elif not (terms := self._terms(*call, None)) and self._destinations:
            terms = self._terms(*call, _longest_prefix(self._destinations, number))
        return Route(number, self.zone_of(ani), terms) if terms else Refusal(Reason.NO_RATE, number)

    def quote(self, route: Route, answered_ms: int, talk_ms: int = 0) -> Quote:
        """Good for any length up to the longest call, or up to `talk_ms` if that is more."""
        if self._schedule is None:
            return self._quote(route.terms)
        length_ms = max(self.longest_ms, talk_ms)
        stretches = self._schedule.stretches(answered_ms, length_ms, route.zone)
        return self._make_quote(route.terms, stretches)

    def zone_of(self, ani: str) -> ZoneInfo:
        zones = self.terms.zones
        return (
            zones.get(_longest_prefix(zones, ani) or "", self.terms.zone)
            if zones
            else self.terms.zone
        )

    def _is_blocked(self, number: str) -> bool:
        blocking = self.terms.blocking
        if number[:3] != dialplan.ABROAD and (
            number[:3] in blocking.area_codes or number[3:6] in blocking.exchanges
        ):
            return True
        prefixes = blocking.prefixes
        return bool(prefixes) and dialplan.with_country_code(number).startswith(prefixes)

    def _jurisdiction(self, ani: str, number: str) -> Jurisdiction:
        if number[:3] in self._home and (not ani or ani[:3] in self._home):
            return "intrastate"
        at_home = all(dialplan.in_united_states(end[:3]) for end in (ani, number) if end)
        return "interstate" if at_home else "international"

    def _find_terms(
        self, plan_name: str, jurisdiction: Jurisdiction, payphone: bool, prefix: str | None
    ) -> Terms | None:
        """By the plan's own rate, or else for this destination's prefix."""
        plan = self.plans.get(plan_name)
        if plan is None:
            return None
        per_call, increments = {rating.SERVICE_CHARGE: plan.per_call}, plan.increments
        if prefix == _DIRECTORY:
            if (per_request := self.terms.directory_assistance.per_request) is None:
                return None
            per_minute, per_call = None, {rating.DIRECTORY_ASSISTANCE: per_request}
        elif prefix:
            destination = self._destinations[prefix]
            per_minute, increments = destination.per_minute, destination.increments or increments
            per_call[rating.SERVICE_CHARGE] += destination.per_call
        else:
            own = {"intrastate": plan.per_minute, "interstate": plan.interstate_per_minute}
            if (per_minute := own.get(jurisdiction)) is None:
                return None
        if payphone and jurisdiction in self.terms.payphone.jurisdictions:
            per_call[rating.PAYPHONE_SURCHARGE] = self.terms.payphone.surcharge
        charged = tuple((account, micros) for account, micros in per_call.items() if micros)
        return Terms(per_minute, increments, plan.usage_rounding == "cent", charged)

    def _make_quote(
        self, terms: Terms, stretches: Sequence[tuple[int, str]] = _ONE_PERIOD
    ) -> Quote:
        per_minute, (first, later) = terms.per_minute_micros, terms.increments
        rates = [
            (from_ms, per_minute * (RATE_SCALE - self._discounts.get(period, 0)))
            for from_ms, period in stretches
            if per_minute is not None
        ]
        return Quote(
            rates,
            first * SECOND_MS,
            later * SECOND_MS,
            terms.to_the_cent,
            dict(terms.per_call),
            self._taxes,
            self.longest_ms,
        )


def _longest_prefix(prefixes: Container[str], number: str) -> str | None:
    digits = dialplan.with_country_code(number)
    for length in range(len(digits), 0, -1):
        if digits[:length] in prefixes:
            return digits[:length]
    return None
