"""The transient events: which of the engine's actions they come from, and their bounded queue."""

from collections import deque
from typing import Any

from ledger.model import Reason, card_label
from ledger.money import format_amount
from switch.control import messages as m
from switch.driver import Driver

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
        if (found := _event_for(action)) is None:
            return
        kind, fields = found
        line = self._switch.engine.board.lines.get(action.line)
        if line:
            fields.setdefault("call", line.call_id)
            fields["card"] = card_label(line.card_id) if line.card_id else None
            fields["from"] = line.ani
        self._sequence += 1
        self.dropped += len(self.waiting) == self.waiting.maxlen
        self.waiting.append((self._sequence, self._switch.wall_ms, kind, fields))


def _event_for(action: m.Action) -> tuple[str, dict[str, Any]] | None:
    match action:
        case m.Play(prompt=prompt) if prompt.name in ("low_balance", "call_ending"):
            return "warning", {"prompt": prompt.name, "seconds_left": prompt.values["seconds"]}
        case m.Dial(call_id=call_id, number=number):
            return "dialled", {"call": call_id, "to": number}
        case m.Connected(call_id=call_id):
            return "answered", {"call": call_id}
        case m.Renewed(call_id=call_id, balance_micros=micros):
            return "balance", {"call": call_id, "balance": format_amount(micros)}
        case m.Release(call_id=call_id, reason=reason, talk_ms=talk_ms):
            kind = "cut_off" if reason in m.CUT_OFFS else "ended"
            return kind, {"call": call_id, "reason": str(reason), "talk_ms": talk_ms}
        case m.Recorded(call=call) if call.reason == Reason.BLOCKED:
            return "blocked", {"call": call.id, "reason": "blocked", "to": call.called}
        case m.CardRefused(reason=reason) if reason in (Reason.CARD_BLOCKED, Reason.LOCKED_OUT):
            return "blocked", {"reason": str(reason)}
    return None
