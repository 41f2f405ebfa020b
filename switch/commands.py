"""What an operator can ask, and the one place where it is checked.

The command line and the wire both build these commands, and turn them into the ledger's requests
here, so that neither accepts what the other refuses.
"""

import re
from collections.abc import Callable
from datetime import MAXYEAR, date
from typing import Annotated, Literal, cast

from msgspec import Meta, Struct
from msgspec.structs import replace

from ledger import requests as ask
from ledger.codes import CodeKey, parse_code
from ledger.dates import end_of_day_ms
from ledger.errors import BadInput, quoted
from ledger.model import Card, Voucher, card_label, parse_card_label, voucher_label
from ledger.money import parse_amount
from ledger.stores import Store
from ledger.views import card_view
from switch import driver as drivers
from switch import live_calls
from switch.cards import CardOrder, card_code, card_plan, issue_request, new_key
from switch.driver import Driver
from switch.files.text import parse_label
from switch.files.times import parse_date
from switch.payments import GatewayAnswer, SimulatedGateway
from switch.tariff.dialplan import parse_caller, parse_number
from switch.tariff.tariff import Tariff

MAX_CODES = 1000
MAX_GATEWAY_ANSWERS = 100
MAX_CALLS_A_PAGE = 200  # So that a page fits one frame of the wire.


class Command(
    Struct,
    frozen=True,
    tag_field="type",
    tag=str.lower,
    forbid_unknown_fields=True,
    omit_defaults=True,
):
    """One with a `key` is carried out once for that key, whichever node is asked, and when."""


class Issue(Command, frozen=True):
    """The client draws the codes, so that a lost reply never loses them."""

    codes: Annotated[list[str], Meta(min_length=1, max_length=MAX_CODES)]
    plan: str | None = None
    balance: str | None = None
    units: int | None = None
    expires: date | None = None
    callers: int = 1
    language: str | None = None
    batch: str = ""
    stand_in: bool = False  # A test's card may be past its date, or on a plan not for cards.
    inactive: bool = False
    key: str = ""


class OnCard(Command, frozen=True):
    card: str  # Its id or its code.


class Show(OnCard, frozen=True):
    pass


class Recharge(OnCard, frozen=True):
    amount: str
    key: str = ""
    memo: str = ""


class Adjust(OnCard, frozen=True):
    amount: str
    key: str = ""
    memo: str = ""


class OnCards(OnCard, frozen=True):
    """For one card, or else for every card of a batch."""

    card: str = ""
    batch: str = ""
    key: str = ""


class Block(OnCards, frozen=True):
    pass


class Unblock(OnCards, frozen=True):
    pass


class Activate(OnCards, frozen=True):
    pass


class Expire(OnCards, frozen=True):
    pass


class Vouchers(Command, frozen=True):
    """Issue them. As for cards, the client draws the codes."""

    codes: Annotated[list[str], Meta(min_length=1, max_length=MAX_CODES)]
    amount: str
    expires: date | None = None
    batch: str = ""
    key: str = ""


class Redeem(OnCard, frozen=True):
    voucher: str  # Its code.
    key: str = ""


class Replace(OnCard, frozen=True):
    code: str
    key: str = ""


class Credit(OnCard, frozen=True):
    call: str
    trouble: ask.Trouble | None = None
    key: str = ""


class Register(OnCard, frozen=True):
    number: str
    key: str = ""


class Unregister(OnCard, frozen=True):
    number: str
    key: str = ""


class Forgive(Command, frozen=True):
    number: str
    key: str = ""


class Gateway(Command, frozen=True):
    """The simulated gateway's next answers, in place of any that are left."""

    answers: Annotated[list[GatewayAnswer], Meta(max_length=MAX_GATEWAY_ANSWERS)]


class Calls(Command, frozen=True):
    """A page of the calls in progress, on every node."""

    card: str = ""  # Its id or its code.
    number: str = ""  # Any part of the calling or the called number.
    state: Literal["", "announcing", "ringing", "talking"] = ""
    after: str = ""  # The `next` of the page before.
    limit: Annotated[int, Meta(ge=1, le=MAX_CALLS_A_PAGE)] = 100


class HangUp(Command, frozen=True):
    """End a call, billed to this moment, and give its record."""

    call: str
    key: str = ""  # With any key, a repeat gives the record again.


AnyCommand = (Issue | Show | Recharge | Adjust | Block | Unblock | Replace | Credit) | (
    Register
    | Unregister
    | Forgive
    | Gateway
    | Activate
    | Expire
    | Vouchers
    | Redeem
    | Calls
    | HangUp
)
Result = drivers.Result
UNAVAILABLE = drivers.UNAVAILABLE
WORTH_REPEATING = (UNAVAILABLE.reason, "too_many_requests", "connection_lost")


def execute(
    driver: Driver, command: Command, on_result: Callable[[Result], None], at_ms: int | None = None
) -> None:
    """On a running switch, as of `at_ms` if that is given. A card has its live balance."""

    def on_reply(reply: ask.Reply | None) -> None:
        if isinstance(reply, Card) and type(request) is ask.LookUp and type(command) is not Show:
            execute(driver, replace(command, card=card_label(reply.id)), on_result, at_ms)
        elif isinstance(reply, Card):
            card = driver.engine.live(reply, driver.now_ms if at_ms is None else at_ms)
            on_result(card_view(card, driver.wall_ms))
        elif isinstance(reply, ask.Done) and isinstance(command, Issue):
            on_result({"cards": [card_label(reply.number + n) for n in range(len(command.codes))]})
        elif isinstance(reply, ask.Done) and isinstance(command, Vouchers):
            labels = (voucher_label(reply.number + n) for n in range(len(command.codes)))
            on_result({"vouchers": list(labels)})
        else:
            on_result(reply if isinstance(reply, ask.Refused) else {} if reply else UNAVAILABLE)

    if isinstance(command, Gateway) and isinstance(driver.gateway, SimulatedGateway):
        driver.gateway.answers.clear()
        driver.gateway.answers.extend(command.answers)
        on_result({})
        return
    wall_ms = driver.wall_ms if at_ms is None else at_ms + driver.engine.wall_offset_ms
    request: ask.Request
    try:
        if isinstance(command, HangUp):
            if not live_calls.end_call(driver, command.call, at_ms, on_result):
                live_calls.explain_not_live(driver, command.call, bool(command.key), on_result)
            return
        if isinstance(command, Calls) and command.card and parse_card_label(command.card) is None:
            request = request_for(Show(command.card), driver.store, wall_ms)
        elif isinstance(command, Calls):
            live_calls.list_calls(driver, _search_for(command), on_result)
            return
        elif isinstance(command, Issue):
            draft = draft_for(command, driver.engine.tariff, wall_ms)
            codes = [card_code(driver.engine.tariff, code) for code in command.codes]
            request = issue_request(draft, codes, driver.store.key, command.key)
        elif isinstance(command, Vouchers):
            request = vouchers_request(command, driver.engine.tariff, driver.store.key, wall_ms)
        else:
            if isinstance(command, Replace):
                card_code(driver.engine.tariff, command.code)
            request = request_for(command, driver.store, wall_ms)
    except BadInput as error:
        on_result(ask.Refused("bad_input", str(error)))
        return
    if isinstance(request, ask.ChangeBatch):
        _carry_through(driver, BatchWork(request), on_result)
    else:
        driver.operate(request, on_reply)


def _search_for(calls: Calls) -> live_calls.Search:
    digits = re.sub(r"[\s()+.-]", "", calls.number)
    if calls.number and not re.fullmatch("[0-9]{1,20}", digits):
        raise BadInput("the number to search for is 1 to 20 digits")
    if not 1 <= calls.limit <= MAX_CALLS_A_PAGE:
        raise BadInput(f"a page has 1 to {MAX_CALLS_A_PAGE} calls, not {calls.limit}")
    states = {"": None} | {state.value: state for state in live_calls.LIVE}
    if calls.state not in states:
        raise BadInput("a call's state is announcing, ringing or talking")
    after = live_calls.place_of(calls.after) if calls.after else (0, 0)
    card_id = parse_card_label(calls.card)
    return live_calls.Search(card_id, digits, states[calls.state], after, calls.limit)


class BatchWork:
    """A change to a batch, page by page, so that calls take their turns in between."""

    def __init__(self, request: ask.ChangeBatch) -> None:
        self.request, self.cards, self.changed = request, 0, 0

    def take(self, reply: ask.Reply | None) -> Result | None:
        """The result, or None if `request` is to be asked next."""
        if not isinstance(reply, ask.BatchChanged):
            return reply if isinstance(reply, ask.Refused) else UNAVAILABLE
        self.cards, self.changed = self.cards + reply.seen, self.changed + reply.changed
        self.request = request = replace(self.request, after_id=reply.last_id)
        if reply.seen == request.limit:
            return None
        if not self.cards:
            return ask.Refused("unknown_batch", f"no card is in the batch {quoted(request.batch)}")
        return {"batch": request.batch, "cards": self.cards, "changed": self.changed}


def _carry_through(driver: Driver, work: BatchWork, on_result: Callable[[Result], None]) -> None:
    def on_reply(reply: ask.Reply | None) -> None:
        if (result := work.take(reply)) is None:
            driver.operate(work.request, on_reply)
        else:
            on_result(result)

    driver.operate(work.request, on_reply)


def request_for(command: Command, store: Store, now_ms: int) -> ask.Request:
    """For a card that is named by its code, the look-up that has to come first."""
    if isinstance(command, Forgive):
        return ask.Forgive(
            now_ms, parse_caller(command.number), command.key and new_key(command.key)
        )
    if not isinstance(command, OnCard):
        raise BadInput(f"this switch cannot carry out {quoted(type(command).__name__.lower())}")
    if isinstance(command, OnCards):
        if bool(command.card) == bool(command.batch):
            raise BadInput("name either a card or a batch")
        if command.batch:
            change = cast(ask.BatchChange, type(command).__name__.lower())
            return ask.ChangeBatch(
                now_ms, parse_label(command.batch), change, key=command.key and new_key(command.key)
            )
    card_id = parse_card_label(command.card)
    if card_id is None:
        return ask.LookUp(now_ms, code_hash=store.key.hash(parse_card_code(command.card)))
    match command:
        case Recharge(_, amount, key, memo):
            return ask.Recharge(
                now_ms, new_key(key), card_id, parse_amount(amount), parse_label(memo)
            )
        case Adjust(_, amount, key, memo):
            micros = parse_amount(amount, signed=True)
            return ask.Adjust(now_ms, new_key(key), card_id, micros, parse_label(memo))
        case Block():
            return ask.Block(now_ms, new_key(command.key), card_id)
        case Unblock():
            return ask.Unblock(now_ms, new_key(command.key), card_id)
        case Activate():
            return ask.Activate(now_ms, new_key(command.key), card_id)
        case Expire():
            return ask.Expire(now_ms, new_key(command.key), card_id)
        case Redeem(_, voucher, key):
            return ask.Redeem(now_ms, new_key(key), card_id, store.key.hash(parse_code(voucher)))
        case Replace(_, code):
            return ask.ReplaceCode(
                now_ms, new_key(command.key), card_id, store.key.hash(parse_code(code))
            )
        case Credit(_, call, trouble):
            return ask.CreditCall(now_ms, new_key(command.key), card_id, parse_label(call), trouble)
        case Register(_, number):
            return ask.Register(now_ms, new_key(command.key), card_id, parse_number(number))
        case Unregister(_, number):
            return ask.Unregister(now_ms, new_key(command.key), card_id, parse_number(number))
    return ask.LookUp(now_ms, card_id)


def draft_for(issue: Issue, tariff: Tariff, now_ms: int) -> Card:
    """What each of the issue's cards will be, but for its id and code."""
    plan = issue.plan if issue.stand_in else card_plan(tariff, issue.plan)
    balance = None if issue.balance is None else parse_amount(issue.balance)
    expires = issue.expires and parse_expiry(issue.expires.isoformat())
    language, batch = issue.language or "", parse_label(issue.batch)
    order = CardOrder(
        plan, balance, issue.units, expires, issue.callers, language, batch, issue.inactive
    )
    draft = order.draft(tariff, now_ms)
    if draft.expires_ms <= now_ms and not issue.stand_in:
        raise BadInput(f"the date {expires} has already passed")
    return draft


def vouchers_request(
    order: Vouchers, tariff: Tariff, key: CodeKey, now_ms: int
) -> ask.IssueVouchers:
    draft = Voucher("", 0, parse_label(order.batch), parse_amount(order.amount), now_ms)
    if order.expires:
        last_day = min(parse_expiry(order.expires.isoformat()), date(MAXYEAR - 1, 12, 31))
        draft.expires_ms = end_of_day_ms(last_day, tariff.terms.zone.key)
        if draft.expires_ms <= now_ms:
            raise BadInput(f"the date {order.expires} has already passed")
    hashes = [key.hash(parse_code(code)) for code in order.codes]
    return ask.IssueVouchers(now_ms, new_key(order.key), draft, hashes)


def parse_expiry(text: str) -> date:
    return parse_date(text, MAXYEAR)


def parse_card_code(text: str) -> str:
    """For text that names a card, and is not its id."""
    try:
        return parse_code(text)
    except BadInput as error:
        raise BadInput(f"name the card by its id, such as C000012, or its code: {error}") from None
