"""The bounded queue of transient events."""

from collections import deque
from typing import Any

from switch.control import messages as m
from switch.driver import Driver
from switch.records.events import event_for, line_fields

MAX_WAITING_EVENTS = 10_000

Event = tuple[int, int, str, dict[str, Any]]  # Sequence, wall time, kind and fields.


class EventQueue:
    """Filled by the event loop and emptied by the publisher's thread. The oldest are dropped."""

    def __init__(self, switch: Driver) -> None:
        self.waiting: deque[Event] = deque(maxlen=MAX_WAITING_EVENTS)
        self.dropped = 0
        self._switch, self._sequence = switch, 0
        switch.observers.append(self._observe)

    def _observe(self, action: m.Action) -> None:
        if (found := event_for(action)) is None:
            return
        kind, fields = found
        line = self._switch.engine.board.lines.get(action.line)
        fields = line_fields(line) | fields
        self._sequence += 1
        self.dropped += len(self.waiting) == self.waiting.maxlen
        self.waiting.append((self._sequence, self._switch.wall_ms, kind, fields))
