"""The documents that the ledger keeps for an account. Their fields are part of its format."""

from datetime import date

from msgspec import Struct


class Subscription(Struct):
    item: str
    quantity: int
    monthly_micros: int  # For the whole quantity, fixed when it was ordered.
    billed_until: date  # The first day that has not been billed.
    term_until: date  # The first day after its term.
    cancelled: bool = False


class Bill(Struct):
    """What later months need to know of an invoice."""

    month: str
    dated: date
    due: date
    charges_micros: int  # New on this invoice, without its late fee.
    late_fee_micros: int
    amount_due_micros: int
    last_entry: int  # Of the journal, when it was closed.
    assessed: bool = False  # Whether its due date has been checked for a late fee.


class AccountFile(Struct):
    name: str
    opened: date
    subscriptions: list[Subscription] = []
    bills: list[Bill] = []
    disputes: dict[str, int] = {}
    notice: date | None = None


class BilledCall(Struct):
    call: str
    time: str
    calling: str
    called: str
    seconds: str
    amount: str  # Without its taxes.


class Line(Struct):
    description: str
    amount: str


class Invoice(Struct):
    """As it was issued, and as `--json` prints it."""

    account: str
    name: str
    carrier: str
    month: str
    dated: date
    due: date
    previous_balance: str
    payments_and_credits: list[Line]
    calls: list[BilledCall]
    calls_total: str
    recurring: list[Line]
    one_time: list[Line]
    taxes: list[Line]
    late_fees: list[Line]
    new_charges: str
    amount_due: str
    in_dispute: str
    notices: list[str]
