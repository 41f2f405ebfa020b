"""A run's cards on the target: found or made before it, and read again after it."""

from collections.abc import Awaitable, Callable, Iterator, Sequence
from math import ceil

import trio

from ledger.codes import new_code
from ledger.dates import DAY_MS
from ledger.errors import BadInput
from ledger.money import dollars
from loadtest.load.arrivals import cards_wanted
from loadtest.load.over_sip.crowd import SipCrowd
from loadtest.load.over_sip.purse import Purse
from loadtest.load.over_sip.suiting import pays_by_phone
from loadtest.load.product import Product
from loadtest.load.profile import Profile
from loadtest.sip.cards import create_card, listed_cards, read_balance, register_phone
from loadtest.sip.target import Target
from switch.tariff.tariff import Tariff

COMMANDS_AT_ONCE = 4
FIRST_PHONE = 555_2000


def choose_cards(target: Target, tariff: Tariff, profile: Profile) -> list[Purse]:
    """Those in the target's file, or else those that its command is to make."""
    if target.cards:
        purses = _listed(target, tariff, profile)
    elif target.commands.create:
        count, plan = cards_wanted(profile), tariff.plan_name(profile.plan)
        faces = [min(profile.dry_face, profile.face)] * ceil(count * profile.mix.run_dry)
        faces += [profile.face] * (count - len(faces))
        purses = [
            Purse(f"card {n}", new_code(tariff.ivr.code_digits), plan, face, face)
            for n, face in enumerate(faces, 1)
        ]
    else:
        raise BadInput(f"{target.path}: load needs `cards`, or else commands.create")
    if len(purses) < (wanted := max(profile.concurrent or 1, profile.cards or 1)):
        raise BadInput(f"{target.path} has {len(purses):,} usable cards, and this needs {wanted:,}")
    if pays_by_phone(target):
        if not target.commands.register_phone:
            raise BadInput(
                f"{target.path}: nothing tells the switch which card pays for a direct call;"
                " send {code} in dial, from_user or headers, or give commands.register_phone"
            )
        for number, purse in enumerate(purses, FIRST_PHONE):
            purse.phone = f"{tariff.terms.home_area_codes[0]}{number}"
    return purses


def _listed(target: Target, tariff: Tariff, profile: Profile) -> list[Purse]:
    purses, only = [], profile.plan and tariff.plan_name(profile.plan)
    for card in listed_cards(target, tariff, profile.plan):
        try:
            plan = tariff.plan_name(card.plan or profile.plan)
        except BadInput as error:
            if only:
                continue
            raise BadInput(f"cards, row {card.row}: {error}; choose cards with --plan") from None
        if plan == (only or plan):
            micros = card.balance_micros
            purses.append(Purse(f"row {card.row}", card.code, plan, micros, micros))
    return purses[: profile.cards]


async def prepare_cards(crowd: SipCrowd) -> None:
    """A file of cards is out of date after one run, so a balance that can be read is."""
    target, changed = crowd.scene.rig.target, 0

    async def prepare(purse: Purse) -> None:
        nonlocal changed
        if not target.cards:
            await create_card(target, purse.code, purse.most_micros, purse.plan)
        elif target.commands.balance:
            micros = max(0, await read_balance(target, purse.code))
            changed += micros != purse.most_micros
            purse.least_micros = purse.most_micros = micros
        if purse.phone:
            await register_phone(target, purse.code, purse.phone)

    await _each(crowd, "Preparing cards", crowd.purses, prepare, lambda: crowd.interrupted)
    if changed:
        crowd.notes.append(f"{changed:,} cards began with the switch's balance, not the file's.")
    _allow_for_fees(crowd)


def _allow_for_fees(crowd: SipCrowd) -> None:
    """When a card was first used is not known, so any of its fees may fall due on any day."""
    days, tariff = 1 + (crowd.profile.duration or 0) // DAY_MS, crowd.scene.tariff
    fees = {
        plan: days * sum(fee.amount for fee in Product(tariff, Profile(plan=plan)).fees)
        for plan in {purse.plan for purse in crowd.purses}
    }
    for purse in crowd.purses:
        purse.least_micros = max(0, purse.least_micros - fees[purse.plan])
    if most := max(fees.values()):
        crowd.notes.append(f"Card fees are not followed: a balance may be {dollars(most)} short.")


async def compare_balances(crowd: SipCrowd) -> None:
    target = crowd.scene.rig.target

    async def compare(purse: Purse) -> None:
        try:
            micros = await read_balance(target, purse.code)
        except BadInput as error:  # The rest of the run's report is still worth having.
            crowd.tally.mismatch(f"the balance of {purse.name} was not read: {error}")
            return
        crowd.balances_read = (crowd.balances_read or 0) + 1
        if not purse.least_micros <= micros <= purse.most_micros:
            what = f"{purse.name} has {dollars(micros)}, and its calls should leave {purse}"
            crowd.scene.findings.add("wrong_balances", what)

    if target.commands.balance:
        crowd.balances_read = 0
        await trio.sleep(target.settle / 1000)
        await _each(crowd, "Reading balances", [p for p in crowd.purses if p.used], compare)


async def _each(
    crowd: SipCrowd,
    doing: str,
    purses: Sequence[Purse],
    act: Callable[[Purse], Awaitable[None]],
    stopped: Callable[[], bool] = bool,
) -> None:
    async def work(queue: Iterator[tuple[int, Purse]]) -> None:
        try:
            for done, purse in queue:
                if stopped():
                    return
                crowd.doing = f"{doing}: {done:,} of {len(purses):,}"
                await act(purse)
        except BadInput as error:
            errors.append(error)
            nursery.cancel_scope.cancel()

    queue, errors = enumerate(purses), list[BadInput]()
    async with trio.open_nursery() as nursery:
        for _ in range(COMMANDS_AT_ONCE):
            nursery.start_soon(work, queue)
    crowd.doing = ""
    if errors and not stopped():  # Ctrl-C reaches the commands too.
        raise errors[0]
