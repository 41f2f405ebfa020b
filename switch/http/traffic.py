"""This node's traffic since it started, counted as a report counts it, with a short history."""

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
        self._counts = deque([self._count()], ASR_SECONDS + 1)
        self._note()
        switch.observers.append(self._observe)

    async def run(self) -> NoReturn:
        while True:
            await trio.sleep(1)
            self._counts.append(self._count())
            self._note()

    def now(self) -> dict[str, Any]:
        figures = self._figures
        return self._point() | {
            "health": self.trouble() or "ok",
            "since": iso_time(self._since_ms),
            "attempts": figures.attempts,
            "dialled": figures.dialled,
            "answered": figures.answered,
            "asr": _rounded(figures.asr),
        }

    def _observe(self, action: m.Action) -> None:
        if type(action) is m.Recorded:
            self._figures.add_call(action.call)

    def _count(self) -> _Count:
        figures = self._figures
        return _Count(trio.current_time(), figures.attempts, figures.dialled, figures.answered)

    def _note(self) -> None:
        self.history.append(self._point())

    def _point(self) -> dict[str, Any]:
        switch, counts = self._switch, self._counts
        first, recent, last = counts[0], counts[max(0, len(counts) - 1 - RATE_SECONDS)], counts[-1]
        window = Figures(
            dialled=last.dialled - first.dialled, answered=last.answered - first.answered
        )
        rate = (last.attempts - recent.attempts) / (last.at - recent.at or 1)
        return {
            "time": iso_time(switch.clock.now_ms() + switch.engine.wall_offset_ms),
            "calls_up": switch.engine.board.trunks_in_use,
            "attempts_per_second": round(rate, 2),
            "recent_asr": _rounded(window.asr),
            "revenue": format_amount(self._figures.revenue_micros.total()),
        }


def _rounded(share: float | None) -> float | None:
    return None if share is None else round(share, 4)
