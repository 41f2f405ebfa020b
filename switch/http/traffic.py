"""This node's traffic since it started, counted as it happens, with a short history."""

from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple, NoReturn

import trio

from ledger.dates import iso_time
from ledger.money import format_amount
from switch.control import messages as m
from switch.realtime import RealTimeSwitch
from switch.records.report import Figures

HISTORY_SECONDS = 300
RATE_SECONDS, ASR_SECONDS = 5, 60  # How far back a point of the history looks.


class _Count(NamedTuple):
    at: float
    attempts: int
    dialled: int
    answered: int


class Traffic:
    def __init__(self, switch: RealTimeSwitch, trouble: Callable[[], str | None]) -> None:
        self.history: deque[dict[str, Any]] = deque(maxlen=HISTORY_SECONDS)
        self.trouble = trouble
        self._switch, self._figures, self._since_ms = switch, Figures(), switch.wall_ms
        # The lines whose dialled or answered call is counted already, though it has not settled.
        self._dialled: set[int] = set()
        self._answered: set[int] = set()
        self._counts = deque([self._count()], ASR_SECONDS + 1)
        self._note()
        switch.observers.append(self._observe)

    async def run(self) -> NoReturn:
        while True:
            await trio.sleep(1)
            self._counts.append(self._count())
            self._note()

    def now(self) -> dict[str, Any]:
        count = self._count()
        return self._point() | {
            "health": self.trouble() or "ok",
            "since": iso_time(self._since_ms),
            "attempts": count.attempts,
            "dialled": count.dialled,
            "answered": count.answered,
            "asr": _asr(count.answered, count.dialled),
        }

    def _observe(self, action: m.Action) -> None:
        if type(action) is m.Dial:
            self._dialled.add(action.line)
        elif type(action) is m.Connected:
            self._answered.add(action.line)
        elif type(action) is m.Recorded or type(action) is m.Closed:
            self._dialled.discard(action.line)
            self._answered.discard(action.line)
            if type(action) is m.Recorded:
                self._figures.add_call(action.call)

    def _count(self) -> _Count:
        """A call that still rings is an attempt, and is no part of the ASR yet."""
        settled, talking = self._figures, len(self._answered)
        attempts = settled.attempts + len(self._dialled)
        return _Count(
            trio.current_time(), attempts, settled.dialled + talking, settled.answered + talking
        )

    def _note(self) -> None:
        self.history.append(self._point())

    def _point(self) -> dict[str, Any]:
        switch, counts = self._switch, self._counts
        first, recent, last = counts[0], counts[max(0, len(counts) - 1 - RATE_SECONDS)], counts[-1]
        rate = (last.attempts - recent.attempts) / (last.at - recent.at or 1)
        return {
            "time": iso_time(switch.clock.now_ms() + switch.engine.wall_offset_ms),
            "calls_up": switch.engine.board.trunks_in_use,
            "attempts_per_second": round(rate, 2),
            "recent_asr": _asr(last.answered - first.answered, last.dialled - first.dialled),
            "revenue": format_amount(self._figures.revenue_micros.total()),
        }


def _asr(answered: int, dialled: int) -> float | None:
    return round(answered / dialled, 4) if dialled > 0 else None
