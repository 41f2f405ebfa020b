"""An operator ends one of this switch's calls."""

from collections.abc import Callable

from msgspec import Struct

from ledger import requests as ask
from ledger.model import CallRecord, Reason
from ledger.views import record_view
from switch.control.line import Line
from switch.control.messages import Dropped
from switch.driver import UNAVAILABLE, Driver, OnResult
from switch.live.listing import LIVE, place_of


class Ending(Struct, frozen=True, tag=True):
    call_id: str
    wall_ms: int  # When the operator asked, which is when the charge stops.
    repeatable: bool  # Then a call that an operator has already ended gives its record again.


def end_call(driver: Driver, ending: Ending, on_result: OnResult) -> None:
    """Hang up on both parties and give the call's record."""
    board, call_id = driver.engine.board, ending.call_id
    line = board.lines.get(place_of(call_id)[1])
    if line is None or line.call_id != call_id or line.state not in LIVE or not line.meter:
        explain_not_live(driver, ending, on_result)
        return
    at_ms = min(driver.now_ms, max(ending.wall_ms - driver.engine.wall_offset_ms, line.since_ms))
    reason, wall_ms = Reason.OPERATOR_HANGUP, at_ms + driver.engine.wall_offset_ms
    draft = line.record(reason, wall_ms, line.meter.talk_ms(at_ms))
    driver.send(Dropped(line.line, reason), at_ms)
    _await_record(driver, line, draft, on_result)


def _await_record(driver: Driver, line: Line, draft: CallRecord, on_result: OnResult) -> None:
    def on_record(call: CallRecord | ask.Refused | None) -> None:
        if isinstance(call, CallRecord):
            on_result(record_view(call))
        elif call is None and line.asked and not (line.clearing or driver.engine.board.retrying):
            _await_record(driver, line, draft, on_result)  # It waits behind a renewal.
        else:  # The call is over, though the ledger or a SIP party is slow to agree.
            on_result(record_view(draft))

    _read_record(driver, draft.id, on_record)


def explain_not_live(driver: Driver, ending: Ending, on_result: OnResult) -> None:
    call_id = ending.call_id

    def on_record(call: CallRecord | ask.Refused | None) -> None:
        if not isinstance(call, CallRecord):
            on_result(call or ask.Refused("unknown_call", f"no call {call_id} is in progress"))
        elif ending.repeatable and call.reason == Reason.OPERATOR_HANGUP:
            on_result(record_view(call))
        else:
            on_result(ask.Refused("call_ended", f"call {call_id} has already ended: {call.reason}"))

    _read_record(driver, call_id, on_record)


def _read_record(
    driver: Driver, call_id: str, on_record: Callable[[CallRecord | ask.Refused | None], None]
) -> None:
    driver.operate(
        ask.Read(driver.wall_ms, call_id=call_id),
        lambda reply: on_record(reply.call if isinstance(reply, ask.Found) else UNAVAILABLE),
    )
