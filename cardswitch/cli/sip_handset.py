"""The phone, on a SIP target. It shows the signalling, and when there is sound."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from rich.console import Console

from cardswitch.cli.handset import Handset
from ledger.codes import new_code
from ledger.errors import BadInput
from ledger.money import dollars
from loadtest.scripting.timeline import CheckFailed
from loadtest.scripting.values import VirtualTimeOnly
from loadtest.sip.cards import create_card, listed_cards, read_balance
from loadtest.sip.evidence import Evidence
from loadtest.sip.link import SipLink
from loadtest.sip.rig import open_rig
from loadtest.sip.target import Target
from switch.control import messages as m
from switch.tariff.tariff import Tariff

LISTEN_EVERY_MS = 100


class SipHandset(Handset):
    def __init__(self, link: SipLink, ani: str, ani_ii: str, console: Console) -> None:
        super().__init__(link, link.terms.ivr, ani, ani_ii, console)
        self._sip, self._balance = link, ""
        self._read_ms = self._sound_ms = 0
        self._listen()

    async def buy_card(self, plan: str | None, balance_micros: int) -> None:
        """The listed card nearest to that balance, if none can be created."""
        target, tariff = self._sip.target, self._sip.terms
        if target.commands.create:
            self._code = new_code(self._ivr.code_digits)
            await create_card(target, self._code, balance_micros, tariff.plan_name(plan))
        elif cards := listed_cards(target, tariff, plan):
            card = min(cards, key=lambda card: abs(card.balance_micros - balance_micros))
            self._code = card.code
            self.note(f"row {card.row} of the target's cards, with {dollars(card.balance_micros)}")
        self._sip.codes.update(filter(None, [self._code]))

    async def press(self, key: str) -> bool:
        try:
            if key.lower() == "r":
                self.note("money cannot be added over SIP")
            elif key.lower() == "k" and self._line is not None:
                # With no clear key first, which another IVR may take for something else.
                self._link.send(m.Pressed(self._line, self._code + self._ivr.end_key))
                await self._link.catch_up()
            else:
                return await super().press(key)
        except CheckFailed as failure:
            raise BadInput(f"{self._sip.target.switch}: {failure.reason}") from None
        except VirtualTimeOnly as why:
            self.note(str(why))
        return True

    def note(self, words: str) -> None:
        self._show(self._link.now_ms, words, "dim")

    def _listen(self) -> None:
        if self._sip.lines and (heard_ms := self._sip.lines[-1].sound_ms) > self._sound_ms:
            if not self._sound_ms or heard_ms - self._sound_ms > self._sip.target.quiet:
                self._show(heard_ms, "the switch plays something")
            self._sound_ms = heard_ms
        self._sip.rig.after(LISTEN_EVERY_MS, self._listen)

    async def status(self) -> str:
        link = self._sip
        ends_ms = [leg.ended_ms or 0 for line in link.lines for leg in line.legs]
        due_ms = max(ends_ms, default=0) + link.target.settle * bool(ends_ms)
        if self._code and link.target.commands.balance and self._read_ms <= due_ms:
            if self._line is None:
                await link.wait(lambda: False, due_ms)
            if link.now_ms >= due_ms and not self._call_id:
                self._balance = (
                    f"Balance {dollars(await read_balance(link.target, self._code))}    "
                )
                self._read_ms = link.now_ms + 1
        return self._state() if self._call_id else self._balance + self._state()


@asynccontextmanager
async def open_handset(
    target: Target, tariff: Tariff, ani: str, ani_ii: str, console: Console
) -> AsyncIterator[tuple[SipLink, SipHandset]]:
    evidence = Evidence(target.far_end)
    async with open_rig(target, evidence.add) as rig:
        handset = SipHandset(link := SipLink(rig, tariff), ani, ani_ii, console)
        evidence.secrets = lambda: link.codes | link.secrets
        evidence.on_row, rig.on_trouble = lambda who, what: handset.note(what), handset.note
        yield link, handset
