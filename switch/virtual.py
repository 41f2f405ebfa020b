"""The virtual-time driver: a plain event loop that jumps to whatever is due next."""

import sys
from collections.abc import Callable
from contextlib import suppress

from ledger.errors import BrokenInvariant, LedgerUnavailable
from ledger.model import Card
from ledger.requests import Reply, Request
from ledger.stores import Store
from switch.commands import AnyCommand, Result, execute
from switch.control.board import Settings
from switch.control.messages import (
    Authorize,
    FinishPayment,
    GatewayReplied,
)
from switch.control.timers import NEVER_MS, Agenda, Once
from switch.driver import Batch, Driver
from switch.payments import Gateway
from switch.tariff.tariff import Tariff


class VirtualSwitch(Driver):
    """At any one instant the ledger replies first, then timers fire, then callers act."""

    def __init__(
        self,
        store: Store,
        tariff: Tariff,
        wall_ms: int,
        settings: Settings | None = None,
        gateway: Gateway | None = None,
        *,
        commit_every_ms: int = 0,
        least_run: Callable[[], int] | None = None,
    ) -> None:
        """`commit_every_ms` gathers requests into batches; with 0 the ledger takes no time."""
        super().__init__(store, tariff, wall_ms, settings, gateway, least_run)
        self._commit_every_ms = commit_every_ms
        self._next_commit_ms = 0
        self.ledger_down = False
        self.agenda = Agenda()

    def after(self, delay_ms: int, act: Callable[[], object]) -> None:
        self.agenda.set(Once(act), self.now_ms + delay_ms)

    def stopwatch_ms(self) -> float:
        return self.now_ms

    def step(self, until_ms: int = NEVER_MS - 1, steps: int = 1) -> bool:
        """Do the next things that are due by `until_ms`. False if they ran out first."""
        engine, timers, agenda = self.engine, self.engine.board.timers, self.agenda
        for _ in range(steps):
            timer_ms, due_ms = timers.next_ms, agenda.next_ms
            if timer_ms < due_ms:
                due_ms = timer_ms
            if due_ms < self.now_ms:
                due_ms = self.now_ms
            if self._next_commit_ms <= due_ms and self._queued:
                if self._next_commit_ms > until_ms:
                    return False
                self.now_ms = max(self.now_ms, self._next_commit_ms)
                self._commit()
            elif due_ms > until_ms:
                return False
            else:
                self.now_ms = due_ms
                if timer_ms > due_ms:
                    if errand := agenda.pop():
                        errand.run()
                elif actions := engine.expire(due_ms):
                    self._perform(actions)
        return True

    def run(self, duration_ms: int | None = None) -> None:
        """Let that much time pass or, with none, go on until nothing is left to happen."""
        until_ms = NEVER_MS - 1 if duration_ms is None else self.now_ms + duration_ms
        self.step(until_ms, sys.maxsize)
        if duration_ms is not None:
            self.now_ms = until_ms

    def ask(self, request: Request) -> Reply | None:
        """An operator's request, waited for. A card in the reply has its live balance."""
        replies: list[Reply | None] = []
        self.operate(request, replies.append)
        while not replies:
            if not self.step():
                raise BrokenInvariant("the ledger never replied")
        [reply] = replies
        if isinstance(reply, Card):
            reply = self.engine.live(reply, self.now_ms)
        self.run(0)
        return reply

    def command(self, command: AnyCommand, on_result: Callable[[Result], None]) -> None:
        execute(self, command, on_result)

    def crash(self, down_ms: int = 0) -> None:
        """Lose all that is not in the ledger, as `kill -9` would, and start again."""
        self.now_ms += down_ms
        self._carry_on_as(self._start_run(self.wall_ms))

    def _commit(self) -> None:
        batch = self._take_batch()
        self._next_commit_ms = self.now_ms + self._commit_every_ms
        if self.ledger_down:
            self._hear_ledger(batch, LedgerUnavailable("the ledger is down"))
        else:
            self._hear_ledger(batch, self._write(batch))

    def _hear_ledger(self, batch: Batch, replies: list[Reply] | LedgerUnavailable) -> None:
        notices = self._read_notices() if isinstance(replies, list) else None
        for _ in self._take_in(batch, replies, notices, self.now_ms):
            pass

    def _ask_gateway(self, action: Authorize | FinishPayment) -> None:
        if isinstance(action, FinishPayment):
            self.gateway.finish(action.key, action.capture)
            return
        with suppress(TimeoutError):  # The engine's own timer tries again.
            outcome = self.gateway.authorize(action.payment)
            reply = GatewayReplied(action.line, action.payment.key, outcome)
            self.after(0, lambda: self.send(reply))
