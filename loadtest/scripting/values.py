"""The values that a script passes in and gets back."""

from dataclasses import dataclass, field
from datetime import timedelta
from decimal import Decimal

from ivr.prompts import VALUES, Prompt, phrasebook
from ledger import model
from ledger.errors import BadInput, quoted, suggestion
from ledger.money import format_amount, parse_amount, parse_fixed
from loadtest.scripting.ranges import expected
from switch.files.times import parse_duration
from switch.tariff.dialplan import parse_number

Amount = str | int | Decimal
Duration = str | int | float | timedelta  # A bare number is seconds.


class VirtualTimeOnly(Exception):
    """A step that a live switch or a SIP target cannot do. The message says why."""


class NothingChecked(VirtualTimeOnly):
    """None of a script's checks can be observed over SIP."""

    WHY = "nothing in it can be checked over SIP"


class NotChecked(UserWarning):
    """A script had checks that cannot be observed over SIP. The message names each."""


@dataclass(frozen=True)
class Heard:
    prompt: str
    values: dict[str, Decimal | int | str]
    words: str
    language: str
    at: Decimal | None  # Seconds since the latest answer, if there was one.


@dataclass(frozen=True)
class CallRecord:
    id: str
    to: str
    reason: str
    seconds: Decimal
    billed_seconds: int
    total: Decimal
    lines: dict[str, Decimal]


@dataclass(frozen=True)
class Voucher:
    name: str
    id: str
    code: str = field(repr=False)


class Seconds(Decimal):
    """Shown with its unit."""

    def __format__(self, *_: object) -> str:
        return f"{Decimal(self):f}s"

    __str__ = __format__


def public_record(call: model.CallRecord) -> CallRecord:
    lines = {name: to_decimal(micros) for name, micros in call.charges.items()}
    seconds, total = Decimal(call.talk_ms) / 1000, to_decimal(call.total_micros)
    return CallRecord(call.id, call.called, call.reason, seconds, call.billed_seconds, total, lines)


def public_values(prompt: Prompt) -> dict[str, Decimal | int | str]:
    return {
        name: to_decimal(int(value)) if name == "amount" else value
        for name, value in prompt.values.items()
    }


def to_decimal(micros: int) -> Decimal:
    return Decimal(format_amount(micros))


def amount_text(amount: Amount) -> str:
    if isinstance(amount, float):
        raise BadInput(f"a float is not exact: write the amount as {str(amount)!r}")
    return f"{amount:f}" if isinstance(amount, Decimal) else str(amount)


def exact(amount: Amount) -> Decimal:
    return to_decimal(parse_amount(amount_text(amount), signed=True))


def duration_ms(duration: Duration) -> int:
    if isinstance(duration, timedelta):
        duration = duration.total_seconds()
    return parse_duration(duration if isinstance(duration, str) else f"{duration:.3f}")


def seconds(duration: Duration) -> Decimal:
    return Decimal(duration_ms(duration)) / 1000


def count(number: Amount) -> int:
    return parse_fixed(amount_text(number), 0)


def prompt_name(name: str) -> str:
    if name not in phrasebook().templates:
        hint = suggestion(name, phrasebook().templates)
        raise BadInput(f"there is no prompt {quoted(name)}{hint}")
    return name


def prompt_value(prompt: str, name: str, value: Amount) -> object:
    """An expected value, in the form that `Heard` gives it."""
    if name not in VALUES.get(prompt, ()):
        hint = suggestion(name, VALUES.get(prompt, ()))
        raise BadInput(f"the prompt {prompt} has no value {quoted(name)}{hint}")
    if name == "number":
        return parse_number(str(value))
    return expected(value, exact if name == "amount" else count)


def end_reason(reason: str) -> str:
    if reason not in set(model.Reason):
        raise BadInput(f"there is no end reason {quoted(reason)}{suggestion(reason, model.Reason)}")
    return reason
