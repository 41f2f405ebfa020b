"""Which caller an outbound leg belongs to, when many are waiting for one."""

from collections import OrderedDict, deque
from collections.abc import Callable
from typing import Generic, Literal, NamedTuple, TypeVar

T = TypeVar("T")

REMEMBERED = 10_000  # Of each kind, for callers who no longer wait.


class Dialled(NamedTuple):
    call_id: str
    ani: str
    number: str  # Empty if only the switch knows it, as after a redial.


def _keys(call: Dialled) -> tuple[tuple[str, ...], ...]:
    return ("call", call.call_id), ("to", call.number), ("from", call.ani, call.number)


class Matcher(Generic[T]):
    """A proxy keeps the Call-ID, and most switches pass the calling number on.

    Until a leg has shown which holds here, and if neither does, callers of one number take turns.
    """

    def __init__(self) -> None:
        self._kept: Literal["", "ani", "call_id"] = ""
        self._dialled: dict[T, Dialled] = {}
        self._by_call_id: dict[str, T] = {}
        self._turns: dict[str, list[T]] = {}  # By number.
        self._queued: dict[str, deque[tuple[T, Dialled, Callable[[], None]]]] = {}
        # The Call-ID of a former caller: by itself, by the number, and by both numbers.
        self._former: OrderedDict[tuple[str, ...], str] = OrderedDict()

    def expect(self, caller: T, dialled: Dialled, dial: Callable[[], None]) -> None:
        """Calls `dial` once the leg that it leads to could be nobody else's."""
        if self._must_wait(dialled):
            self._queued.setdefault(dialled.number, deque()).append((caller, dialled, dial))
            return
        self._dialled[caller], self._by_call_id[dialled.call_id] = dialled, caller
        if dialled.number:
            self._turns.setdefault(dialled.number, []).append(caller)
        dial()

    def end_turn(self, caller: T) -> None:
        """Its leg is overdue, so others may dial. If one comes yet, they are likelier to own it."""
        number = self._dialled[caller].number if caller in self._dialled else ""
        if caller in self._turns.get(number, ()):
            self._turns[number].remove(caller)
            if not self._turns[number]:
                del self._turns[number]
            for waiting in self._queued.pop(number, ()):
                self.expect(*waiting)

    def forget(self, caller: T, number: str) -> None:
        if queue := self._queued.get(number):
            self._queued[number] = deque(item for item in queue if item[0] is not caller)
        self.end_turn(caller)
        if dialled := self._dialled.pop(caller, None):
            self._by_call_id.pop(dialled.call_id, None)
            for key in _keys(dialled):
                self._former[key] = dialled.call_id
                self._former.move_to_end(key)
            while len(self._former) > 3 * REMEMBERED:
                self._former.popitem(last=False)

    def owner(self, leg: Dialled) -> T | None:
        """None if nobody is waiting for it, or if it could be either of two callers'."""
        if caller := self._by_call_id.get(leg.call_id):
            self._kept = "call_id"
            return caller
        kept, caller = self._kept, self._likeliest(leg)
        if caller and self._is_former(leg, self._dialled[caller]):
            self._kept = kept
            return None
        return caller

    def _is_former(self, leg: Dialled, waiting: Dialled) -> bool:
        """A fork, a try on another trunk or a late leg fits an earlier caller better."""
        call_id, number, both = (
            self._former.get(key, waiting.call_id) != waiting.call_id for key in _keys(leg)
        )
        return (
            call_id
            or (number and waiting.number not in ("", leg.number))
            or (both and leg.ani not in ("", waiting.ani))
        )

    def _likeliest(self, leg: Dialled) -> T | None:
        in_turn = self._turns.get(leg.number, [])
        for callers in (in_turn, self._dialled):
            if found := [c for c in callers if leg.ani and self._dialled[c].ani == leg.ani]:
                self._kept = "ani"
                return self._only(found, leg.number)
        anonymous = [c for c in in_turn if not self._dialled[c].ani and self._kept == "ani"]
        caller = self._only(anonymous or in_turn or list(self._dialled), leg.number)
        if caller and self._dialled[caller].ani:
            # Where calling numbers come through, a leg with another is somebody else's call.
            if self._kept == "ani" and leg.ani and not in_turn:
                return None
            self._kept = ""
        return caller

    def _only(self, callers: list[T], number: str) -> T | None:
        for wanted in (number, ""):
            if fitting := [c for c in callers if self._dialled[c].number == wanted]:
                callers = fitting
                break
        return callers[0] if len(callers) == 1 else None

    def _must_wait(self, dialled: Dialled) -> bool:
        return self._kept != "call_id" and any(
            not self._kept or self._dialled[other].ani == dialled.ani
            for other in self._turns.get(dialled.number, ())
        )
