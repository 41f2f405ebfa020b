"""How a real-time loop sleeps until its next timer."""

from typing import Any

import trio

from switch.control.timers import TimerQueue

LONGEST_SLEEP_SECONDS = 1
# Waking, and the writes that follow, cost as much as several timers. So dense ones are gathered.
GATHER_MS = 4


class Alarm:
    """A timer that is set for sooner than all the others ends the sleep at once."""

    def __init__(self, timers: TimerQueue[Any], gap_seconds: float = 0) -> None:
        """It rings at most once in `gap_seconds`, unless it is woken or is behind."""
        self._sleep = trio.CancelScope()
        self._gap_seconds, self._rested_at = gap_seconds, 0.0
        timers.on_sooner = self.wake

    async def sleep(self, seconds: float) -> None:
        """Other tasks get their turn, even if the time has passed."""
        until = trio.current_time() + min(seconds, LONGEST_SLEEP_SECONDS)
        with trio.move_on_at(max(until, self._rested_at) if seconds > 0 else until) as self._sleep:
            await trio.sleep_forever()
        self._rested_at = trio.current_time() + self._gap_seconds

    def wake(self) -> None:
        self._sleep.cancel()
