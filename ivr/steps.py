"""What the dialogue asks of the switch, and what it is told in return."""

from collections.abc import Generator, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, TypeVar

from msgspec import Struct

from ivr.prompts import Prompt
from ivr.settings import IvrSettings

T = TypeVar("T")
Feature = Literal[
    "forward_always",
    "forward_busy",
    "forward_no_answer",
    "speed_calling_8",
    "speed_calling_30",
    "call_return",
    "repeat_dialing",
]


@dataclass(slots=True)
class Caller:
    """What the dialogue knows. The switch keeps it up to date."""

    language: str
    ivr: IvrSettings
    postpaid: bool = False
    balance_micros: int = 0
    units: int = 0
    voucher_micros: int = 0  # Of the last one redeemed.
    last_number: str = ""
    speed_dials: Mapping[str, str] = field(default_factory=dict)


class Step(Struct, frozen=True, gc=False):
    """Unless it says otherwise, a step is answered with `OK` or the reason why not."""

    def __repr__(self) -> str:
        return type(self).__name__  # Its fields may hold a code or a credit card.


class Collect(Step, frozen=True):
    """Play the prompt, and answer with the next entry: empty if the caller keyed nothing."""

    prompt: Prompt
    length: int | None = None  # So many digits end the entry by themselves.


class SignIn(Step, frozen=True):
    code: str | None  # None tries the caller's own number.


class SignInDirect(Step, frozen=True):
    """Find who pays for a call that was dialled without the access number."""

    number: str


class SignInLine(Step, frozen=True):
    """Find the account that has the caller's line."""


class UseFeature(Step, frozen=True):
    """If the caller's line may use it, the numbers that it stores become `Caller.speed_dials`."""

    feature: Feature


class StoreOnLine(Step, frozen=True):
    slot: str  # A speed code, or a kind of forwarding.
    number: str  # Empty clears it.


class Place(Step, frozen=True):
    """Answered, once the call is over and paid for, with its end reason."""

    number: str


class Pay(Step, frozen=True):
    amount_micros: int
    card_number: str
    expiry: str


class Redeem(Step, frozen=True):
    code: str


class SaveSpeedDial(Step, frozen=True):
    slot: str
    number: str


class RegisterPhone(Step, frozen=True):
    wanted: bool


class Refresh(Step, frozen=True):
    """Learn the balance again: another caller or an operator may have changed it."""


class Emergency(Step, frozen=True):
    """Put on record that the caller keyed 911."""


class Dismissed(Exception):
    """Ends the dialogue from any depth: the switch hangs up, once the prompts have played."""

    def __init__(self, reason: str) -> None:
        self.reason = reason


OK = "ok"

# A bare `Prompt` is played, and the dialogue goes straight on.
Script = Generator[Step | Prompt, Any, T]
