"""Callers of our own switch, on cards that they issue."""

from collections.abc import Sequence
from functools import partial
from random import Random
from typing import Any

from ledger.money import format_amount
from loadtest.load.arrivals import Arrivals, cards_wanted
from loadtest.load.call_log import CallLog
from loadtest.load.caller import Caller, Scene
from loadtest.load.exchange import Exchange
from loadtest.load.habits import NEW, Comeback
from loadtest.load.profile import Profile
from loadtest.load.reckoning import Calendar
from loadtest.load.replay import ReplayedCaller
from loadtest.load.tally import Tally
from loadtest.load.wallet import HeldCard, Wallet
from loadtest.load.witness import Witness
from switch.tariff.enquiry import Enquiry


class Crowd(Arrivals):
    def __init__(
        self,
        exchange: Exchange,
        profile: Profile,
        seed: int,
        area_code: str,
        tally: Tally,
        witness: Witness,
        calendar: Calendar,
        replay: Sequence[Enquiry] = (),
        log: CallLog | None = None,
    ) -> None:
        super().__init__(exchange, profile, seed, tally, replay)
        self.wallet = Wallet(exchange, profile, Random(f"{seed} cards"), calendar)
        self._scene = Scene(
            exchange,
            self.wallet,
            profile.mix,
            Random(f"{seed} callers"),
            area_code,
            tally,
            witness,
            self._gone,
            log,
        )

    @property
    def done(self) -> bool:
        return super().done and not self.wallet.open_requests

    @property
    def card_count(self) -> int:
        return len(self.wallet.cards)

    @property
    def chore(self) -> str:
        return "" if self.tally.calls else f"Issuing cards: {self.card_count:,}"

    def buy_cards(self) -> None:
        self.wallet.stock(cards_wanted(self.profile))

    def figures(self) -> dict[str, Any]:
        wallet = self.wallet
        return {
            "fees": wallet.fees,
            "fees_total": format_amount(wallet.fees_micros),
            "activations": wallet.activations,
            "expired_cards": wallet.expired,
            **self._redial_figures(),
            "notes": [] if self._replay else self._scene.book.notes,
        }

    def _send(self, due_ms: int, replayed: Enquiry | None, comeback: Comeback = NEW) -> None:
        self.wallet.take(partial(self._call, due_ms, replayed, comeback))

    def _call(
        self, due_ms: int, replayed: Enquiry | None, comeback: Comeback, card: HeldCard
    ) -> None:
        scene = self._scene
        self._enter(
            ReplayedCaller(scene, card, due_ms, replayed)
            if replayed
            else Caller(scene, card, due_ms, comeback)
        )

    def _gone(self, caller: Caller) -> None:
        self.wallet.give_back(caller.card)
        self._left(caller, admitted=caller.admitted)
