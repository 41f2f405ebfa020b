"""Scripts against somebody's switch, over SIP."""

import warnings
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import date
from functools import lru_cache
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING

from ledger.codes import new_code, parse_code
from ledger.money import dollars, parse_amount
from loadtest.scripting.caller import Caller
from loadtest.scripting.card import Card
from loadtest.scripting.switch import Switch
from loadtest.scripting.values import (
    Amount,
    NotChecked,
    NothingChecked,
    VirtualTimeOnly,
    amount_text,
)
from loadtest.sip.caller import SipCaller
from loadtest.sip.card import SipCard
from loadtest.sip.cards import ListedCard, create_card, listed_cards, read_balance
from loadtest.sip.evidence import Evidence
from loadtest.sip.link import SipLink
from loadtest.sip.rig import open_rig
from loadtest.sip.target import Target, read_target
from switch.cards import CardOrder
from switch.clock import wall_ms
from switch.network import Address
from switch.tariff.dialplan import spelled
from switch.tariff.loading import DEFAULT_TARIFF, load_tariff
from switch.tariff.tariff import Tariff

if TYPE_CHECKING:
    from loadtest.sip.recordings import Recordings

__tracebackhide__ = True

# The listed cards that this process's scripts have changed, or are using.
_taken: set[tuple[Address, str]] = set()
# The switches that have passed a call to our far end.
_reached: set[Address] = set()


class SipSwitch(Switch):
    def __init__(self, link: SipLink, evidence: Evidence, name: str) -> None:
        super().__init__(link)
        self._sip, self._target, self._evidence, self._name = link, link.target, evidence, name
        self._codes, self._recordings = link.codes, recordings_of(link.target)
        self._by_code: dict[str, SipCard] = {}
        self._borrowed: dict[str, tuple[Address, str]] = {}
        link.failure, self._timeline.on_failure = self._timeline.failure, self._save
        evidence.secrets, evidence.on_row = lambda: link.codes | link.secrets, self._timeline.add
        link.rig.on_trouble = self._note

    async def issue_card(
        self,
        *,
        balance: Amount | None = None,
        units: int | None = None,
        plan: str | None = None,
        code: str | None = None,
        expires: date | None = None,
        callers: int = 1,
        language: str | None = None,
        name: str | None = None,
        inactive: bool = False,
    ) -> Card:
        """A card with a `code` is taken to exist. Any other is created, or taken from the list."""
        link, target, given = self._sip, self._target, bool(code)
        face = None if balance is None else parse_amount(amount_text(balance))
        draft = CardOrder(plan, face, units).draft(link.terms, wall_ms())
        name, micros = name or f"card {len(self._cards) + 1}", draft.balance_micros
        if code:
            code, how = parse_code(code), "is taken to exist"
        elif expires or language or inactive:
            raise VirtualTimeOnly("a card with a date, a language or no activation needs a `code`")
        elif target.commands.create and callers == 1:
            code, how = new_code(link.terms.ivr.code_digits), "is created"
            await create_card(target, code, micros, draft.plan)
        else:
            listed = await self._borrow(micros, draft.plan, callers)
            code, how = listed.code, f"is row {listed.row} of the target's cards"
        card = SipCard(link, self._timeline, name, code, draft.plan, micros, given=given)
        self._cards.append(card)
        self._by_code[code] = card
        self._timeline.add(name, how, None, micros)
        if target.commands.balance and (found := await read_balance(target, code)) != micros:
            reason = f"{name} should start with {dollars(micros)}, but has {dollars(found)}"
            raise self._timeline.failure(reason)
        return card

    async def _borrow(self, micros: int, plan: str, callers: int) -> ListedCard:
        target, tariff = self._target, self._sip.terms
        for card in listed_cards(target, tariff):
            key = target.switch, card.code
            terms = card.balance_micros, (card.plan or plan).casefold(), card.callers
            if terms == (micros, plan.casefold(), callers) and key not in _taken:
                _taken.add(key)
                if not target.commands.balance or await read_balance(target, card.code) == micros:
                    self._borrowed[card.code] = key
                    return card
        shared = f" for {callers} callers" if callers > 1 else ""
        raise VirtualTimeOnly(
            f"the target has no unused card of {dollars(micros)} on plan {plan}{shared};"
            f" list one in `cards`, give it a `code`{'' if shared else ', or set commands.create'}"
        )

    def _new_caller(self, name: str, arrival: tuple[str, str, str]) -> Caller:
        return SipCaller(self._sip, self._timeline, name, arrival, self._by_code, self._recordings)

    async def _finish(self) -> None:
        for caller in self._callers:
            await caller.hangup()
        for attempt in (attempt for line in self._sip.lines for attempt in line.attempts):
            if attempt.refused and attempt.leg and attempt.leg.number == attempt.number:
                raise self._timeline.failure(
                    f"the switch called {spelled(attempt.number)} after all; raise `patience`"
                )
        if self.not_checked and not self._timeline.checks:
            raise NothingChecked(f"{NothingChecked.WHY}: {'; '.join(self.not_checked)}")

    def _give_back_cards(self) -> None:
        """Only those that were never connected, and whose menu was never used."""
        for code, key in self._borrowed.items():
            attempts = self._by_code[code].attempts if code in self._by_code else []
            if not any(a.leg or not a.number for a in attempts):
                _taken.discard(key)

    def _note(self, words: str) -> None:
        if self._sip.rig.troubles[words] == 1:
            self._timeline.add("NOTE", words)

    def _save(self) -> None:
        if not (folder := self._target.save):
            return
        ears = {
            caller.name + (f" {number}" if number > 1 else ""): ear
            for caller in self._callers
            if isinstance(caller, SipCaller)
            for number, ear in enumerate(caller.line.ears, 1)
        }
        try:
            saved = ", ".join(map(str, self._evidence.save(folder, self._name, ears)))
            self._timeline.add("NOTE", f"saved {saved}")
        except OSError as error:
            self._timeline.add("NOTE", f"cannot save in {folder}: {error.strerror}")


def recordings_of(target: Target) -> "Recordings | None":
    return _recordings(tuple(target.prompts.items())) if target.prompts else None


@lru_cache(maxsize=4)
def _recordings(files: tuple[tuple[str, tuple[Path, ...]], ...]) -> "Recordings":
    from loadtest.sip.recordings import Recordings

    return Recordings(dict(files))


def tariff_of(target: Target, named: Tariff | None) -> Tariff:
    """Raises `VirtualTimeOnly` if the script is about another tariff than the target's."""
    theirs = load_tariff(target.tariff, target.path.parent) if target.tariff else None
    if named and theirs and named.id != theirs.id:
        raise VirtualTimeOnly(f"the target has the tariff {theirs.id}, not {named.id}")
    return named or theirs or load_tariff(DEFAULT_TARIFF)


async def check_target(target: Target) -> None:
    """A port in use or a bad file is one error, not a failure of every scenario."""
    recordings_of(target)
    listed_cards(target, tariff_of(target, None))
    async with open_rig(target):
        pass


@asynccontextmanager
async def open_sip(target: Target, tariff: Tariff | None, name: str) -> AsyncIterator[Switch]:
    """`name` is for the files that a failure saves."""
    tariff, evidence = tariff_of(target, tariff), Evidence(target.far_end)
    async with open_rig(target, evidence.add) as rig:
        switch = SipSwitch(link := SipLink(rig, tariff), evidence, name)
        try:
            yield switch
            await switch._finish()
        finally:
            switch._give_back_cards()
            if any(line.legs for line in link.lines):
                _reached.add(target.switch)


def doubt_about(target: Target) -> str:
    """A switch that cannot hear our keys, or routes calls elsewhere, refuses every number too."""
    if target.switch in _reached:
        return ""
    return f"no call has reached far_end at {target.far_end}, so a refusal proves little"


@asynccontextmanager
async def connect_sip(
    target: "str | PathLike[str]",
    *,
    tariff: "str | PathLike[str] | Tariff | None" = None,
    name: str = "script",
) -> AsyncIterator[Switch]:
    """Any switch, over SIP, as a target file describes it. Leaving the block hangs everyone up.

    Checks that cannot be observed are named in a `NotChecked` warning, and if there were no
    others, `VirtualTimeOnly` is raised. `name` is for the files that a failure saves.
    """
    if not (tariff is None or isinstance(tariff, Tariff)):
        tariff = load_tariff(fspath(tariff))
    async with open_sip(read_target(Path(target)), tariff, name) as switch:
        yield switch
    if switch.not_checked:
        warnings.warn("; ".join(switch.not_checked), NotChecked, stacklevel=3)
