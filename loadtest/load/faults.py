"""A virtual switch on which things go wrong, always the same way for one seed."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from random import Random

from ledger.dates import HOUR_MS, MINUTE_MS, SECOND_MS
from ledger.errors import LedgerUnavailable
from ledger.model import Reason
from ledger.requests import Reply, Request
from switch.control import messages as m
from switch.control.line import Line
from switch.driver import NOTICE_MS, OnReply
from switch.virtual import VirtualSwitch
from switch.wire.messages import MAX_BACKDATING_SECONDS, SILENCE_SECONDS

CRASH_EVERY_MS = 5 * MINUTE_MS  # On average, like the next two.
CLOCK_STEP_EVERY_MS = 2 * MINUTE_MS
FAILURE_EVERY_MS = 40 * SECOND_MS
SLOW_SHARE = REPEATED_SHARE = 0.01  # Of the ledger's replies.
SLOWEST_MS = 15 * SECOND_MS
LOST_HANGUP_SHARE = REPEATED_HANGUP_SHARE = 0.05
LATE_SHARE = 0.1  # Of the events that start or end a charge.


class FaultySwitch(VirtualSwitch):
    _random: Random | None = None

    def start_faults(self, seed: int, on_clock_step: Callable[[int], None]) -> None:
        self._on_clock_step = on_clock_step
        self.injected: Counter[str] = Counter()
        self._random = random = Random(f"{seed} faults")
        self._doom: str | None = None  # What will happen to the next commit.
        self._arrivals_ms: dict[int, int] = {}  # By line, of the last event still on its way.
        schedule: list[tuple[int, Callable[[Random], None]]] = [
            (CRASH_EVERY_MS, partial(self._choose, "crash", "crash_after_commit")),
            (FAILURE_EVERY_MS, partial(self._choose, "failed_commit", "lost_reply")),
            (CLOCK_STEP_EVERY_MS, self._step_clock),
        ]
        for every_ms, fault in schedule:
            self.keep_injecting(random, every_ms, fault)

    def keep_injecting(
        self, random: Random, every_ms: int, fault: Callable[[Random], None]
    ) -> None:
        def inject() -> None:
            fault(random)
            self.keep_injecting(random, every_ms, fault)

        self.after(int(random.expovariate(1 / every_ms)), inject)

    def _choose(self, first: str, second: str, random: Random) -> None:
        self._doom = random.choice([first, second])

    def _step_clock(self, random: Random) -> None:
        self.injected["clock_step"] += 1
        by_ms = random.randint(-2 * HOUR_MS, 2 * HOUR_MS)
        self.engine.wall_offset_ms += by_ms
        self._on_clock_step(by_ms)

    def send(self, event: m.Event, happened_ms: int | None = None) -> None:
        random, delay_ms = self._random, 0
        if random is None:
            super().send(event, happened_ms)
            return
        if type(event) is m.HungUp and self._happens("lost_hangup", LOST_HANGUP_SHARE):
            # A live switch would notice the silence.
            event, delay_ms = m.Dropped(event.line, Reason.LINE_LOST), SILENCE_SECONDS * SECOND_MS
        elif self._starts_or_ends_a_charge(event) and self._happens("late_event", LATE_SHARE):
            delay_ms = random.randint(1, MAX_BACKDATING_SECONDS * SECOND_MS)
        self._send_in_order(event, delay_ms)
        if type(event) is m.HungUp and self._happens("repeated_hangup", REPEATED_HANGUP_SHARE):
            self.after(
                delay_ms + random.choice([0, 10, 5000]), partial(self._send_in_order, event, 0)
            )

    def _send_in_order(self, event: m.Event, delay_ms: int) -> None:
        """A late event is dated, as a trunk would date it, and holds back those behind it."""
        send, line = partial(super().send, event, self.now_ms), event.line
        if not delay_ms and line not in self._arrivals_ms:
            send()
            return
        at_ms = max(self.now_ms + delay_ms, self._arrivals_ms.get(line, 0) + 1)
        self._arrivals_ms[line] = at_ms

        def arrive() -> None:
            if self._arrivals_ms[line] == at_ms:
                del self._arrivals_ms[line]
            send()

        self.after(at_ms - self.now_ms, arrive)

    def write_beside(self, request: Request) -> Reply:
        """As a command or another node would, so that the switch learns of it only by a notice."""
        self.after(NOTICE_MS, lambda: self._hear_ledger([], []))
        return self.store.apply([request])[0]

    def _commit(self) -> None:
        if self._random is None or self._doom is None:
            super()._commit()
            return
        doom, self._doom = self._doom, None
        self.injected[doom] += 1
        if doom in ("crash_after_commit", "lost_reply"):
            self._write(self._queued)
        if doom.startswith("crash"):
            self.crash()
        else:
            self._hear_ledger(self._take_batch(), LedgerUnavailable(doom))

    def _deliver(self, asker: Line | OnReply, request: Request, reply: Reply | None) -> None:
        deliver = partial(super()._deliver, asker, request, reply)
        if self._random is None or reply is None or callable(asker):
            deliver()
        elif self._happens("slow_reply", SLOW_SHARE):
            self.after(self._random.randrange(SLOWEST_MS), deliver)
        else:
            deliver()
            if self._happens("repeated_reply", REPEATED_SHARE):
                self.after(self._random.randrange(SLOWEST_MS), deliver)

    def _happens(self, fault: str, share: float) -> bool:
        happens = self._random is not None and self._random.random() < share
        self.injected[fault] += happens
        return happens

    def _starts_or_ends_a_charge(self, event: m.Event) -> bool:
        follow_on = m.Pressed(event.line, self.engine.tariff.ivr.follow_on_keys)
        return type(event) in (m.FarEnd, m.HungUp) or event == follow_on
