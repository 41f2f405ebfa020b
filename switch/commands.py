"""What an operator can tell a running switch, in terms that suit any transport."""

from collections.abc import Callable
from datetime import date
from typing import Annotated, Any

from msgspec import Meta, Struct

from ivr.prompts import Language
from ledger import requests as ask
from ledger.codes import parse_code
from ledger.errors import BadInput, quoted
from ledger.model import Card, Reason, card_label, parse_card_label
from ledger.money import parse_amount
from ledger.views import card_view
from switch.cards import CardOrder, issue_request, new_key
from switch.driver import Driver
from switch.files.text import parse_label
from switch.payments import GatewayAnswer, SimulatedGateway
from switch.tariff.dialplan import parse_caller, parse_number

MAX_CODES = 1000
MAX_GATEWAY_ANSWERS = 100


class Command(Struct, frozen=True, tag_field="type", tag=str.lower, forbid_unknown_fields=True):
    pass


class Issue(Command, frozen=True):
    """The client draws the codes, so that a lost reply never loses them."""

    codes: Annotated[list[str], Meta(min_length=1, max_length=MAX_CODES)]
    plan: str | None = None
    balance: str | None = None
    units: int | None = None
    expires: date | None = None
    callers: int = 1
    language: Language | None = None
    batch: str = ""


class Show(Command, frozen=True):
    card: str  # Its id or its code. The commands below take the id.


class Recharge(Command, frozen=True):
    card: str
    amount: str
    key: str = ""


class Adjust(Command, frozen=True):
    card: str
    amount: str
    key: str = ""


class Block(Command, frozen=True):
    card: str


class Unblock(Command, frozen=True):
    card: str


class Replace(Command, frozen=True):
    card: str
    code: str


class Credit(Command, frozen=True):
    card: str
    call: str
    trouble: ask.Trouble | None = None


class Register(Command, frozen=True):
    card: str
    number: str


class Unregister(Command, frozen=True):
    card: str
    number: str


class Forgive(Command, frozen=True):
    number: str


class Gateway(Command, frozen=True):
    """The simulated gateway's next answers, in place of any that are left."""

    answers: Annotated[list[GatewayAnswer], Meta(max_length=MAX_GATEWAY_ANSWERS)]


AnyCommand = (Issue | Show | Recharge | Adjust | Block | Unblock | Replace | Credit) | (
    Register | Unregister | Forgive | Gateway
)
Result = dict[str, Any] | ask.Refused
UNAVAILABLE = ask.Refused(Reason.LEDGER_UNAVAILABLE, "the ledger is unavailable")
WORTH_REPEATING = (UNAVAILABLE.reason, "too_many_requests", "connection_lost")


def execute(
    driver: Driver, command: Command, on_result: Callable[[Result], None], at_ms: int | None = None
) -> None:
    """A card in the result has its live balance, as of `at_ms` if that is given."""

    def on_reply(reply: ask.Reply | None) -> None:
        if isinstance(reply, Card):
            card = driver.engine.live(reply, driver.now_ms if at_ms is None else at_ms)
            on_result(card_view(card, driver.wall_ms))
        elif isinstance(reply, ask.Done) and isinstance(command, Issue):
            on_result({"cards": [card_label(reply.number + n) for n in range(len(command.codes))]})
        else:
            on_result(reply if isinstance(reply, ask.Refused) else {} if reply else UNAVAILABLE)

    if isinstance(command, Gateway) and isinstance(driver.gateway, SimulatedGateway):
        driver.gateway.answers.clear()
        driver.gateway.answers.extend(command.answers)
        on_result({})
        return
    try:
        request = _request(driver, command)
    except BadInput as error:
        on_result(ask.Refused("bad_input", str(error)))
    else:
        driver.operate(request, on_reply)


def _request(driver: Driver, command: Command) -> ask.Request:
    now_ms, code_key = driver.wall_ms, driver.store.key
    match command:
        case Show(card):
            card_id = parse_card_label(card)
            code_hash = code_key.hash(parse_code(card)) if card_id is None else ""
            return ask.LookUp(now_ms, card_id, code_hash)
        case Recharge(card, amount, key):
            return ask.Recharge(now_ms, new_key(key), _id(card), parse_amount(amount))
        case Issue():
            draft = _order(command).draft(driver.engine.tariff, now_ms)
            return issue_request(draft, map(parse_code, command.codes), code_key)
        case Adjust(card, amount, key):
            return ask.Adjust(now_ms, new_key(key), _id(card), parse_amount(amount, signed=True))
        case Block(card):
            return ask.Block(now_ms, new_key(), _id(card))
        case Unblock(card):
            return ask.Unblock(now_ms, new_key(), _id(card))
        case Replace(card, code):
            return ask.ReplaceCode(now_ms, new_key(), _id(card), code_key.hash(parse_code(code)))
        case Credit(card, call, trouble):
            return ask.CreditCall(now_ms, new_key(), _id(card), parse_label(call), trouble)
        case Register(card, number):
            return ask.Register(now_ms, new_key(), _id(card), parse_number(number))
        case Unregister(card, number):
            return ask.Unregister(now_ms, new_key(), _id(card), parse_number(number))
        case Forgive(number):
            return ask.Forgive(now_ms, parse_caller(number))
    raise BadInput(f"this switch cannot carry out {quoted(type(command).__name__.lower())}")


def _order(issue: Issue) -> CardOrder:
    balance = None if issue.balance is None else parse_amount(issue.balance)
    language, batch = issue.language or "", parse_label(issue.batch)
    return CardOrder(
        issue.plan, balance, issue.units, issue.expires, issue.callers, language, batch
    )


def _id(card: str) -> int:
    card_id = parse_card_label(card)
    if card_id is None:
        raise BadInput("name the card by its id, such as C000012")
    return card_id
