"""A virtual switch on which things go wrong, always the same way for one seed."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from random import Random

from ledger.dates import HOUR_MS, MINUTE_MS, SECOND_MS
from ledger.errors import LedgerUnavailable
from ledger.model import Reason
from ledger.requests import Reply
from switch.control import messages as m
from switch.driver import Batch
from switch.virtual import VirtualSwitch
from switch.wire.messages import SILENCE_SECONDS

CRASH_EVERY_MS = 5 * MINUTE_MS  # On average, like the next two.
CLOCK_STEP_EVERY_MS = 2 * MINUTE_MS
FAILURE_EVERY_MS = 40 * SECOND_MS
SLOW_SHARE = REPEATED_SHARE = 0.01  # Of the ledger's replies.
SLOWEST_MS = 15 * SECOND_MS
LOST_HANGUP_SHARE = REPEATED_HANGUP_SHARE = 0.05


class FaultySwitch(VirtualSwitch):
    _random: Random | None = None

    def start_faults(self, seed: int) -> None:
        self.injected: Counter[str] = Counter()
        self._random = random = Random(f"{seed} faults")
        self._doom: str | None = None  # What will happen to the next commit.
        schedule: list[tuple[int, Callable[[Random], None]]] = [
            (CRASH_EVERY_MS, partial(self._choose, "crash", "crash_after_commit")),
            (FAILURE_EVERY_MS, partial(self._choose, "failed_commit", "lost_reply")),
            (CLOCK_STEP_EVERY_MS, self._step_clock),
        ]
        for every_ms, fault in schedule:
            self._keep_injecting(random, every_ms, fault)

    def _keep_injecting(
        self, random: Random, every_ms: int, fault: Callable[[Random], None]
    ) -> None:
        def inject() -> None:
            fault(random)
            self._keep_injecting(random, every_ms, fault)

        self.after(int(random.expovariate(1 / every_ms)), inject)

    def _choose(self, first: str, second: str, random: Random) -> None:
        self._doom = random.choice([first, second])

    def _step_clock(self, random: Random) -> None:
        self.injected["clock_step"] += 1
        self.engine.wall_offset_ms += random.randint(-2 * HOUR_MS, 2 * HOUR_MS)

    def send(self, event: m.Event, happened_ms: int | None = None) -> None:
        if self._random and type(event) is m.HungUp:
            if self._happens("lost_hangup", LOST_HANGUP_SHARE):
                # A live switch would notice the silence.
                dropped = m.Dropped(event.line, Reason.LINE_LOST)
                self.after(SILENCE_SECONDS * SECOND_MS, partial(super().send, dropped, self.now_ms))
                return
            if self._happens("repeated_hangup", REPEATED_HANGUP_SHARE):
                self.after(self._random.choice([0, 10, 5000]), partial(super().send, event))
        super().send(event, happened_ms)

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
            self._deliver(self._take_batch(), LedgerUnavailable(doom))

    def _deliver(self, batch: Batch, replies: list[Reply] | LedgerUnavailable) -> None:
        if self._random is None or not isinstance(replies, list):
            super()._deliver(batch, replies)
            return
        for item, reply in zip(batch, replies, strict=True):
            deliver = partial(super()._deliver, [item], [reply])
            for_a_call = not callable(item[1])
            if for_a_call and self._happens("slow_reply", SLOW_SHARE):
                self.after(self._random.randrange(SLOWEST_MS), deliver)
                continue
            deliver()
            if for_a_call and self._happens("repeated_reply", REPEATED_SHARE):
                self.after(self._random.randrange(SLOWEST_MS), deliver)

    def _happens(self, fault: str, share: float) -> bool:
        happens = self._random is not None and self._random.random() < share
        self.injected[fault] += happens
        return happens
