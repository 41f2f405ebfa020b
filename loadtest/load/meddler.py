"""An operator who blocks and adjusts cards during their calls, from beside a faulty switch."""

from itertools import count
from random import Random

from ledger import requests as ask
from ledger.dates import SECOND_MS
from ledger.model import Card, card_label
from ledger.money import CENT_MICROS
from loadtest.load.faults import FaultySwitch
from loadtest.load.wallet import Wallet
from loadtest.load.witness import Witness
from switch.control.line import Line, State

BLOCK_EVERY_MS, ADJUSTMENT_EVERY_MS = 40 * SECOND_MS, 20 * SECOND_MS  # On average.
LONGEST_BLOCK_MS = 20 * SECOND_MS
_IN_A_CALL = (State.ANNOUNCING, State.RINGING, State.TALKING)


class Meddler:
    """It tells the wallet and the witness what it did, and they check what came of it."""

    def __init__(self, switch: FaultySwitch, wallet: Wallet, witness: Witness) -> None:
        self._switch, self._wallet, self._witness = switch, wallet, witness
        self._serials = count()

    def start(self, seed: int) -> None:
        random = Random(f"{seed} meddling")
        self._switch.keep_injecting(random, BLOCK_EVERY_MS, self._block)
        self._switch.keep_injecting(random, ADJUSTMENT_EVERY_MS, self._adjust)

    def _block(self, random: Random) -> None:
        switch = self._switch
        if card_id := self._pick(random):
            if not isinstance(switch.write_beside(ask.Block(*self._about(card_id))), Card):
                return  # It expired during the call.
            switch.injected["block"] += 1
            for line in self._lines(card_id):
                if line.state in _IN_A_CALL:
                    self._witness.blocked_ms.setdefault(line.call_id, switch.now_ms)
            switch.after(
                random.randrange(SECOND_MS, LONGEST_BLOCK_MS),
                lambda: switch.write_beside(ask.Unblock(*self._about(card_id))),
            )

    def _adjust(self, random: Random) -> None:
        """By a few cents either way, or by all that is not held."""
        switch = self._switch
        if (card_id := self._pick(random)) and (card := switch.store.card(card_id)):
            if card.postpaid:
                return
            micros = random.choice([random.randint(-50, 50) * CENT_MICROS, -card.free_micros])
            if isinstance(switch.write_beside(ask.Adjust(*self._about(card_id), micros)), Card):
                switch.injected["adjustment"] += 1
                label = card_label(card_id)
                next(held for held in self._wallet.cards if held.id == label).credited(micros)
                self._witness.adjusted.update(line.call_id for line in self._lines(card_id))

    def _pick(self, random: Random) -> int | None:
        lines = self._switch.engine.board.lines.values()
        busy = [line.card_id for line in lines if line.state in _IN_A_CALL]
        return random.choice(busy) if busy else None

    def _lines(self, card_id: int) -> list[Line]:
        return self._switch.engine.board.lines_by_card[card_id]

    def _about(self, card_id: int) -> tuple[int, str, int]:
        key = f"meddler/{self._switch.started.number}/{next(self._serials)}"
        return self._switch.wall_ms, key, card_id
