"""What simulated callers need from a switch, whether it is virtual or live."""

from collections.abc import Callable
from typing import Protocol

from switch.commands import AnyCommand, Result
from switch.control.messages import Event
from switch.driver import Listener


class Exchange(Protocol):
    # While something from `after` is being done, when it was due; otherwise the present.
    now_ms: int

    def stopwatch_ms(self) -> float:
        """The present, as finely as it is known."""

    def after(self, delay_ms: int, act: Callable[[], None]) -> None: ...

    def connect(self, listener: Listener, ani: str, ani_ii: str) -> int: ...

    def send(self, event: Event) -> None: ...

    def command(self, command: AnyCommand, on_result: Callable[[Result], None]) -> None: ...
