"""`cardswitch card`: looking at cards, and changing them."""

from collections.abc import Callable
from typing import Any, get_args
from zoneinfo import ZoneInfo

import click

from cardswitch.cli import card_issue, card_status
from cardswitch.cli.card_output import print_card, print_cards, print_statement
from cardswitch.cli.options import LedgerPlace, Parsed, json_option, ledger_options
from ledger import requests as ask
from ledger.codes import new_code
from ledger.dates import HOUR_MS
from ledger.errors import BadInput
from ledger.model import Card, card_label, parse_card_label
from ledger.stores import Store
from switch import commands
from switch.cards import accepted
from switch.clock import wall_ms
from switch.files.text import parse_label
from switch.files.times import parse_time
from switch.tariff.dialplan import parse_caller, parse_number, spelled
from switch.tariff.loading import load_tariff

# How far a customer's "approximate time" may be from the call.
ROUGHLY_MS = HOUR_MS

NUMBER = Parsed("number", parse_number)
NOTE = Parsed("text", parse_label)
_key_option = click.option(
    "--idempotency-key",
    "key",
    default="",
    help="Repeating a command with this key changes nothing.",
)
_memo_option = click.option("--memo", default="", help="Shown on the statement.")


@click.group("card", short_help="Issue, show and change cards.")
def command() -> None:
    """Issue, show and change cards. CARD is a card's code, or its id such as C000012."""


command.add_command(card_issue.command)
command.add_command(card_issue.import_cards)
for change in card_status.COMMANDS:
    command.add_command(change)


def card_command(name: str, **settings: Any) -> Callable[[Callable[..., None]], click.Command]:
    """A subcommand that is given the open store and the card that its first argument names."""

    def decorate(function: Callable[..., None]) -> click.Command:
        def run(ledger: LedgerPlace, card: str, **arguments: Any) -> None:
            store = ledger.open()
            function(store, find_card(store, card), **arguments)

        run.__dict__.update(function.__dict__)  # Carries over the function's own options.
        with_options = click.argument("card")(ledger_options(json_option(run)))
        return command.command(name, help=function.__doc__, **settings)(with_options)

    return decorate


def find_card(store: Store, text: str) -> Card:
    card_id = parse_card_label(text)
    card = (
        store.card_with_code(commands.parse_card_code(text))
        if card_id is None
        else store.card(card_id)
    )
    if card is None:
        raise BadInput("no card has that code" if card_id is None else f"there is no card {text}")
    return card


def _carry_out(store: Store, order: commands.Command) -> ask.Reply:
    return store.apply([commands.request_for(order, store, wall_ms())])[0]


def _change(store: Store, order: commands.OnCard, as_json: bool, code: str | None = None) -> None:
    print_card(accepted(_carry_out(store, order), Card), as_json, code)


@card_command("show")
def show(store: Store, card: Card, as_json: bool) -> None:
    """Show a card's balance, units and status."""
    print_card(card, as_json)


@command.command("list")
@ledger_options
@click.option(
    "--status",
    type=click.Choice(["active", "inactive", "blocked", "suspended", "closed", "expired"]),
    help="Only these.",
)
@json_option
def list_cards(ledger: LedgerPlace, status: str | None, as_json: bool) -> None:
    """List every card."""
    now_ms = wall_ms()
    cards = (card for card in ledger.open().cards() if status in (None, card.status_at(now_ms)))
    print_cards(((card, None) for card in cards), as_json)


@card_command("statement")
def statement(store: Store, card: Card, as_json: bool) -> None:
    """Print everything that has happened to a card."""
    print_statement(store, card, as_json)


@card_command("recharge", context_settings={"ignore_unknown_options": True})
@click.argument("amount")
@_memo_option
@_key_option
def recharge(store: Store, card: Card, amount: str, memo: str, key: str, as_json: bool) -> None:
    """Sell AMOUNT more dollars on a card. This renews its life, unless a date is printed on it."""
    _change(store, commands.Recharge(card_label(card.id), amount, key, memo), as_json)


@card_command("adjust", context_settings={"ignore_unknown_options": True})
@click.argument("amount")
@_memo_option
@_key_option
def adjust(store: Store, card: Card, amount: str, memo: str, key: str, as_json: bool) -> None:
    """Correct a balance by AMOUNT, such as 0.50 or -0.50. Money held for a call cannot leave."""
    _change(store, commands.Adjust(card_label(card.id), amount, key, memo), as_json)


@card_command("redeem")
@click.argument("voucher")
@_key_option
def redeem(store: Store, card: Card, voucher: str, key: str, as_json: bool) -> None:
    """Add the voucher whose code is VOUCHER to a card. It renews its life as a recharge does."""
    _change(store, commands.Redeem(card_label(card.id), voucher, key), as_json)


@card_command("replace")
@click.option("--tariff", "tariff_name", metavar="T", help="If its ivr.code_digits has changed.")
def replace(store: Store, card: Card, as_json: bool, tariff_name: str | None) -> None:
    """Give a card a new code. This unblocks it and forgets its registered phones."""
    as_issued = card.life.code_digits if card.life else None
    code = new_code(load_tariff(tariff_name).ivr.code_digits if tariff_name else as_issued)
    _change(store, commands.Replace(card_label(card.id), code), as_json, code)


@card_command("register")
@click.argument("number")
def register(store: Store, card: Card, number: str, as_json: bool) -> None:
    """Let calls from NUMBER use the card without its code."""
    _change(store, commands.Register(card_label(card.id), number), as_json)


@card_command("unregister")
@click.argument("number")
def unregister(store: Store, card: Card, number: str, as_json: bool) -> None:
    """Ask for the code again on calls from NUMBER."""
    _change(store, commands.Unregister(card_label(card.id), number), as_json)


@card_command("credit")
@click.option("--trouble", type=click.Choice(get_args(ask.Trouble)), help="Credit one unit.")
@click.option("--disputed", is_flag=True, help="Credit the whole call.")
@click.option("--call", "call_id", metavar="ID", help="The call, as the statement names it.")
@click.option("--to", "number", type=NUMBER, help="Or else the number that was called,")
@click.option("--around", metavar="TIME", help="and when, to the hour.  [default: the latest]")
def credit(
    store: Store,
    card: Card,
    trouble: ask.Trouble | None,
    disputed: bool,
    call_id: str | None,
    number: str | None,
    around: str | None,
    as_json: bool,
) -> None:
    """Credit a call that was spoiled or is disputed. Each is given once for a call."""
    if bool(trouble) == disputed:
        raise BadInput("give either --trouble or --disputed")
    if bool(call_id) == bool(number):
        raise BadInput("name the call with either --call or --to")
    call_id = call_id or _reported_call(store, card, number, around)
    _change(store, commands.Credit(card_label(card.id), call_id, trouble), as_json)


def _reported_call(store: Store, card: Card, number: str | None, around: str | None) -> str:
    at_ms = parse_time(around, ZoneInfo(card.zone)) if around else wall_ms()
    distances = [
        (max(call.started_ms - at_ms, at_ms - call.ended_ms, 0), call.id)
        for call in store.records(card.id)
        if call.called == number and call.talk_ms
    ]
    if not distances or (around and min(distances)[0] > ROUGHLY_MS):
        when = f" within an hour of {around}" if around else ""
        raise BadInput(f"{card_label(card.id)} has no completed call to {number}{when}")
    return min(distances)[1]


@command.command("forgive")
@click.argument("number")
@ledger_options
def forgive(ledger: LedgerPlace, number: str) -> None:
    """Lift the lock-out that wrong codes brought on calls from NUMBER, or `anonymous`."""
    accepted(_carry_out(ledger.open(), commands.Forgive(number)), ask.Done)
    print(f"{spelled(parse_caller(number)) or 'anonymous'} has no wrong codes against it")
