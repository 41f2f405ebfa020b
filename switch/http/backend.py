"""What the routes stand on: the switch for commands, readers for queries, and the live figures."""

from collections.abc import Callable
from typing import Any

import trio

from ledger.errors import BadInput, LedgerUnavailable
from ledger.model import card_label
from ledger.requests import Found, Read, Refused, Reply
from ledger.stores.sql import SqlStore
from ledger.views import card_view
from switch.commands import Command, Result, execute
from switch.http.errors import Refusal
from switch.http.events import Events
from switch.http.readers import Readers
from switch.http.traffic import Traffic
from switch.realtime import RealTimeSwitch

COMMAND_SECONDS = 30
CARDS_A_READ = 100  # So that timers get their turn between.
PAGE_READERS, PAGE_SECONDS = 2, 30
BOOK_READERS, BOOK_SECONDS = 1, 600


class Backend:
    def __init__(
        self,
        switch: RealTimeSwitch,
        open_store: Callable[[], SqlStore],
        node: str,
        trouble: Callable[[], str | None],
    ) -> None:
        """`trouble` says why the switch is not ready for calls, if it is not."""
        self.switch, self.node = switch, node
        self.page_readers = Readers(open_store, PAGE_READERS, PAGE_SECONDS)
        # For jobs that read the whole of the books, so that no page waits behind one.
        self.book_readers = Readers(open_store, BOOK_READERS, BOOK_SECONDS)
        self.traffic = Traffic(switch, trouble)
        self.events = Events(switch, self.traffic.now)

    @property
    def wall_ms(self) -> int:
        return self.switch.clock.now_ms() + self.switch.engine.wall_offset_ms

    async def run(self) -> None:
        async with trio.open_nursery() as nursery:
            for part in (self.page_readers, self.book_readers, self.traffic, self.events):
                nursery.start_soon(part.run)

    async def carry_out(self, command: Command) -> dict[str, Any]:
        send, results = trio.open_memory_channel[Result](1)
        self.switch.tick()
        execute(self.switch, command, send.send_nowait)
        with trio.move_on_after(COMMAND_SECONDS):
            result = await results.receive()
            if not isinstance(result, Refused):
                return result
            if result.reason == "bad_input":
                raise BadInput(result.message)
            raise Refusal(result.reason, result.message or result.reason.replace("_", " "))
        raise LedgerUnavailable(
            f"the ledger gave no answer in {COMMAND_SECONDS} s, and may still carry this out;"
            " repeat it with the same Idempotency-Key"
        )

    async def issued(self, card_ids: list[int]) -> list[dict[str, Any]]:
        """Cards just issued. Busy readers would refuse, and the codes would be lost."""
        send, replies = trio.open_memory_channel[Reply | None](1)
        views: list[dict[str, Any]] = []
        with trio.move_on_after(COMMAND_SECONDS):
            while wanted := card_ids[len(views) : len(views) + CARDS_A_READ]:
                self.switch.operate(Read(self.wall_ms, wanted), send.send_nowait)
                if not (isinstance(found := await replies.receive(), Found) and found.cards):
                    break
                views += [card_view(card, self.wall_ms) for card in found.cards]
        if len(views) < len(card_ids):
            raise LedgerUnavailable(
                f"the ledger issued {card_label(card_ids[0])} to {card_label(card_ids[-1])}, and"
                " then failed; repeat it with the same Idempotency-Key, or replace their codes"
            )
        return views
