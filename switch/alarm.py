"""How a real-time loop sleeps until its next timer."""

from typing import Any

import trio

from switch.control.timers import TimerQueue

LONGEST_SLEEP_SECONDS = 1


class Alarm:
    """A timer that is set for sooner than all the others ends the sleep at once."""

    def __init__(self, timers: TimerQueue[Any]) -> None:
        self._sleep = trio.CancelScope()
        timers.on_sooner = self.wake

    async def sleep(self, seconds: float) -> None:
        """Other tasks get their turn, even if the time has passed."""
        with trio.move_on_after(max(0, min(seconds, LONGEST_SLEEP_SECONDS))) as self._sleep:
            await trio.sleep_forever()

    def wake(self) -> None:
        self._sleep.cancel()
