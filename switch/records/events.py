"""The events that outsiders are told of, and which of the engine's actions they come from."""

from typing import Any

from ledger.model import Reason, card_label
from ledger.money import format_amount
from switch.control import messages as m
from switch.control.line import Line


def line_fields(line: Line | None) -> dict[str, Any]:
    """What every event says of its line. An event's own `call` takes the place of this one."""
    if line is None:
        return {}
    card = card_label(line.card_id) if line.card_id else None
    return {"call": line.call_id, "card": card, "from": line.ani}


def event_for(action: m.Action) -> tuple[str, dict[str, Any]] | None:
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
