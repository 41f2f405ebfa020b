"""What simulated callers need from a switch, whether it is virtual or live."""

from collections.abc import Callable, Sequence
from itertools import count, cycle, islice
from typing import Generic, Protocol, TypeVar

from ledger.errors import BadInput
from switch.clock import Clock
from switch.commands import AnyCommand, Result
from switch.control.messages import Event
from switch.control.timers import Agenda, Once
from switch.driver import Listener
from switch.tariff.loading import bundled_ids, load_tariff
from switch.tariff.tariff import Tariff
from switch.wire.client import Client
from switch.wire.messages import Welcome

ERRANDS_BETWEEN_YIELDS = 20

C = TypeVar("C", bound=Client)


class Timekeeper(Protocol):
    @property
    def now_ms(self) -> int:
        """The present. While an errand runs, it may be when that was due."""

    def after(self, delay_ms: int, act: Callable[[], None]) -> None: ...


class Exchange(Timekeeper, Protocol):
    agenda: Agenda

    def stopwatch_ms(self) -> float:
        """The present, as finely as it is known."""

    def connect(self, listener: Listener, ani: str, ani_ii: str, access_number: str) -> int: ...

    def send(self, event: Event) -> None: ...

    def command(self, command: AnyCommand, on_result: Callable[[Result], None]) -> None: ...


class Connections(Generic[C]):
    """An exchange over the wire, which takes its connections in turn."""

    def __init__(self, clients: list[C]) -> None:
        self.clients, self.clock = clients, Clock(clients[0].clock.speed)
        self.agenda, self.now_ms = Agenda(), 0
        for index, client in enumerate(clients):
            client.ids = count(len(clients) + index, len(clients))  # So a line names its client.
            client.before_receiving = self.tick
        self._turns = cycle(clients)

    @property
    def lost(self) -> bool:
        return all(client.lost for client in self.clients)

    def tick(self) -> None:
        self.now_ms = self.clock.now_ms()

    def stopwatch_ms(self) -> float:
        return -self.clock.seconds_until(0) * self.clock.speed * 1000

    def after(self, delay_ms: int, act: Callable[[], None]) -> None:
        self.agenda.set(Once(act), self.now_ms + delay_ms)

    def run_errands(self, on_lag: Callable[[float], None] | None = None) -> float:
        """A few that are due, each as of its own time. Returns the seconds until the next."""
        agenda, clock = self.agenda, self.clock
        for _ in range(ERRANDS_BETWEEN_YIELDS):
            if (due_ms := agenda.next_ms) > clock.now_ms():
                break
            if errand := agenda.pop():
                self.now_ms = due_ms
                if on_lag:
                    on_lag(self.stopwatch_ms() - due_ms)
                errand.run()
        return clock.seconds_until(agenda.next_ms)

    def connect(self, listener: Listener, ani: str, ani_ii: str, access_number: str) -> int:
        return self._next().connect(listener, ani, ani_ii, access_number)

    def send(self, event: Event) -> None:
        self.clients[event.line % len(self.clients)].send(event)

    def command(self, command: AnyCommand, on_result: Callable[[Result], None]) -> None:
        self._next().command(command, on_result)

    def _next(self) -> C:
        return next(
            (c for c in islice(self._turns, len(self.clients)) if not c.lost), self.clients[0]
        )


def agreed_welcome(clients: Sequence[Client]) -> Welcome:
    first, *others = (client.welcome for client in clients if client.welcome)
    if any((other.speed, other.tariff) != (first.speed, first.tariff) for other in others):
        raise BadInput("the nodes must have the same tariff and speed")
    return first


def bundled_tariff(welcome: Welcome) -> Tariff | None:
    """The switch's tariff, if we have it too."""
    return load_tariff(welcome.tariff) if welcome.tariff in bundled_ids() else None
