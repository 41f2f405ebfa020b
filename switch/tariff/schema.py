"""The keys of a tariff file. docs/tariffs.md explains each one."""

import re
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, StrictBool, StrictInt

from ivr.steps import Feature
from ledger.dates import DAY_MS
from ledger.errors import BadInput, quoted
from switch.files.layout import Reading
from switch.files.text import parse_label
from switch.files.times import DateOrder, parse_duration
from switch.files.validation import Day, Micros, Model, Percent, Zone, from_text
from switch.tariff.calendar import Holiday, parse_days, parse_holiday, parse_hours
from switch.tariff.dialplan import parse_ani_ii, parse_number
from switch.tariff.ivr_schema import Ivr
from switch.tariff.rating import Rounding

Jurisdiction = Literal["intrastate", "interstate", "international"]
Service = Literal["card", "line", "inbound"]

_MOST_DAYS = 36_500


def _three_digits(text: str) -> str:
    if not re.fullmatch(r"[2-9]\d\d", text, re.ASCII):
        raise BadInput(f"{quoted(text)} is not three digits from 200 to 999")
    return text


def parse_prefix(text: str) -> str:
    digits = re.sub(r"^\+|[\s()-]", "", text)
    if not re.fullmatch(r"[1-9]\d{0,14}", digits, re.ASCII):
        raise BadInput(
            f"{quoted(text)} is not a prefix that starts with a country code, as 44 does"
        )
    return digits


def _name(text: str) -> str:
    if not text.strip():
        raise BadInput("a name cannot be empty")
    return parse_label(text)


def _whole_days(text: str) -> int:
    days, rest = divmod(parse_duration(text), DAY_MS)
    if rest or days > _MOST_DAYS:
        raise BadInput(f"{quoted(text)} is not whole days, such as 7d, up to {_MOST_DAYS}d")
    return days


Days = Annotated[int, from_text(_whole_days)]
Name = Annotated[str, from_text(_name)]
Word = Annotated[str, Field(pattern=r"^[\w-]+$")]
ThreeDigits = Annotated[str, from_text(_three_digits)]
Prefix = Annotated[str, from_text(parse_prefix)]
Number = Annotated[str, from_text(parse_number)]
AniII = Annotated[str, from_text(parse_ani_ii)]
Hours = Annotated[range, from_text(parse_hours)]
Seconds = Annotated[StrictInt, Field(ge=1, le=24 * 3600)]
Count = Annotated[StrictInt, Field(ge=0, le=100_000)]
Column = Annotated[StrictInt, Field(ge=1)] | str
Increments = tuple[Seconds, Seconds]


class Cited(Model):
    section: str = ""  # Of the filing.


class Band(Model):
    up_to_miles: Count | None = None
    per_minute: Micros


class Fee(Cited):
    name: Name
    amount: Micros
    first_after: Days
    every: Days | None = None


class CardLife(Cited):
    """Under `[cards]`, or under a plan, whose own come first."""

    valid_days_after_first_use: Annotated[StrictInt, Field(ge=0, le=_MOST_DAYS)] | None = None
    fees: Annotated[tuple[Fee, ...], Field(max_length=20)] | None = None


class Pricing(Cited):
    """What a plan and a destination may both say."""

    first_per_minute: Micros | None = None
    grace_seconds: Annotated[StrictInt, Field(ge=0, le=24 * 3600)] | None = None
    least_usage: Micros | None = None
    most_usage: Micros | None = None


class Plan(CardLife, Pricing):
    like: str = ""
    services: tuple[Service, ...] = ("card", "line")
    per_minute: Micros | None = None
    bands: tuple[Band, ...] = ()
    interstate_per_minute: Micros | None = None
    lata: Literal["inter", "intra"] | None = None
    local_only: StrictBool = False
    period_discounts: StrictBool = True
    each_number: str = ""
    per_call: Micros = 0
    increments: Increments = (60, 60)
    usage_rounding: Rounding = "exact"

    @property
    def unit_micros(self) -> int:
        """A Telecom Unit is one minute within the state, after the first increment."""
        return self.per_minute or 0


class Destination(Pricing):
    prefixes: tuple[Prefix, ...]
    per_minute: Micros
    per_call: Micros = 0
    increments: Increments | None = None


class AccessNumber(Cited):
    language: str = "en"
    per_call: Micros = 0
    per_minute: Micros = 0


def access_table(entry: object) -> object:
    return entry if isinstance(entry, dict) else {"language": entry}


AccessEntry = Annotated[
    AccessNumber, BeforeValidator(access_table, json_schema_input_type=str | AccessNumber)
]


class NamesATable(Cited):
    """How to read it, as the options of a command would say."""

    columns: dict[str, Column] = Field(default_factory=dict)
    ignore: tuple[Column, ...] = ()
    sheet: str | None = None
    dates: DateOrder | None = None
    decimal: Literal["point", "comma"] | None = None
    zone: Zone | None = None
    skip_bad: StrictBool = False

    @property
    def reading(self) -> Reading:
        keys = NamesATable.model_fields.keys() - Cited.model_fields.keys()
        return Reading(**{key: getattr(self, key) for key in keys}, in_tariff=True)


class Deck(NamesATable):
    file: str


class Mileage(NamesATable):
    rate_centres: str | None = None
    free_miles: Count | None = None


class Offer(Cited):
    first_day: Day
    last_day: Day
    plans: tuple[str, ...] = ()
    per_minute: Micros | None = None
    discount: Percent = 0


class Discount(Cited):
    percent: Percent = 0
    periods: dict[str, str] = Field(default_factory=dict)
    free_directory_calls: Count = 0
    jurisdictions: frozenset[Jurisdiction] = frozenset({"intrastate"})


class Extra(Cited):
    price: Micros
    includes: tuple[str, ...] = ()
    free_with: tuple[str, ...] = ()


class LineFeature(Cited):
    items: tuple[str, ...] = ()  # A line that subscribes to any of them has it.
    per_use: str = ""  # The extra that any other line pays for it, unless that is free to it.


class Item(Cited):
    once: Micros = 0
    once_each_further: Micros | None = None
    monthly: Annotated[tuple[Micros, ...], Field(max_length=4)] = ()
    brings: tuple[str, ...] = ()
    name: str = ""
    per_line: StrictBool = False
    shortest_months: Annotated[StrictInt, Field(ge=0, le=120)] = 0


class Carrier(Cited):
    name: str = ""
    address: tuple[str, ...] = ()
    phone: str = ""


class Invoices(Cited):
    due_days: Count = 30
    late_fee: Percent = 0
    late_fee_monthly: StrictBool = False
    late_fee_on_fees: StrictBool = False
    service_paid_first: StrictBool = False
    returned_check: Micros = 0
    notice_days: Count = 0
    notice_in_working_days: StrictBool = False
    suspend_after_days: Count = 0
    reconnection: Micros = 0
    reconnection_paid_first: StrictBool = False
    outage_credit: Literal["none", "hourly", "pro_rata"] = "none"
    early_termination: StrictBool = False
    shortest_days: Count = 0
    group_taxes: StrictBool = False
    notices: tuple[str, ...] = ()


class Period(Cited):
    days: Annotated[frozenset[int], from_text(parse_days)] | None = None
    hours: Hours | None = None
    discount: Percent = 0


class Holidays(Cited):
    dates: tuple[Annotated[Holiday, from_text(parse_holiday)], ...] = ()
    period: str = ""
    hours: Hours = range(24 * 60)


class Blocking(Cited):
    area_codes: frozenset[ThreeDigits] = frozenset()
    exchanges: frozenset[ThreeDigits] = frozenset()
    prefixes: tuple[Prefix, ...] = ()
    toll_free: StrictBool = True
    optional: StrictBool = False


class Payphone(Cited):
    surcharge: Micros = 0
    ani_ii: frozenset[AniII] = frozenset({"25", "27", "29", "70"})
    numbers: frozenset[Number] = frozenset()
    jurisdictions: frozenset[Jurisdiction] = frozenset({"intrastate"})


class DirectoryAssistance(Cited):
    per_request: Micros | None = None
    local: Micros | None = None
    requests_per_call: Annotated[StrictInt, Field(ge=1, le=100)] | None = None


class Tax(Cited):
    name: Name
    percent: Percent
    sales: StrictBool = False


class Calls(Cited):
    longest_seconds: Seconds = 6 * 3600
    warning_seconds: Annotated[StrictInt, Field(ge=1, le=600)] = 60
    forward_after_seconds: Annotated[StrictInt, Field(ge=1, le=600)] = 24


class Cards(CardLife):
    valid_months: Annotated[StrictInt, Field(ge=1, le=1200)] = 12
    trouble_hours: Annotated[StrictInt, Field(ge=0, le=24 * 366)] = 24


class TariffFile(Model):
    extends: str = ""
    name: str = ""
    zone: Zone
    zones: dict[Prefix, Zone] = Field(default_factory=dict)
    home_area_codes: Annotated[tuple[ThreeDigits, ...], Field(min_length=1)]
    access_numbers: dict[Number, AccessEntry] = Field(default_factory=dict)
    default_plan: str = ""
    plan_defaults: Plan = Plan()
    plans: Annotated[dict[Name, Plan], Field(min_length=1)]
    destinations: dict[Name, Destination] = Field(default_factory=dict)
    periods: dict[Name, Period] = Field(default_factory=dict)
    holidays: Holidays = Holidays()
    blocking: Blocking = Blocking()
    payphone: Payphone = Payphone()
    directory_assistance: DirectoryAssistance = DirectoryAssistance()
    taxes: tuple[Tax, ...] = ()
    calls: Calls = Calls()
    cards: Cards = Cards()
    ivr: Ivr = Field(default_factory=Ivr)
    decks: dict[Name, Deck] = Field(default_factory=dict)
    mileage: Mileage = Mileage()
    promotions: dict[Name, Offer] = Field(default_factory=dict)
    longest_promotion_days: Count | None = None
    contracts: dict[Name, Offer] = Field(default_factory=dict)
    discounts: dict[Word, Discount] = Field(default_factory=dict)
    extras: dict[Word, Extra] = Field(default_factory=dict)
    items: dict[Name, Item] = Field(default_factory=dict)
    line_features: dict[Feature, LineFeature] = Field(default_factory=dict)
    invoices: Invoices = Invoices()
    carrier: Carrier = Carrier()
