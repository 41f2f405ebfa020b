"""The replies, for the OpenAPI document. The views that make them are shared with `--json`."""

from typing import Annotated, Literal

from msgspec import Meta, Struct, field

Amount = Annotated[str, Meta(pattern=r"^-?[0-9]+\.[0-9]{2,6}$", description="Dollars")]
Decimal = Annotated[str, Meta(pattern=r"^-?[0-9]+(\.[0-9]+)?$")]
Time = Annotated[str, Meta(extra_json_schema={"format": "date-time"})]
Day = Annotated[str, Meta(extra_json_schema={"format": "date"})]
CardStatus = Literal["active", "inactive", "blocked", "suspended", "closed", "expired"]
Next = Annotated[str, Meta(description="Give it as `after` for the next page")] | None


class Error(Struct):
    reason: str
    message: str
    field: str | None


class Failure(Struct):
    error: Error


class Done(Struct):
    pass


class Card(Struct):
    card: str
    tariff: str
    plan: str
    batch: str
    status: CardStatus
    balance: Amount
    units: Decimal | None
    held: Amount
    expires: Day | None
    callers: int
    max_callers: int
    first_used: Day | None
    next_fee: Day | None


class CardWithCode(Card):
    code: str


class CardPage(Struct):
    cards: list[Card]
    next: Next


class IssuedCards(Struct):
    cards: list[CardWithCode]


class Numbers(Struct):
    numbers: list[str]


class Voucher(Struct):
    voucher: str
    code: str


class IssuedVouchers(Struct):
    vouchers: list[Voucher]


class BatchChanged(Struct):
    batch: str
    cards: int
    changed: int


class LiveCall(Struct, kw_only=True):
    call: str
    card: str
    ani: str = field(name="from")
    to: str
    plan: str
    state: Literal["announcing", "ringing", "talking"]
    start: Time
    seconds: Decimal
    total: Amount
    balance: Amount | None
    units: Decimal | None
    seconds_left: int
    warning_seconds: int | None
    warned: bool


class CallPage(Struct):
    calls: list[LiveCall]
    total: int
    next: Next
    missing: Annotated[list[int], Meta(description="The runs of nodes that did not answer")]


class Charge(Struct):
    name: str
    amount: Amount


class Record(Struct, kw_only=True):
    call: str
    card: str | None
    ani: str = field(name="from")
    ani_ii: str
    to: str
    tariff: str
    plan: str
    attempted: Time
    answered: bool
    start: Time
    end: Time | None
    seconds: Decimal
    billed_seconds: int
    reason: str
    total: Amount
    lines: list[Charge]
    access: str | None
    sip_call_id: str | None
    sip_status: int | None
    q850_cause: int | None


class RecordPage(Struct):
    records: list[Record]
    next: Next


class ExplainedCharge(Charge):
    how: str | None
    section: str | None


class Explanation(Struct):
    agrees: bool
    note: str | None
    total_now: Amount | None
    lines: list[ExplainedCharge]


class ExplainedRecord(Record, kw_only=True):
    explanation: Explanation


class StatementLine(Struct):
    time: Time
    kind: str
    amount: Amount
    balance: Amount
    memo: str
    call: Record | None


class StatementPage(Struct):
    lines: list[StatementLine]
    next: Next


class ReportRow(Struct):
    """It also has a key that is named after `by`, with the group's name."""

    row: Literal["group", "total"]
    attempts: int
    dialled: int
    answered: int
    in_progress: int
    minutes: Decimal
    seconds: Decimal
    billed_seconds: int
    asr: float | None
    acd_seconds: float | None
    revenue: dict[str, Amount]
    before_tax: Amount
    total: Amount
    liability: dict[str, Amount] | None
    receivable: dict[str, Amount] | None


class Report(Struct):
    rows: list[ReportRow]


class Audit(Struct):
    ok: bool
    calls: int
    open_holds: int
    cards: int
    cards_in_use: int
    entries: int
    held: Amount
    outstanding: Amount
    accounts: dict[str, Amount]
    problems: list[str]
    invoices: int
    notes: list[str]


class Price(Struct, kw_only=True):
    plan: str
    ani: str = field(name="from")
    to: str
    refused: str | None
    billed_seconds: int
    total: Amount
    lines: list[Charge]
    max_seconds: int = 0


class Point(Struct):
    time: Time
    calls_up: int
    attempts_per_second: float
    recent_asr: float | None
    revenue: Amount


class Traffic(Point):
    health: str
    since: Time
    attempts: int
    dialled: int
    answered: int
    asr: float | None


class Plan(Struct):
    plan: str
    section: str
    for_cards: bool
    unit: Amount
    per_call: Amount
    increments: list[int]


class Ivr(Struct):
    code_digits: int | None
    end_key: str
    clear_key: str
    follow_on_keys: str
    menu: dict[str, str]
    languages: list[str]
    warning_seconds: list[int]


class Tariff(Struct):
    tariff: str
    zone: str
    default_plan: str
    plans: list[Plan]
    access_numbers: dict[str, str]
    home_area_codes: list[str]
    payphone_ani_ii: list[str]
    ivr: Ivr


class Status(Struct):
    role: Literal["caller", "operator"]
    node: str
    health: Annotated[str, Meta(description="`ok`, or what is wrong")]
    speed: float
    trunks: int
    tariff: Tariff
    reasons: Annotated[list[str], Meta(description="Every way that an attempt can end")]
    traffic: Traffic | None
    history: list[Point]
